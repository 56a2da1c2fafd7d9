"""Between flights: find the autopilot, set it up, check it, and wait to be asked to arm."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import Final

from flightstack.errors import FlightstackError
from flightstack.link import diagnosis
from flightstack.link.autopilot import Autopilot
from flightstack.link.connection import Connection
from flightstack.link.routes import as_on_board, open_route, throttle_frame
from flightstack.link.streams import request_at_once, set_up_streams
from flightstack.model.planner import CHECKING
from flightstack.model.telemetry import Command, Inputs, Request
from flightstack.model.vector import norm
from flightstack.plan.mission import Mission, Start
from flightstack.plan.prepare import for_departure
from flightstack.runtime.loop import Outcome, fly, read_inputs
from flightstack.runtime.roles import NOBODY, Link, Observer, Operator, Station
from flightstack.setup.announcer import Announcer, Say
from flightstack.setup.preflight.catch import check_catch
from flightstack.setup.preflight.link import check_link, link_is_down
from flightstack.setup.preflight.objections import check_objections, objections
from flightstack.setup.preflight.readiness import check_readiness
from flightstack.setup.preflight.result import Check, failures
from flightstack.setup.preflight.setup import check_setup
from flightstack.step.estimation.screening import can_start
from flightstack.step.events import Event, Severity
from flightstack.step.modes import Mode

COMPLAIN_S: Final = 3.0
SILENCE_S: Final = 1.5
QUIET_S: Final = 0.2
RECHECK_S: Final = 5.0
READY_FOR_PLANNER: Final = "Ready: the planner may arm"
READY: Final = "Ready: arm with the interlock off and the collective down"


class Stopped(FlightstackError):
    """A signal came while the vehicle was on the ground, or the session's owner wants it to end."""


class State(Enum):
    """What the session knows of the vehicle, between flights."""

    # If it is found armed, it may be in the air.
    UNKNOWN = auto()
    # The last flight ended with the link down, and PX4 may still be flying.
    LEFT_FLYING = auto()
    # It has been seen disarmed, so it cannot be in the air until this session flies it.
    PARKED = auto()
    # It is parked, and a planner's request to arm is being checked.
    PLANNER_ARMING = auto()


def find_autopilot(connection: Connection, timeout: float, say: Say) -> None:
    """Wait for its heartbeat, saying why there is none. Raises FlightstackError at the timeout."""
    deadline, said = connection.port.now() + timeout, ""
    while not connection.bind(min(COMPLAIN_S, deadline - connection.port.now())):
        cause = diagnosis.silence(connection)
        if connection.port.now() >= deadline:
            raise FlightstackError(f"no autopilot after {timeout:g} s: {cause}")
        if cause != said:
            say(f"Waiting for PX4: {(said := cause)}", Severity.WARNING)


