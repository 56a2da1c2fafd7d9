"""What `sim` and `hil` share: their flags, their progress and their result."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

import click
from rich.progress import Progress

from flightstack.cli import options
from flightstack.cli.connect import on_signals, planner_port
from flightstack.cli.output import Journal, print_json, print_table, tell_note
from flightstack.cli.progress import progress_bar
from flightstack.console import plain, tell
from flightstack.figure_names import figure_rows
from flightstack.logs.recorder import Recorder
from flightstack.model.telemetry import Inputs
from flightstack.plan.mission import Mission
from flightstack.plan.prepare import prepare
from flightstack.runtime.roles import Observer, Operator
from flightstack.setup.preflight.catch import catch_height
from flightstack.step.events import Event, Severity
from flightstack.step.outputs import Outputs
from hil.draws.flight import DrawnFlight
from hil.emulator.pace import Pace
from hil.emulator.pixhawk import Pixhawk
from hil.runs.flights import Target, fly_scenario, recorder_for
from hil.runs.linked import Bench
from hil.runs.run import Verdict
from hil.scoring.trace import TraceFile
from hil.world import World

seed = click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Random seed for the noise.  [default: 0]",
)
trace = click.option(
    "--trace", type=options.FILE, metavar="FILE", help="Write the true state as CSV."
)


faults = click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="KIND@SECONDS",
    help="Inject one more fault, such as imu_gap@1.3 or push@2,size=30. Repeatable.",
)


class _Progress(Observer):
    def __init__(self, mission: Mission, bar: Progress) -> None:
        route = mission.route
        self._begin = route.begin if route else 0.0
        self._bar, self._due = bar, -math.inf
        self._task = bar.add_task(
            "setting up", total=route.end - route.begin + 5.0 * route.lands if route else None
        )

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        if outputs.estimate.time >= self._due:
            self._due, t = (
                outputs.estimate.time + 0.25,
                outputs.estimate.time - outputs.guidance.status.progress.zero,
            )
            done = t - self._begin if t == t else 0.0
            words = f"{outputs.decision.mode.name.lower():9} {-outputs.estimate.state.position[2]:5.1f} m up"
            self._bar.update(self._task, completed=done, description=words)


@contextmanager
def tracing(world: World, path: Path | None) -> Iterator[None]:
    """Write the trace, if one is wanted."""
    with ExitStack() as stack:
        if path is not None:
            world.judge.sinks.append(stack.enter_context(closing(TraceFile(path))).add)
        yield


def run_scenario(
    flight: DrawnFlight,
    target: Target,
    law: str | None,
    seed: int,
    trace: Path | None,
    as_json: bool,
    real_time: bool = False,
    link: str = "",
    setpoints: str | None = None,
) -> int:
    """Fly the scenario, print the result, and return the exit status."""
    # A real planner takes the simulated crew's place.
    flight = replace(flight, roster=None) if setpoints else flight
    file, faults = flight.file, flight.file.scenario.faults
    config = target.adapt(flight.config, faults)
    mission = prepare(config, law, flight.scenario, from_ground=target.real)
    world, operator = World(config, seed, mission.route, faults), Operator()
    tell_note(file)
    if config.law and mission.law.start is None:
        tell(
            f"Warning: {mission.law.name} flies, and has no use for `law`. Is --law missing?",
            Severity.WARNING,
        )
    # Over MAVLink, the pre-flight checks give this warning.
    if target.kind == "sim" and (catch := catch_height(mission, True)).level == "warn":
        tell(f"Warning: {catch}", Severity.WARNING)
    for fault in faults:
        if mission.route and fault.at_s > mission.route.end and not mission.route.lands:
            late = f"{fault.kind} at {fault.at_s:g} s is after the scenario's end"
            tell(f"Warning: {late}", Severity.WARNING)

    def pace(bench: Bench) -> None:
        if (real_time or setpoints) and isinstance(bench.board, Pixhawk):
            bench.board.pace = Pace().wait

    with ExitStack() as stack:
        stack.enter_context(tracing(world, trace))
        stack.enter_context(on_signals(lambda: setattr(operator, "stop", True)))
        bar = stack.enter_context(progress_bar())
        journal = stack.enter_context(closing(Journal()))
        recorder = recorder_for(world, mission, target, journal.say)
        recorder.config_name = options.config_name()
        observers = [journal, _Progress(mission, bar), recorder]
        observers += stack.enter_context(planner_port(setpoints, config, False, operator))
        verdict = fly_scenario(
            world, mission, target, observers, operator, journal.say, pace, link, flight.roster
        )
    stopped = operator.stop or any(n.event is Event.SHUTDOWN for _, n in verdict.notices)
    return show_verdict(verdict, mission, target, recorder, seed, as_json, stopped, file.name)


def show_verdict(
    verdict: Verdict,
    mission: Mission,
    target: Target,
    recorder: Recorder,
    seed: int,
    as_json: bool,
    stopped: bool,
    name: str = "practice",
) -> int:
    """Report the flight's result, and return the exit status."""
    name = mission.route.file.name if mission.route else name
    failure = verdict.failure or "it was stopped" * stopped
    completed = not (verdict.crash or failure)
    if as_json:
        print_json(
            {
                "scenario": name,
                "flown_on": target.kind,
                "law": mission.law.name,
                "seed": seed,
                "completed": completed,
                "crashed": bool(verdict.crash),
                "crash": verdict.crash or None,
                "failure": failure or None,
                "figures": verdict.figures,
                "events": [
                    {"t": t, "event": n.event.name, "text": n.text} for t, n in verdict.notices
                ],
                "log": recorder.path,
            }
        )
        return int(not completed)
    click.echo()
    print_table(("figure, from the true state", "value"), figure_rows(verdict.figures))
    outcome = (
        f"CRASHED: {verdict.crash}" if verdict.crash else f"no crash, but not completed: {failure}"
    )
    click.echo("\n" + plain(f"{name}: {'completed, with no crash' if completed else outcome}"))
    if recorder.path is not None:
        click.echo(f"Log: {recorder.path}")
    return int(not completed)
