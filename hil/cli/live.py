"""`hil --pilot` and `hil --setpoints`: you or your planner fly the plant, in real time."""

import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Literal

from msgspec.structs import replace
from rich.console import Console
from rich.live import Live

from flightstack.cli import options
from flightstack.cli.connect import on_signals, planner_port
from flightstack.cli.display import Display
from flightstack.cli.output import Journal, tell_note
from flightstack.config.scenario import Fault
from flightstack.config.scenario_loading import ScenarioFile
from flightstack.config.schema import Config
from flightstack.model.telemetry import PilotInput
from flightstack.pilot import keyboard
from flightstack.pilot.cockpit import SWITCHES, Cockpit
from flightstack.plan.prepare import prepare
from flightstack.runtime.roles import Operator
from flightstack.setup.session import Session
from flightstack.step.modes import Mode
from hil.cli.common import show_verdict, tracing
from hil.emulator.pace import Pace
from hil.emulator.pixhawk import Pixhawk
from hil.runs.flights import Target, bench_for, recorder_for
from hil.runs.linked import run_linked
from hil.runs.run import Run
from hil.world import World


class _KeyboardCockpit(Cockpit):
    def __init__(self, keys: keyboard.Keyboard, config: Config) -> None:
        super().__init__(keys, config.pilot, keyboard.MAPPING)
        self._keys = keys

    def pilot(self, now: float, mode: Mode) -> PilotInput:
        self.stop |= self._keys.quit
        return super().pilot(now, mode)


def _cockpit(stack: ExitStack, kind: str, config: Config) -> tuple[Operator, list[str]]:
    if kind == "keyboard":
        keys = stack.enter_context(closing(keyboard.Keyboard(sys.stdin.fileno())))
        return _KeyboardCockpit(keys, config), list(keyboard.HELP)
    from flightstack.pilot.gamepad import Gamepad, Polled

    pad, mapping = (
        stack.enter_context(closing(Polled(Gamepad(config.pilot.device)))),
        config.pilot.joystick,
    )
    hints = "   ".join(f"{switch}: {getattr(mapping, switch)}" for switch in SWITCHES)
    return Cockpit(pad, config.pilot, mapping), [f"{hints}   quit: Ctrl-C"]


def fly_live(
    pilot: str | None,
    setpoints: str | None,
    arm: bool,
    faults: tuple[Fault, ...],
    file: ScenarioFile | None,
    config: Config,
    target: Target,
    law: str | None,
    seed: int,
    trace: Path | None,
    as_json: bool,
    link: str,
) -> int:
    """Run flights until a signal arrives, the pilot quits or the vehicle crashes."""
    source: Literal["joystick", "none"] = "joystick" if pilot else "none"
    config = target.adapt(replace(config, pilot=replace(config.pilot, source=source)), faults)
    mission = prepare(config, law, file)
    tell_note(file)
    world = World(config, seed, None, faults)
    with ExitStack() as stack:
        operator, hints = _cockpit(stack, pilot, config) if pilot else (Operator(), [])
        screen = Display(mission, hints) if pilot else stack.enter_context(closing(Journal()))
        planner = stack.enter_context(planner_port(setpoints, config, arm, operator))
        recorder = recorder_for(world, mission, target, screen.say)
        recorder.config_name = options.config_name()
        stack.enter_context(tracing(world, trace))
        stack.enter_context(on_signals(lambda: setattr(operator, "stop", True)))
        bench = stack.enter_context(bench_for(world, target, link))
        recorder.connection = bench.connection
        if isinstance(bench.board, Pixhawk):
            bench.board.pace = Pace().wait
        if isinstance(screen, Display):
            stack.enter_context(Live(screen, console=Console(stderr=True), refresh_per_second=12))

        def watch(session: Session) -> None:
            if isinstance(screen, Display):
                session.idle = screen.idle

        run = Run(world, mission, operator, [screen, recorder, *planner])
        verdict = run_linked(run, bench, screen.say, True, watch)
    return show_verdict(verdict, mission, target, recorder, seed, as_json, False)
