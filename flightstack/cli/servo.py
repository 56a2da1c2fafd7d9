"""`flightstack servo`."""

import sys
from functools import partial
from pathlib import Path

import click

from flightstack.cli import options, prompts
from flightstack.cli.connect import on_the_bench
from flightstack.link.streams import set_up_streams
from flightstack.setup.servos import ServoBench


@click.command()
@click.argument("action", type=click.Choice(["identify", "tilt", "calibrate"]), default="identify")
@options.link
@options.config
@click.option(
    "--rotor",
    "rotors",
    type=click.IntRange(1, 4),
    multiple=True,
    metavar="N",
    help="Calibrate only this rotor. Repeatable.",
)
@click.option(
    "--points",
    type=click.IntRange(3, 41),
    default=11,
    metavar="N",
    help="Pitch gauge readings for each rotor.  [default: 11]",
)
@options.timeout
def servo(
    action: str,
    link: str | None,
    source: str,
    overrides: tuple[str, ...],
    rotors: tuple[int, ...],
    points: int,
    timeout: float,
) -> int:
    """Move the blades on the bench, with the motor held off. Unplug the motor anyway.

    \b
    identify   Move one rotor at a time, to confirm its position and direction.
    tilt       Move the blades to correct the tilt, as you tilt the airframe by hand.
    calibrate  Take pitch gauge readings, and save a table for each rotor in the config.
    """
    config = options.settings(source, overrides, link=link)
    path = prompts.own_config(source) if action == "calibrate" else None
    with on_the_bench(config, timeout) as connection:
        set_up_streams(connection, config)
        bench = ServoBench(connection, config)
        try:
            if path is not None:
                return _calibrate(bench, path, rotors or (1, 2, 3, 4), points)
            return _identify(bench) if action == "identify" else _tilt(bench)
        finally:
            bench.release()


def _identify(bench: ServoBench) -> int:
    click.echo("Stand behind the vehicle. fl is front left, and rr is rear right.")
    faults = 0
    for right, finding in bench.identify(partial(prompts.ask, meanwhile=bench.hold)):
        click.secho(finding, fg="green" if right else "red")
        faults += not right
    click.echo("Do not fly until this is fixed." if faults else "All four rotors are right.")
    return int(bool(faults))


def _tilt(bench: ServoBench) -> int:
    click.echo(
        "Tilt the airframe. The side shown must be the low one, and its blade pitch must increase."
    )
    last = ""

    def follow() -> None:
        nonlocal last
        line = bench.follow_tilt()
        bench.hold(0.05)
        if sys.stdout.isatty():
            click.echo(f"\r{line}  Enter quits: ", nl=False)
        elif line[:18] != last[:18]:
            click.echo(line)
        last = line

    prompts.ask("" if sys.stdout.isatty() else "Enter quits", follow)
    return 0


def _calibrate(bench: ServoBench, path: Path, rotors: tuple[int, ...], points: int) -> int:
    click.echo(
        "Leading edge up is positive. Type stop before a linkage binds, to end that direction.\n"
        "Type back to take the last reading again."
    )
    for number in rotors:
        table = bench.calibrate(
            number - 1, points, partial(prompts.ask, meanwhile=bench.hold), click.echo
        )
        prompts.save(path, {f"vehicle.rotor_{number}.calibration_deg": table})
        click.echo(f"Saved rotor {number} in {path}.")
    click.echo("Now run `flightstack params apply` again: the pulses for zero pitch have moved.")
    return 0
