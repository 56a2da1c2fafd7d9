"""Turn a fit into the config's own terms, and decide which values the flights have determined."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Final

import numpy as np

from flightstack.config.fields import field_range
from flightstack.config.vehicle import Vehicle
from flightstack.identify.fit import POOR_MISFIT, Fit
from flightstack.identify.unknowns import DEGREE, Unknowns
from flightstack.model.airframe import Airframe

# A value is determined if its 95 % interval reaches no further than this to either side. Each is well
# inside what a user could guess. The first four are ratios, and the last is a share of the arm.
SLOPE_WITHIN: Final = 0.1
INERTIA_WITHIN: Final = 0.15
# With no turn in the flight, the yaw inertia is only as sure as the configured yaw torque.
YAW_INERTIA_WITHIN: Final = 0.3
TORQUE_WITHIN: Final = 0.15
LAG_WITHIN_MS: Final = 8.0
DRAG_WITHIN_PER_S: Final = 0.08
TRIM_WITHIN_DEG: Final = 0.9
CENTRE_WITHIN: Final = 0.02
# The share of the servo lag that may belong to the delay, for a unit of doubt in the servo's shape.
SPLIT_PER_SHAPE: Final = 0.7
# Only the excitation reaches the frequencies that show the shape. Without it, the doubt is this.
UNKNOWN_SHAPE: Final = 0.5

_EXCITED: Final = "the scenario `identify`, or its excitation from altitude mode"
_PLACED: Final = "the scenario `identify` from the ground, with a position fix"
_SHAKEN: Final = "with a sensor that reports the rotor speed, unless vibration shows it"


@dataclass(frozen=True)
class Finding:
    """One value with its 95 % interval. `flight` is the flight that would determine it."""

    key: str
    name: str
    unit: str
    configured: float
    value: float
    low: float
    high: float
    determined: bool
    flight: str


def findings(fit: Fit, vehicle: Vehicle) -> list[Finding]:
    """Every value that a config can take from the fit, and the sum of the servo lag and the delay."""

    def linear(
        key: str,
        name: str,
        unit: str,
        configured: float,
        value: Callable[[Unknowns], float],
        within: float,
        flight: str = _EXCITED,
    ) -> Finding:
        centre, half = fit.interval(value)
        ends = (centre - half, centre + half)
        return Finding(key, name, unit, configured, centre, *ends, half < within, flight)

    def ratio(
        key: str, name: str, unit: str, field: str, within: float, flight: str = _EXCITED
    ) -> Finding:
        found = linear(key, name, unit, getattr(fit.expected, field), _field(field), within, flight)
        ends = np.exp([found.configured, found.value, found.low, found.high]).tolist()
        return replace(found, configured=ends[0], value=ends[1], low=ends[2], high=ends[3])

    slope = ratio("lift_slope_per_rad", "lift slope", "1/rad", "log_lift_slope", SLOPE_WITHIN)
    moments = [
        ratio(f"{axis}_inertia", f"{axis} inertia", "kg m2", f"log_{axis}_inertia", within)
        for axis, within in zip(
            ("roll", "pitch", "yaw"),
            (INERTIA_WITHIN, INERTIA_WITHIN, YAW_INERTIA_WITHIN),
            strict=True,
        )
    ]
    torque = "induced_power_factor", "yaw torque (induced power factor)", ""
    moments.append(ratio(*torque, "log_induced_power", TORQUE_WITHIN, _PLACED))
    speed = float(np.nan_to_num(fit.model.rotor_speed, nan=vehicle.rotor_speed_rad_s))
    speeds = linear(
        *("rotor_speed_rad_s", "rotor speed", "rad/s", vehicle.rotor_speed_rad_s),
        lambda u: speed * (1.0 + u.speed_error),
        0.0 if math.isnan(fit.model.rotor_speed) else math.inf,
        _SHAKEN if math.isnan(fit.model.rotor_speed) else _EXCITED,
    )
    trims = [
        linear(f"trim_{n}", f"trim of rotor {n}", "deg", 0.0, _field(f"trim_{n}", 1.0 / DEGREE), TRIM_WITHIN_DEG)
        for n in (1, 2, 3, 4)
    ]  # fmt: skip
    centre_mm = 1e3 * CENTRE_WITHIN * Airframe(vehicle).arm
    centres = [
        linear(f"centre_{way}", f"centre of gravity {way}", "mm", 0.0, _field(f"centre_{way}", 1e3), centre_mm)
        for way in ("ahead", "right")
    ]  # fmt: skip
    total = linear(
        *(
            "lag_and_delay_ms",
            "servo lag plus delay",
            "ms",
            vehicle.servo_lag_ms + vehicle.delay_ms,
        ),
        lambda u: 1e3 * (u.servo_lag + u.delay),
        LAG_WITHIN_MS,
    )
    # The loops depend on the sum, so both parts count as determined whenever the sum is.
    parts = [
        linear(key, name, "ms", getattr(vehicle, key), _field(key[:-3], 1e3), math.inf if total.determined else 0.0)
        for key, name in (("servo_lag_ms", "servo lag"), ("delay_ms", "delay"))
    ]  # fmt: skip
    # The split also depends on the servo's damping, and more than the fit's own slopes show.
    excited = fit.model.recording.excitation.any()
    doubt = fit.interval(_field("servo_shape"))[1] if excited else UNKNOWN_SHAPE
    blur = SPLIT_PER_SHAPE * parts[0].value * doubt
    parts = [replace(part, low=max(part.low - blur, 0.0), high=part.high + blur) for part in parts]
    rotor_drag = fit.model.response(fit.found).rotor_drag
    drag = linear(
        *("drag_per_s", "drag", "1/s", vehicle.drag_per_s),
        lambda u: u.drag - rotor_drag,
        # The drag is the faintest effect, so whatever the model lacks is put down to it first.
        DRAG_WITHIN_PER_S * (fit.misfit <= POOR_MISFIT),
        _PLACED,
    )

    def with_slope(found: list[Finding]) -> list[Finding]:
        """Forces and moments are only as good as the lift slope that they were fitted with."""
        return [replace(f, determined=f.determined and slope.determined) for f in found]

    trims = [replace(trim, determined=all(t.determined for t in trims)) for trim in trims]
    trims = with_slope([*trims, *centres])
    return [*with_slope([*moments, slope, speeds]), total, *parts, drag, *trims]


def vehicle_changes(found: list[Finding], vehicle: Vehicle) -> dict[str, Any]:
    """The keys under `vehicle` that the determined values change, rounded as a user would write them."""
    values = {f.key: f.value for f in found if f.determined}
    changes: dict[str, Any] = {}
    inertias = [values.get(f"{axis}_inertia") for axis in ("roll", "pitch", "yaw")]
    if any(inertias):
        pairs = zip(inertias, vehicle.inertia_kg_m2, strict=True)
        changes["inertia_kg_m2"] = [float(f"{new:.4g}") if new else old for new, old in pairs]
    for key, value in values.items():
        if key in Vehicle.__struct_fields__:
            low, high = field_range(Vehicle, key)
            changes[key] = float(f"{min(max(value, low), high):.4g}")
    for number, rotor in enumerate(vehicle.rotors, 1):
        moved: dict[str, Any] = {
            key: round(place - 1e-3 * values[centre], 4)
            for key, place, centre in (
                ("x_m", rotor.x_m, "centre_ahead"),
                ("y_m", rotor.y_m, "centre_right"),
            )
            if centre in values
        }
        if (trim := values.get(f"trim_{number}")) is not None:
            limit = vehicle.collective_limit_deg
            rows = rotor.calibration_deg or ((-1.0, -limit), (1.0, limit))
            moved["calibration_deg"] = [[output, round(pitch + trim, 2)] for output, pitch in rows]
        if moved:
            changes[f"rotor_{number}"] = moved
    return changes


def _field(name: str, factor: float = 1.0) -> Callable[[Unknowns], float]:
    return lambda unknowns: factor * float(getattr(unknowns, name))
