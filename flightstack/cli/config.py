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
from flightstack.plan.prepare import prepare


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
    """Validate a config, and print all its settings, the hover collective and the thrust margin.

    The output is itself a valid config. `plant` lists only what differs from `vehicle`.
    """
    if reference:
        page = settings_reference()
        print_json({"reference": page}) if as_json else click.echo(page, nl=False)
        return
    resolved = options.settings(name or source, overrides)
    derived = _derived(resolved)
    if as_json:
        print_json({"config": as_values(resolved), **derived})
        return
    click.echo(to_yaml(as_values(resolved)))
    for key, value in derived.items():
        click.echo(f"# {key}: {'it cannot flip' if value is None else f'{value:.4g}'}")


def _derived(config: Config) -> dict[str, float | None]:
    airframe, plan = Airframe(config.vehicle), prepare(config).plans.choose("right")
    return {
        "hover_collective_deg": math.degrees(airframe.hover_collective),
        "thrust_to_weight": airframe.thrust_to_weight,
        "thrust_margin_percent": 100.0 * (airframe.thrust_to_weight - 1.0),
        "attitude_bandwidth_rad_s": Gains(config, airframe, Mixer(airframe)).attitude_bandwidth,
        "half_roll_s": plan.turn_s if plan else None,
        "highest_rate_hz": streams.highest_rate_hz(config, config.link.baud),
    }