class Session:
    """Manages the vehicle between flights.

    `more_checks` returns the companion computer's checks. `idle` is called with every sample
    between flights. `should_end` is asked while the vehicle is disarmed.
    """

    def __init__(
        self,
        connection: Connection,
        mission: Mission,
        operator: Operator,
        observers: Sequence[Observer],
        say: Say,
    ) -> None:
        self.autopilot = Autopilot(connection)
        self.link: Link = self.autopilot
        self.operator = operator
        # A simulated vehicle may fly a scenario that would put an aircraft at risk.
        self.simulated = False
        self.more_checks: Callable[[], list[Check]] = list
        self.idle: Callable[[Inputs], None] = lambda inputs: None
        self.alive: Callable[[float], None] = lambda now: None
        self.should_end: Callable[[float], bool] = lambda now: False
        self.station = Station()
        self._connection, self._mission, self._observers = connection, mission, observers
        self._config, self._state = mission.config, State.UNKNOWN
        self.news = Announcer(say, self._tell_stations)
        # Why the vehicle would not arm: the first reason for the planner, and all for the ground station.
        self._obstacle, self._reasons = CHECKING, [CHECKING]
        self._arming = False
        connection.while_waiting = self._while_waiting

    def connect(self, timeout: float) -> Outcome | None:
        """Find PX4 and set it up. If it is armed, run `recover` first and return its outcome."""
        find_autopilot(self._connection, timeout, self.news.journal)
        outcome = self.recover() if self._connection.telemetry.status.armed else None
        set_up_streams(self._connection, self._config)
        self._clear_throttle()
        return outcome

    def recover(self) -> Outcome:
        """Handle a vehicle found armed: disarm it, or if it is flying, take over or watch PX4.

        It cannot wait for the board and the config to agree, so this uses the board's route.
        """
        config = as_on_board(self._connection, self._config)
        self.autopilot.sender = open_route(self._connection, config)
        parked = self._state in (State.PARKED, State.PLANNER_ARMING)
        start = Start.TAKE_OVER if self._in_flight() and not parked else Start.FOUND_ARMED
        if config.px4.output.has_catch and not parked:
            start = Start.CAUGHT
        return self._fly(replace(self._mission, config=config), start)

    def survey(self, unattended: bool) -> list[Check]:
        """Run the pre-flight checks, skipping those that would fail only because another has."""
        lasting = self._lasting_checks()
        if link_is_down(lasting):
            return lasting
        return [*lasting, *self._readiness(unattended), check_objections(self._connection)]

    def get_ready(self, timeout: float, on_the_ground: bool = True) -> None:
        """Wait until a scenario may arm. Raises FlightstackError with the checks that fail."""
        deadline = self.autopilot.now() + timeout
        checks = self._set_up() + self.more_checks()
        passing = not failures(checks)
        while passing:
            self.news.checks(checks, {"warn"})
            checks = check_link(self.autopilot, self._config)
            checks += self._readiness(True) if on_the_ground and not link_is_down(checks) else []
            if not failures(checks):
                self.news.checks(checks, {"warn"})
                return
            self.news.checks(failures(checks), {"fail"}, "Waiting")
            passing = self.autopilot.now() < deadline
        lines = "".join(f"\n  {check}" for check in failures(checks))
        raise FlightstackError(f"not arming, because of these checks:{lines}")

    def fly(self, start: Start) -> Outcome:
        """Run one flight."""
        return self._fly(self._mission, start)

    def serve(self, timeout: float, once: bool = False) -> Outcome | None:
        """Run flights for a pilot or a planner until a signal. Returns the last outcome."""
        outcome = None
        try:
            outcome = self.connect(timeout)
            while not (once and outcome):
                try:
                    outcome = self._stand_by() or outcome
                    if not (once and outcome):
                        outcome = self._reconnect() or outcome
                except Stopped:
                    raise
                except FlightstackError as error:
                    self.news.journal(str(error), Severity.ERROR)
                    self._connection.system = 0
                    self._connection.pause(1.0)
        except Stopped:
            pass
        return outcome

    def _reconnect(self) -> Outcome | None:
        connection = self._connection
        if connection.system and connection.request("HEARTBEAT"):
            outcome = self.recover() if connection.telemetry.status.armed else None
            set_up_streams(connection, self._config)
            return outcome
        return self.connect(math.inf)

    def _stand_by(self) -> Outcome | None:
        """Wait for a request to arm, and fly. Returns None if PX4 needs setup or checks again."""
        autopilot, telemetry = self.autopilot, self._connection.telemetry
        if not self._connection.system:
            return None
        reboots = telemetry.status.reboots
        if not (self._state is State.LEFT_FLYING and telemetry.status.armed):
            self._state = State.PARKED
        checks = self._lasting_checks()
        self.news.checks(checks, {"warn", "fail"})
        lasting, down = failures(checks), link_is_down(checks)
        self._reasons, self._arming = list(map(str, lasting)) or self._reasons, False
        heard = checked = look_at = autopilot.now()
        while telemetry.status.reboots == reboots and not telemetry.status.armed:
            self._keep_up()
            heard = autopilot.now() if autopilot.wait(0.1) else heard
            autopilot.send(Command())
            inputs = read_inputs(autopilot, self.operator, Mode.DONE)
            self.idle(inputs)
            if inputs.now - heard > SILENCE_S or (lasting and inputs.now - checked > RECHECK_S):
                break
            # With the link down, the estimate and the sticks are missing for that reason alone.
            if inputs.now >= look_at and inputs.now - heard < QUIET_S and not down:
                look_at = inputs.now + 1.0
                self._tell_readiness(inputs, lasting)
            refusal = self.operator.refusal()
            by_pilot = bool(inputs.pilot.requests & Request.ARM)
            if by_pilot or (
                inputs.planner.requests & Request.ARM and self.operator.planner.may_arm
            ):
                # A ground station may have changed a parameter since the survey.
                self._state = State.PARKED if by_pilot else State.PLANNER_ARMING
                self._arming = True
                fresh = lasting or failures(self._set_up())
                refusal = "; ".join(map(str, fresh or failures(self._readiness(not by_pilot))))
                refusal = refusal or (self.operator.gesture_withdrawn() if by_pilot else "")
                if not refusal:
                    self.news.said.clear()
                    return self.fly(Start.PILOT if by_pilot else Start.PLANNER)
                self._obstacle, self._state, self._arming = refusal, State.PARKED, False
            if refusal:
                self.news.announce(f"Not arming: {refusal}", Severity.WARNING)
        self._obstacle = str(lasting[0]) if lasting else CHECKING
        self._reasons = (self._reasons if lasting else []) or [CHECKING]
        if autopilot.now() - heard > SILENCE_S:
            self.news.journal("The link is down: PX4 sends no IMU samples", Severity.WARNING)
        if telemetry.status.reboots != reboots:
            self.news.announce("PX4 rebooted: setting it up again", Severity.WARNING)
        return None

    def _clear_throttle(self) -> None:
        """Zero the throttle. After taking over, PX4 keeps the last one and outputs it on arming."""
        connection = self._connection
        if not connection.telemetry.status.armed:
            connection.port.write(throttle_frame(connection, self._config.drive.output - 1, -1.0))

    def _fly(self, mission: Mission, start: Start) -> Outcome:
        self._state, self._obstacle, self._reasons = State.UNKNOWN, CHECKING, [CHECKING]
        outcome = fly(self.link, mission, start, self.operator, self._observers)
        self._arming, events = False, {notice.event for _, notice in outcome.notices}
        if Event.PX4_SILENT in events:
            self._state = State.LEFT_FLYING
        elif Event.ARMING_FAILED in events and (reasons := objections(self._connection)):
            self.news.announce(f"PX4 objects: {reasons}", Severity.ERROR)
        return outcome

    def _set_up(self) -> list[Check]:
        """Plan what a flight needs, read the board's mixer, and return the checks of the board."""
        self._mission = for_departure(self._mission, self.operator.planner.is_open)
        unusable = []
        try:
            self.autopilot.sender = open_route(self._connection, self._config)
        except Stopped:
            raise
        except FlightstackError as error:
            unusable = [Check("mixer", "fail", str(error), "Run `flightstack params apply`")]
        checks = check_setup(self._connection, self._config)
        return (
            checks
            if failures(checks)
            else checks + unusable + check_catch(self._mission, self.simulated)
        )

    def _lasting_checks(self) -> list[Check]:
        if not self._connection.request("HEARTBEAT"):
            cure = "Check the cable, and the wire to the Pixhawk's RX"
            return [Check("link", "fail", "PX4 does not answer", cure), *self.more_checks()]
        setup = self._set_up()
        return setup + check_link(self.autopilot, self._config) + self.more_checks()

    def _readiness(self, unattended: bool) -> list[Check]:
        inputs = read_inputs(self.autopilot, self.operator, Mode.DONE)
        return check_readiness(self._connection, self._mission, inputs, self.operator, unattended)

    def _tell_readiness(self, inputs: Inputs, lasting: list[Check]) -> None:
        connection, operator = self._connection, self.operator
        checks = check_readiness(connection, self._mission, inputs, operator, False)
        self.news.checks(checks, {"warn", "fail"})
        failed = lasting + failures(checks)
        placed = inputs.status.position_valid and not inputs.status.dead_reckoning
        self._obstacle = str(failed[0]) if failed else "" if placed else "there is no position"
        self._reasons = list(map(str, failed))
        if not inputs.pilot.present and not operator.planner.may_arm:
            self._reasons += [str(check) for check in checks if check.name == "sticks"]
        elif not (inputs.pilot.present or placed):
            self._reasons.append("there is no position")
        for words, ready in (
            (READY, inputs.pilot.present and not failed),
            (READY_FOR_PLANNER, operator.planner.may_arm and not self._obstacle),
        ):
            if ready:
                self.news.once(words, Severity.INFO)
            else:
                self.news.said.discard(words)

    def _tell_stations(self, text: str, severity: int) -> None:
        self.autopilot.say(text, severity)
        self.operator.planner.say(text, severity)

    def _in_flight(self) -> bool:
        """Whether the vehicle is flying.

        No servo commands are sent until this is known, since a wrong guess either way could do
        harm.
        """
        connection, telemetry = self._connection, self._connection.telemetry
        since = self.autopilot.now()
        request_at_once(connection, self._config)

        def known() -> bool:
            inputs = Inputs(0.0, *self.autopilot.samples(), NOBODY)
            slow = ("EXTENDED_SYS_STATE", "ESTIMATOR_STATUS", "LOCAL_POSITION_NED")
            return can_start(inputs) and all(telemetry.heard(name, since - 0.3) for name in slow)

        connection.wait_for(known, 0.3)
        status, where = telemetry.status, telemetry.position
        moving = norm(where.velocity) > 0.5 or norm(telemetry.imu.body_rate) > 1.0
        return status.in_air or moving or (not status.on_ground and -where.position[2] > 0.5)

    def _while_waiting(self) -> None:
        """Drop any planner request that arrives during a wait, so it is never obeyed late."""
        self.operator.planner.read(self.autopilot.now())
        self._keep_up()

    def _keep_up(self) -> None:
        now, telemetry = self.autopilot.now(), self._connection.telemetry
        self.alive(now)
        self.operator.planner.stand_by(
            self._connection, self._obstacle, self._state is State.PLANNER_ARMING
        )
        route = self._mission.route
        state = [f"Will not arm: {reason}" for reason in self._reasons]
        state = state or [
            f"Ready, with the scenario {route.file.name}" if route else "Ready, with no scenario"
        ]
        self.station.stand_by(self._connection, state, not self._reasons, self._arming)
        while telemetry.texts:
            severity, text = telemetry.texts.popleft()
            if severity <= Severity.WARNING:
                self.news.once(f"PX4: {text}", Severity.WARNING, aloud=False)
        armed = telemetry.status.armed and telemetry.heard("HEARTBEAT", now - SILENCE_S)
        if not armed and (
            self.operator.stop or (not telemetry.status.armed and self.should_end(now))
        ):
            raise Stopped("stopped before the flight")
