"""Faults of the companion itself: a loop that stalls, hangs, is signalled or is restarted."""

from collections.abc import Callable

from flightstack.model.telemetry import Command, LawFault, PilotInput, Samples
from flightstack.runtime.roles import NOBODY, Link, Operator
from flightstack.step.modes import Mode
from hil.faults.schedule import Schedule

_WATCHING = PilotInput(present=True, interlock=True, mode=2)


class Restarted(BaseException):
    """The loop's process has died, and another starts. No guard in the loop may catch that."""


class FaultyLink:
    """A link that injects restarts, hangs and overruns. `stall` passes time with no ticks."""

    def __init__(self, link: Link, schedule: Schedule, stall: Callable[[float], None]) -> None:
        self._link, self._schedule, self._stall = link, schedule, stall

    def now(self) -> float:
        return self._link.now()

    def wait(self, timeout: float) -> bool:
        schedule = self._schedule
        if restart := schedule.take("restart"):
            self._stall(restart.duration)
            raise Restarted
        if hang := schedule.take("hang"):
            self._stall(hang.duration)
        if overrun := schedule.size("overrun"):
            self._stall(overrun / 1000.0)
        return self._link.wait(timeout)

    def samples(self) -> Samples:
        return self._link.samples()

    def send(self, command: Command) -> None:
        self._link.send(command)

    def say(self, text: str, severity: int) -> None:
        self._link.say(text, severity)


class FaultyOperator(Operator):
    """Injects operator faults. `watching` adds an idle pilot, so that there is one to lose."""

    def __init__(self, operator: Operator, schedule: Schedule, watching: bool) -> None:
        super().__init__()
        self._operator, self._schedule, self._watching = operator, schedule, watching
        self.planner = operator.planner

    def pilot(self, now: float, mode: Mode) -> PilotInput:
        active = self._schedule.active
        self.stop = self._operator.stop or "sigterm" in active
        self.law_fault = LawFault.NOT_FINITE * ("law_nan" in active)
        if "law_raises" in active:
            self.law_fault = LawFault.RAISES
        pilot = self._operator.pilot(now, mode)
        if "pilot_lost" in active:
            return NOBODY
        return _WATCHING if self._watching and not pilot.present else pilot

    def refusal(self) -> str:
        return self._operator.refusal()

    def gesture_withdrawn(self) -> str:
        return self._operator.gesture_withdrawn()
