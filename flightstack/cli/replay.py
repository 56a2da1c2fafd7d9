"""`flightstack replay`."""

import math
from dataclasses import asdict
from pathlib import Path

import click

from flightstack.cli import options
from flightstack.cli.output import print_json, print_table
from flightstack.console import plain
from flightstack.logs.flyers import COMPANION
from flightstack.logs.replay import replay as compare
from flightstack.version import VERSION


@click.command()
@click.argument("log", type=options.FILE)
@click.option(
    "--from",
    "from_s",
    type=click.FloatRange(0.0, 1e9),
    default=0.0,
    metavar="SECONDS",
    help="Start at the last snapshot before this time, measured from the start of the log.",
)
@options.overrides
@options.law
@options.as_json
def replay(
    log: Path, from_s: float, overrides: tuple[str, ...], law: str | None, as_json: bool
) -> int:
    """Rerun the flight code on a log's inputs. Exit status 0 if every command is the same.

    With --set or --law it shows how the commands would differ. The vehicle's motion stays as it
    was logged, so this shows what would have been sent, and not how it would have flown.
    """
    if math.isnan(from_s):
        raise click.BadParameter("nan is not a time", param_hint="--from")
    result = compare(log, overrides, law, from_s)
    if from_s and not as_json:
        snapshot = f"Starting from the snapshot at {result.started_s:.2f} s."
        click.echo(
            f"Starting from the beginning, because {result.note}." if result.note else snapshot
        )
    same = result.ticks > 0 and not result.differing
    if as_json:
        print_json({"same": same, **asdict(result)})
    elif not result.ticks:
        click.echo("There is no command to compare.")
    elif same:
        click.echo(f"All {result.ticks} commands are the same, bit for bit.")
    else:
        click.echo(
            f"{result.differing} of {result.ticks} commands differ, the first {result.first_difference_s:.3f} s in."
        )
        sizes = enumerate(zip(result.largest_deg, result.rms_deg, strict=True), 1)
        rows = [(str(n), f"{largest:.3g} deg", f"{rms:.3g} deg") for n, (largest, rms) in sizes]
        print_table(("rotor", "largest difference", "RMS"), rows)
        if result.recorded_with != VERSION:
            click.echo(
                plain(f"It was recorded by version {result.recorded_with}, and this is {VERSION}.")
            )
    if not as_json and any(stretch.who != COMPANION for stretch in result.flown_by):
        turns = [(f"{s.start_s:.2f} s", f"{s.end_s:.2f} s", s.who) for s in result.flown_by]
        print_table(("from", "to", "flown by"), turns)
    if result.stopped and not as_json:
        click.echo(f"Stopped after {result.ticks} ticks: {result.stopped}.")
    return int(not same)
