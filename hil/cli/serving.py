"""`hil --serve`, and `hil --pixhawk` with no scenario: simulate for a loop run elsewhere."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import click

from flightstack.cli.connect import on_signals
from flightstack.cli.output import Journal, print_json
from flightstack.config.address import parse_address
from flightstack.config.scenario_loading import ScenarioFile
from flightstack.config.schema import Config
from flightstack.link.ports import Port, open_port
from flightstack.step.events import Severity
from hil.cli.common import tracing
from hil.emulator.serve import serve, serving_port
from hil.emulator.transmitter import HELP, KeyboardTransmitter, ScriptedTransmitter, Transmitter
from hil.px4.serve import serve_plant as feed_px4
from hil.room.streaming import serving_poses
from hil.world import World

Server = Callable[[World, Port, Callable[[], bool], Callable[[str], None]], None]


def serve_emulator(
    url: str,
    file: ScenarioFile | None,
    config: Config,
    seed: int,
    trace: Path | None,
    as_json: bool,
    transmitter: str | None,
    station: str | None,
) -> int:
    """Serve the emulated Pixhawk until a signal arrives."""
    faults = file.scenario.faults if file else ()
    world = World(config, seed, None, faults)
    with ExitStack() as stack:
        sticks: Transmitter | None = None
        if transmitter == "keyboard":
            sticks = stack.enter_context(closing(KeyboardTransmitter()))
            click.echo("\n".join(HELP), err=True)
        elif transmitter is not None:
            sticks = ScriptedTransmitter(Path(transmitter))
        radio: Port | None = None
        if station is not None:
            radio = stack.enter_context(
                closing(open_port(parse_address(station, config.link.baud)))
            )
        server, port = (
            partial(serve, transmitter=sticks, station=radio),
            serving_port(url, config.link.baud),
        )
        return _serve(server, world, port, "the emulated Pixhawk", trace, as_json)


def serve_plant(url: str, config: Config, seed: int, trace: Path | None, as_json: bool) -> int:
    """Serve the plant to a real PX4 until a signal arrives."""
    port = open_port(parse_address(url, config.link.baud))
    return _serve(feed_px4, World(config, seed, None), port, "the plant", trace, as_json)


def _serve(
    server: Server, world: World, port: Port, what: str, trace: Path | None, as_json: bool
) -> int:
    stop = threading.Event()
    with ExitStack() as stack:
        stack.enter_context(closing(port))
        stack.enter_context(tracing(world, trace))
        stack.enter_context(on_signals(stop.set))
        journal = stack.enter_context(closing(Journal()))
        journal.say(f"Serving {what} on {port.name}. Ctrl-C ends it.", Severity.INFO)
        if poses := stack.enter_context(serving_poses(world)):
            journal.say(f"Serving poses on {poses}.", Severity.INFO)
        server(world, port, stop.is_set, lambda text: journal.say(text, Severity.INFO))
        world.judge.end()
    crash = world.judge.crash
    if as_json:
        print_json(
            {
                "crashed": bool(crash),
                "crash": crash or None,
                "figures": world.judge.figures.values(),
            }
        )
    else:
        click.echo(f"CRASHED: {crash}" if crash else "No crash.")
    return int(bool(crash))
