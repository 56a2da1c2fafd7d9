"""The loop: wait for the IMU, run the step, send the command."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

from flightstack.errors import FlightstackError
from flightstack.model.planner import PlannerInput
from flightstack.model.records import replace
from flightstack.model.telemetry import Command, Inputs
from flightstack.plan.mission import Mission, Start
from flightstack.runtime.guards import Faults
from flightstack.runtime.roles import NOBODY, Link, Observer, Operator
from flightstack.step.estimation.screening import can_start
from flightstack.step.events import Event, Notice, Severity
from flightstack.step.flight import tick
from flightstack.step.memory import initial_memory
from flightstack.step.modes import Mode
from flightstack.step.outputs import Outputs
from flightstack.step.parameters import Parameters

# After this many periods with no IMU sample, the loop ticks on the model.
PATIENCE: Final = 2.5
MAX_NOTICES: Final = 1000
# A planner that cannot be read counts as one that was last heard long ago.
SILENT_PLANNER: Final = PlannerInput(heard=-1e9)


@dataclass(frozen=True)
class Outcome:
    """The events of a flight, the last thousand at most, and the first that was an error."""

    notices: tuple[tuple[float, Notice], ...]
    failure: str

    @property
    def scenario_done(self) -> bool:
        """Whether a scenario ran to its end."""
        return any(notice.event is Event.SCENARIO_DONE for _, notice in self.notices)


def read_inputs(link: Link, operator: Operator, mode: Mode) -> Inputs:
    """Read one tick's inputs outside a flight."""
    now = link.now()
    imu, attitude, position, status = link.samples()
    pilot, planner = operator.pilot(now, mode), operator.planner.read(now)
    return Inputs(
        now, imu, attitude, position, status, pilot, operator.stop, 0.0, operator.law_fault, planner
    )


class Loop:
    """One flight. Its owner calls `begin`, then `tick` and `wait` in turn, and at last `end`."""

    def __init__(
        self,
        link: Link,
        mission: Mission,
        start: Start,
        operator: Operator,
        observers: Sequence[Observer],
    ) -> None:
        self._link, self._mission, self._operator = link, mission, operator
        self._observers, self._faults = list(observers), Faults()
        self._parameters = Parameters(mission, start)
        self._notices: deque[tuple[float, Notice]] = deque(maxlen=MAX_NOTICES)
        self._failure, self._mode, self._woke = "", Mode.ARMING, 0.0

    @property
    def outcome(self) -> Outcome:
        """The flight's events so far."""
        return Outcome(tuple(self._notices), self._failure)

    def begin(self) -> None:
        """Wait for the first usable samples."""
        _tell(self._observers, self._faults, "begin", self._mission, self._parameters.start)
        self._inputs = _first_inputs(self._link, self._operator, self._faults)
        self._memory = initial_memory(self._parameters, self._inputs)
        _tell(self._observers, self._faults, "watch_memory", self._memory)
        self._woke = self._link.now()

    def tick(self) -> Outputs:
        """Run the step on the newest inputs, and send its command."""
        link, faults = self._link, self._faults
        outputs = tick(self._parameters, self._memory, self._inputs)
        _send(link, outputs.control.command, faults)
        busy = link.now() - self._woke
        if reported := faults.take():
            outputs = replace(outputs, notices=outputs.notices + reported)
        for notice in outputs.notices:
            _announce(link, notice, faults)
            self._notices.append((outputs.estimate.time, notice))
            if notice.event.severity == Severity.ERROR:
                self._failure = self._failure or notice.text
        _tell_tick(self._observers, faults, self._inputs, outputs, busy)
        self._mode = outputs.decision.mode
        return outputs

    def wait(self) -> None:
        """Wait for the next IMU sample, and read the inputs."""
        link, period = self._link, self._parameters.gains.period
        worked = link.now() - self._woke
        _wait(link, max(PATIENCE * period - worked, 0.0), self._faults)
        before, self._woke = self._woke, link.now()
        # The wait would have ended sooner, so the loop itself was held up.
        stalled = self._woke - before > (PATIENCE + 1.0) * period
        late = (self._woke - before if stalled else worked) - period
        self._inputs = _next_inputs(link, self._operator, self._mode, max(late, 0.0), self._faults)

    def end(self) -> None:
        """Tell the observers that the flight is over."""
        _tell(self._observers, self._faults, "end")


def fly(
    link: Link, mission: Mission, start: Start, operator: Operator, observers: Sequence[Observer]
) -> Outcome:
    """One flight, from arming or taking over until it is disarmed."""
    loop = Loop(link, mission, start, operator, observers)
    try:
        loop.begin()
        while loop.tick().decision.mode != Mode.DONE:
            loop.wait()
        return loop.outcome
    finally:
        loop.end()


def _tell(observers: Sequence[Observer], faults: Faults, method: str, *arguments: object) -> None:
    for observer in observers:
        try:
            getattr(observer, method)(*arguments)
        except Exception as error:
            _observer_raised(observer, faults, error)


def _tell_tick(
    observers: list[Observer], faults: Faults, inputs: Inputs, outputs: Outputs, busy: float
) -> None:
    """`_tell` for the one method that is called on every tick, where looking it up by name is too slow."""
    for observer in observers:
        try:
            observer.tick(inputs, outputs, busy)
        except Exception as error:
            _observer_raised(observer, faults, error)


def _observer_raised(observer: Observer, faults: Faults, error: Exception) -> None:
    if observer.essential:
        raise error
    faults.report(Event.REPORTING_FAILED, type(observer).__name__, error)


def _announce(link: Link, notice: Notice, faults: Faults) -> None:
    try:
        link.say(notice.text, notice.event.severity)
    except Exception as error:
        faults.report(Event.REPORTING_FAILED, "announcements", error)


def _send(link: Link, command: Command, faults: Faults) -> None:
    try:
        link.send(command)
    except Exception as error:
        faults.link_raised(error)


def _wait(link: Link, timeout: float, faults: Faults) -> None:
    try:
        if link.wait(timeout):
            faults.link_worked()
    except Exception as error:
        faults.link_raised(error)


def _next_inputs(link: Link, operator: Operator, mode: Mode, late: float, faults: Faults) -> Inputs:
    """Sticks that cannot be read count as lost, and a fault in the link asks for a landing."""
    now = link.now()
    imu, attitude, position, status = link.samples()
    try:
        pilot = operator.pilot(now, mode)
    except Exception as error:
        pilot = NOBODY
        faults.report(Event.STICKS_FAILED, "sticks", error)
    try:
        planner = operator.planner.read(now)
    except Exception as error:
        planner = SILENT_PLANNER
        faults.report(Event.STICKS_FAILED, "planner", error)
    stop = operator.stop or faults.link_failed
    return Inputs(
        now, imu, attitude, position, status, pilot, stop, late, operator.law_fault, planner
    )


def _first_inputs(link: Link, operator: Operator, faults: Faults) -> Inputs:
    deadline = link.now() + 2.0
    while link.now() < deadline:
        if link.wait(0.1) and can_start(
            inputs := _next_inputs(link, operator, Mode.ARMING, 0.0, faults)
        ):
            return inputs
    raise FlightstackError("PX4 sends no usable IMU and attitude")
