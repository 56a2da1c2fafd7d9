"""What `sim` and `hil` share: fly a mission in a world, and give the result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from flightstack.errors import FlightstackError
from flightstack.model.telemetry import Inputs
from flightstack.plan.mission import Mission
from flightstack.plan.prepare import for_departure
from flightstack.runtime.roles import Link, Observer, Operator
from flightstack.step.events import Event, Notice, Severity
from flightstack.step.outputs import Outputs
from hil.faults.companion import FaultyLink, FaultyOperator
from hil.runs.timed_law import timed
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
        self.world, self.mission = world, for_departure(timed(mission), operator.planner.is_open)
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
                self._notices.append(
                    (outputs.estimate.time + self.world.judge.clock_offset, notice)
                )
            if notice.event.severity == Severity.ERROR:
                self._failure = self._failure or notice.text

    def link(self, link: Link, stall: Callable[[float], None]) -> Link:
        """Return the link, wrapped to inject the scenario's companion faults."""
        self._stall = partial(self.world.wait_while_powered, stall)
        return FaultyLink(link, self.world.schedule, self._stall) if self._faulty else link

    def let_px4_finish(self) -> None:
        """If the loop has ended with PX4 still flying, let time pass until the motor has stopped."""
        if any(notice.event is Event.PX4_SILENT for _, notice in self._notices):
            self._stall(math.inf)

    def give_up(self, error: FlightstackError) -> None:
        """Record an error that ended the loop. It is raised again if no flight had begun."""
        judge = self.world.judge
        if isinstance(error, SimulationFailed):
            raise error.__cause__ or error from None
        if not judge.crashed:
            if not self._notices and math.isnan(judge.zero):
                raise error
            self._failure = self._failure or str(error)

    def verdict(self) -> Verdict:
        """Return the result of what has been flown."""
        judge, zero = self.world.judge, self.world.judge.zero
        if judge.crashed:
            judge.end()
        if math.isnan(zero):
            zero = self._notices[0][0] if self._notices else 0.0
        notices = [(time - zero, notice) for time, notice in self._notices]
        return Verdict(judge.crash, self._failure, judge.values(), notices)
