"""What `sim` and `hil` share: fly a mission in a world, and give the result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from flightstack.errors import FlightstackError
from flightstack.model.telemetry import Inputs
from flightstack.runtime.loop import fly
from flightstack.runtime.roles import Link, Observer, Operator
from flightstack.step.mission import Mission, Start
from flightstack.step.outputs import Outputs
from flightstack.step.safety.events import Event, Notice, Severity
from hil.faults.companion import FaultyLink, FaultyOperator, Restarted
from hil.runs.direct import DirectLink
from hil.scoring.judge import Crashed
from hil.world import SimulationFailed, World

MAX_NOTICES = 1000
SOFTWARE_FAULTS = (
    Event.STAGE_FAILED,
    Event.LINK_FAILED,
    Event.STICKS_FAILED,
    Event.REPORTING_FAILED,
)


@dataclass(frozen=True)
class Verdict:
    """`crash` and `failure` are empty for a flight that went as planned."""

    crash: str
    failure: str
    figures: dict[str, float]
    notices: list[tuple[float, Notice]] = field(default_factory=list, repr=False)

    @property
    def software_fault(self) -> str:
        """The first exception that the flight survived, which is still a bug. Empty if none."""
        return next((n.text for _, n in self.notices if n.event in SOFTWARE_FAULTS), "")

    @property
    def completed(self) -> bool:
        """Whether the flight ended with no crash and no failsafe."""
        return not (self.crash or self.failure)


class Run(Observer):
    """One or more flights in one world. A held aircraft is released on the loop's first tick."""

    essential = True

    def __init__(
        self, world: World, mission: Mission, operator: Operator, observers: Sequence[Observer]
    ) -> None:
        self.world, self.mission = world, mission
        faults = world.schedule.kinds
        watching = "pilot_lost" in faults
        self.operator = FaultyOperator(operator, world.schedule, watching) if faults else operator
        self.observers = [self, world.judge, *observers]
        self._faulty = bool(faults)
        self._notices: list[tuple[float, Notice]] = []
        self._failure = ""
        self._stall: Callable[[float], None] = lambda seconds: None

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        if self.world.in_the_air:
            self.world.aircraft.held = False
        if self.mission.route is None:
            self.world.start_faults()
        for notice in outputs.notices:
            if len(self._notices) < MAX_NOTICES:
                self._notices.append((outputs.time + self.world.judge.clock_offset, notice))
            if notice.event.severity == Severity.ERROR:
                self._failure = self._failure or notice.text

    def link(self, link: Link, stall: Callable[[float], None]) -> Link:
        """Return the link, wrapped to inject the scenario's companion faults."""
        self._stall = partial(self.world.wait_while_powered, stall)
        return FaultyLink(link, self.world.schedule, self._stall) if self._faulty else link

    def finish(self, first: Callable[[], object], again: Callable[[], object]) -> Verdict:
        """Call `first` to fly, and `again` each time that the loop is restarted."""
        judge, action = self.world.judge, first
        while True:
            try:
                action()
                if any(notice.event is Event.PX4_SILENT for _, notice in self._notices):
                    self._stall(math.inf)
            except Restarted:
                action = again
                continue
            except SimulationFailed as failed:
                raise failed.__cause__ or failed from None
            except Crashed:
                judge.end()
            except FlightstackError as error:
                if not self._notices and judge.zero != judge.zero:
                    raise
                self._failure = self._failure or str(error)
            zero = (
                judge.zero
                if judge.zero == judge.zero
                else self._notices[0][0]
                if self._notices
                else 0.0
            )
            notices = [(time - zero, notice) for time, notice in self._notices]
            return Verdict(judge.crash, self._failure, judge.values(), notices)


def run_direct(run: Run, start: Start | None = None) -> Verdict:
    """Fly as `sim` does, with the step wired directly to the plant."""
    world = run.world
    direct = DirectLink(world)
    link = run.link(direct, direct.stall)
    if world.in_the_air:
        direct.commander.start_flying(direct.now())
    start = start or (Start.IN_THE_AIR if world.in_the_air else Start.UNATTENDED)

    def again() -> None:
        if direct.commander.armed:
            found = Start.FOUND_ARMED if direct.commander.landed else Start.TAKE_OVER
            found = Start.CAUGHT if world.config.px4.route == "mixer" else found
            fly(link, run.mission, found, run.operator, run.observers)

    def first() -> None:
        fly(link, run.mission, start, run.operator, run.observers)
        if not world.in_the_air or not direct.commander.armed:
            direct.stall(0.05)

    return run.finish(first, again)
