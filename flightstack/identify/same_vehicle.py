"""Refuse to fit logs together that are not all of one vehicle."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Final

from flightstack.config.vehicle import Vehicle
from flightstack.errors import InputError
from flightstack.logs.header import Setup

# What a user measures, so what two configs of one vehicle agree in. The fit moves the rotors' places.
MEASURED: Final = ("mass_kg", "rotor_radius_m", "blade_chord_m", "blades")
# What makes one simulated vehicle another, unlike the weather and the site.
_BUILT: Final = (*Vehicle.__struct_fields__, "centre_of_gravity_m", "servo_trim_deg")


def require_one_vehicle(paths: Sequence[Path], setups: Sequence[Setup]) -> None:
    """Raises InputError, which names the logs on each side."""
    for what, values in _traits(setups):
        groups: dict[object, list[str]] = {}
        for path, value in zip(paths, values, strict=True):
            groups.setdefault(value, []).append(path.name)
        groups.pop(None, None)
        if len(groups) > 1:
            sides = "; ".join(
                ", ".join(names) + f" ({value})" * (len(str(value)) < 30)
                for value, names in groups.items()
            )
            raise InputError(
                f"these logs are not all of one vehicle, since {what}: {sides}. Give only one vehicle's"
            )


def _traits(setups: Sequence[Setup]) -> Iterator[tuple[str, list[object]]]:
    """Each thing in which the logs must agree, with each log's value. None means that the log does not say."""
    yield (
        "only some are simulated",
        ["simulated" if setup.simulated else "real" for setup in setups],
    )
    for key in MEASURED:
        yield f"vehicle.{key} differs", [getattr(setup.config.vehicle, key) for setup in setups]
    yield (
        "the Pixhawk's id differs",
        [setup.board if setup.board and not setup.simulated else None for setup in setups],
    )
    for key in _BUILT:
        # The plant that `fly` met in another process is not the one in its config.
        yield (
            f"plant.{key} differs",
            [None if s.source == "fly" else getattr(s.config.plant, key) for s in setups],
        )
