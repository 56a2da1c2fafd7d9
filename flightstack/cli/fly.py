"""`flightstack fly`."""

import gc
import math
from contextlib import ExitStack, closing
from functools import cache

import click

from flightstack.cli import options
from flightstack.cli.connect import motion_capture, on_signals, planner_port, sticks
from flightstack.cli.output import Journal, print_json, tell_note
from flightstack.errors import FlightstackError, InputError
from flightstack.link.connection import Connection
from flightstack.link.ports import open_port
from flightstack.logs.recorder import Recorder
from flightstack.plan.mission import Mission, Start
from flightstack.plan.prepare import prepare
from flightstack.runtime.loop import Outcome
from flightstack.runtime.realtime import NoGarbageCollection, go_real_time, load_code
from flightstack.runtime.systemd import Notifier
from flightstack.setup.preflight.computer import check_computer
from flightstack.setup.preflight.result import Check
from flightstack.setup.preflight.speed import check_speed
from flightstack.setup.session import Session
from flightstack.step.events import Severity

UNATTENDED_WAIT_S = 60.0


@click.command()
@options.link
@options.config
@click.option(
    "--scenario", metavar="NAME|FILE", help="The scenario that the start switch or --arm starts."
)
@options.frame
@options.setpoints
@click.option(
    "--arm",
    is_flag=True,
    help="Arm, fly the scenario unattended, and exit. With no scenario, let the planner arm.",
)
@click.option(
    "--pilot", type=click.Choice(["rc", "joystick", "none"]), help="Where the sticks come from."
)
@options.law
@options.log_dir
@click.option(
    "--timeout",
    type=click.FloatRange(0.1, 1e6),
    metavar="SECONDS",
    help="How long to wait for the Pixhawk, and with --arm for the checks.  [default: for ever; 60 with --arm]",
)
@options.as_json
def fly(
    link: str | None,
    source: str,
    overrides: tuple[str, ...],
    scenario: str | None,
    frame: str | None,
    setpoints: str | None,
    arm: bool,
    pilot: str | None,
    law: str | None,
    log_dir: str | None,
    timeout: float | None,
    as_json: bool,
) -> int:
    """Run the flight loop against a Pixhawk.

    Before each flight, the loop waits for the pilot or a planner to arm. On Ctrl-C or SIGTERM it
    lands before it exits.
    """
    config = options.settings(source, overrides, link=link, log_dir=log_dir, pilot=pilot)
    if arm and scenario is None and setpoints is None:
        raise click.UsageError("--arm needs --scenario or --setpoints")
    if not arm and config.pilot.source == "none":
        raise click.UsageError(
            "with no pilot, nobody can arm: give --arm, with --scenario or --setpoints"
        )
    file = options.scenario(scenario, frame, config)
    if file is not None and file.scenario.faults:
        raise InputError(f"{scenario}: faults: they are for `sim` and `hil`, never for an aircraft")
    mission = prepare(config, law, file)
    unattended = arm and file is not None
    timeout = timeout or (UNATTENDED_WAIT_S if unattended else math.inf)
    outcome, recorder = _fly(mission, arm, setpoints, timeout)
    failure = outcome.failure if outcome else ""
    if unattended and not failure and not (outcome and outcome.scenario_done):
        failure = "the scenario was not flown to its end"
    if as_json:
        events = [
            {"time": time, "event": n.event.name, "text": n.text}
            for time, n in (outcome.notices if outcome else ())
        ]
        print_json(
            {
                "completed": not failure,
                "failure": failure or None,
                "log": recorder.path,
                "events": events,
            }
        )
    elif failure:
        raise FlightstackError(f"the flight failed: {failure}")
    return int(bool(failure))


def _fly(
    mission: Mission, arm: bool, setpoints: str | None, timeout: float
) -> tuple[Outcome | None, Recorder]:
    config, unattended = mission.config, arm and mission.route is not None
    with ExitStack() as stack:
        port = stack.enter_context(closing(open_port(options.address(config))))
        connection = Connection(port, config.link.system_id)
        operator = stack.enter_context(sticks(config, connection))
        stack.enter_context(motion_capture(config, connection))
        planner = stack.enter_context(
            planner_port(setpoints, config, arm and not unattended, operator)
        )
        stack.enter_context(on_signals(lambda: setattr(operator, "stop", True)))
        journal = stack.enter_context(closing(Journal()))
        notifier = stack.enter_context(closing(Notifier()))

        def say(text: str, severity: int) -> None:
            journal.say(text, severity)
            notifier.status(text)

        recorder = Recorder(
            mission, "fly", lambda text, severity: session.news.announce(text, severity)
        )
        recorder.connection, recorder.config_name = connection, options.config_name()
        observers = [NoGarbageCollection(), notifier, journal, recorder, *planner]
        session = Session(connection, mission, operator, observers, say)
        speed = cache(lambda: check_speed(mission))

        def more_checks() -> list[Check]:
            checks = [*check_computer(config, port), speed()]
            load_code()
            return checks

        session.more_checks = more_checks
        session.alive = notifier.pet
        tell_note(mission.route.file if mission.route else None, say)
        if lacking := go_real_time():
            say(f"Warning: running without {' or '.join(lacking)}", Severity.WARNING)
        gc.freeze()
        notifier.notify("READY=1")
        if not unattended:
            return session.serve(timeout), recorder
        if recovered := session.connect(timeout):
            return recovered, recorder
        session.get_ready(timeout)
        return session.fly(Start.UNATTENDED), recorder
