"""`flightstack config`."""

import math

import click

from flightstack.cli import options
from flightstack.cli.output import print_json
from flightstack.config import streams
from flightstack.config.loading import as_values
from flightstack.config.reference import settings_reference
from flightstack.config.schema import Config
from flightstack.config.writing import to_yaml
from flightstack.model.airframe import Airframe
from flightstack.model.gains import Gains
from flightstack.model.mixer import Mixer
from flightstack.model.viability import thrust_limit
from flightstack.plan.height_velocity import HEIGHTS_M, SPEEDS_M_S, Touchdown, height_velocity
from flightstack.plan.prepare import prepare

# These sink rates are those of a drop from 0.1 m and from 0.5 m.
FIRM_M_S = 1.5
HARD_M_S = 3.0


@click.command(short_help="Validate a config, and print all its settings.")
@click.argument("name", metavar="[NAME|FILE]", required=False)
@options.config
@click.option(
    "--reference", is_flag=True, help="Print every key with its default, range and meaning."
)
@options.as_json
def config(
    name: str | None, source: str, overrides: tuple[str, ...], reference: bool, as_json: bool
) -> None:
    """Validate a config, and print all its settings, what the vehicle can do, and how it would autorotate.

    The output is itself a valid config. `plant` lists only what differs from `vehicle`.
    """
    if reference:
        page = settings_reference()
        print_json({"reference": page}) if as_json else click.echo(page, nl=False)
        return
    resolved = options.settings(name or source, overrides)
    derived, diagram = _derived(resolved), height_velocity(resolved)
    if as_json:
        grid = {
            "heights_m": HEIGHTS_M,
            "speeds_m_s": SPEEDS_M_S,
            "down_m_s": [[touchdown.down for touchdown in row] for row in diagram],
            "along_m_s": [[touchdown.along for touchdown in row] for row in diagram],
        }
        print_json({"config": as_values(resolved), **derived, "height_velocity": grid})
        return
    click.echo(to_yaml(as_values(resolved)))
    for key, value in derived.items():
        text = (
            value
            if isinstance(value, str)
            else "it cannot flip"
            if value is None
            else f"{value:.4g}"
        )
        click.echo(f"# {key}: {text}")
    for line in _drawn(diagram):
        click.echo(f"# {line}".rstrip())


def _derived(config: Config) -> dict[str, float | str | None]:
    airframe, plan = Airframe(config.vehicle), prepare(config).plans.choose("right")
    train, hover = airframe.power_train, airframe.hover_power
    peak = airframe.shaft_power(airframe.max_coefficient, 0.0)
    usable = 100.0 - config.safety.low_battery_percent
    return {
        "hover_collective_deg": math.degrees(airframe.hover_collective),
        "thrust_to_weight": airframe.thrust_to_weight,
        "thrust_margin_percent": 100.0 * (airframe.thrust_to_weight - 1.0),
        "thrust_limited_by": thrust_limit(airframe)[0],
        "hover_power_w": train.drawn(hover),
        "hover_shaft_power_w": hover,
        "hover_current_a": train.battery_current(hover),
        "peak_current_a": train.battery_current(peak),
        "peak_motor_current_a": train.motor_current(peak),
        "battery_mah": config.vehicle.parts.capacity_c / 3.6,
        "flight_time_min": usable / train.drain(hover) / 60.0,
        "rotor_energy_j": airframe.rotor_energy,
        "attitude_bandwidth_rad_s": Gains(config, airframe, Mixer(airframe)).attitude_bandwidth,
        "half_roll_s": plan.turn_s if plan else None,
        "highest_rate_hz": streams.highest_rate_hz(config, config.link.baud),
    }


def _drawn(diagram: list[list[Touchdown]]) -> list[str]:
    def cell(down: float) -> str:
        shade = "###" if down > HARD_M_S else "..." if down > FIRM_M_S else "   "
        return f" {shade}{down:4.1f}"

    return [
        "",
        "Height-velocity diagram: the sink rate at the ground, in m/s, if the motor stops in level",
        f"flight. ... is over {FIRM_M_S:g} m/s, and ### is over {HARD_M_S:g} m/s.",
        *(
            f"{height:5g} m |" + "".join(cell(touchdown.down) for touchdown in row)
            for height, row in zip(HEIGHTS_M, diagram, strict=True)
        ),
        " " * 8 + "+" + "-" * 8 * len(SPEEDS_M_S),
        " " * 9 + "".join(f"{speed:8g}" for speed in SPEEDS_M_S) + "  m/s over the ground",
    ]
