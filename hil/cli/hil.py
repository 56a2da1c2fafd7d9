"""`flightstack hil`."""

from pathlib import Path

import click

from flightstack.cli import options
from flightstack.config.scenario_loading import parse_fault
from hil.cli import common, live, serving
from hil.draws.flight import load_flight
from hil.runs.flights import Target


@click.command(short_help="Fly the loop over MAVLink, on an emulated or a real PX4.")
@click.argument("scenario", required=False)
@click.option(
    "--px4", "build", metavar="BUILD_DIR", help="Start this PX4 SITL build in the emulator's place."
)
@click.option(
    "--pixhawk",
    "board",
    metavar="URL",
    help="Use a board in HITL, or a PX4 SITL that you started. With no SCENARIO, run only the plant.",
)
@click.option(
    "--link", metavar="URL", help="With --pixhawk: the loop's link, if it is another port."
)
@click.option(
    "--serve",
    metavar="URL",
    help="Run only the emulator and the plant, in real time. `pty`, or a new path, makes a pseudo-terminal.",
)
@click.option(
    "--transmitter",
    metavar="keyboard|FILE",
    help="With --serve: an RC transmitter, worked by hand or by a script.",
)
@click.option(
    "--station",
    metavar="URL",
    help="With --serve: a ground station's link, such as udpout:127.0.0.1:14550.",
)
@click.option(
    "--pilot", type=click.Choice(["joystick", "keyboard"]), help="Fly by hand, in real time."
)
@options.setpoints
@click.option("--arm", is_flag=True, help="With --setpoints: let the planner arm the vehicle.")
@click.option("--real-time", is_flag=True, help="Fly the scenario no faster than real time.")
@options.frame
@options.config
@options.law
@common.faults
@common.seed
@common.trace
@options.log_dir
@options.as_json
def hil(
    scenario: str | None,
    build: str | None,
    board: str | None,
    link: str | None,
    serve: str | None,
    transmitter: str | None,
    station: str | None,
    pilot: str | None,
    setpoints: str | None,
    arm: bool,
    real_time: bool,
    frame: str | None,
    source: str,
    overrides: tuple[str, ...],
    law: str | None,
    faults: tuple[str, ...],
    seed: int,
    trace: Path | None,
    log_dir: str | None,
    as_json: bool,
) -> int:
    """Fly the loop of `fly` over MAVLink, against an emulated or a real PX4 and the plant.

    SCENARIO is airshow, demo, flip, identify, indoor, inverted, pilot, random, track or upset; a
    YAML file; a table; or a ground station's mission. With --pilot the start switch starts it, and with --serve
    only its faults are used. With --setpoints and no SCENARIO, the vehicle waits for a planner
    until Ctrl-C.
    """
    if sum(flag is not None for flag in (build, board, serve)) > 1:
        raise click.UsageError("choose one of --px4, --pixhawk and --serve")
    if faults and scenario is None and setpoints is None:
        raise click.UsageError("--fault needs a SCENARIO or --setpoints")
    if arm and setpoints is None:
        raise click.UsageError("--arm goes with --setpoints")
    if link is not None and board is None:
        raise click.UsageError("--link goes with --pixhawk")
    if serve is not None and (pilot or setpoints):
        raise click.UsageError("--serve runs no loop: give --pilot or --setpoints to `fly`")
    if serve is None and (transmitter or station):
        raise click.UsageError("--transmitter and --station go with --serve")
    config = options.settings(source, overrides, log_dir=log_dir)
    flight = file = None
    if scenario is not None:
        flight = load_flight(scenario, config, seed, faults, frame)
        file, config = flight.file, flight.config
    options.spare(trace, Path(source), *(file.paths if file else ()))
    target = Target("hil")
    if build is not None or board is not None:
        target = Target("pixhawk", board) if board is not None else Target("px4", str(build))
    if serve is not None:
        return serving.serve_emulator(
            serve, file, config, seed, trace, as_json, transmitter, station
        )
    if pilot is not None or (setpoints is not None and file is None):
        injected = file.scenario.faults if file else tuple(map(parse_fault, faults))
        return live.fly_live(
            pilot,
            setpoints,
            arm,
            injected,
            file,
            config,
            target,
            law,
            seed,
            trace,
            as_json,
            link or "",
        )
    if flight is not None:
        return common.run_scenario(
            flight, target, law, seed, trace, as_json, real_time, link or "", setpoints
        )
    if board is not None:
        return serving.serve_plant(board, target.adapt(config), seed, trace, as_json)
    raise click.UsageError(
        "give a SCENARIO, such as demo; or --pilot, --setpoints, --serve or --pixhawk"
    )
