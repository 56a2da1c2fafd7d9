"""A planner's commands: pass each to the loop, and answer it once the loop has acted."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from pymavlink.dialects.v20 import common

from flightstack.component.core import Order, Refused
from flightstack.config.mission_items import ABOVE_SEA
from flightstack.config.scenario import MAX_HALF_TURNS
from flightstack.link.messages import (
    ACCEPTED,
    DENIED,
    FAILED,
    IN_PROGRESS,
    TEMPORARILY_REJECTED,
    UNSUPPORTED,
)
from flightstack.model.planner import CHECKING, FLIP_DIRECTIONS, Task
from flightstack.model.telemetry import Request
from flightstack.model.vector import hypot
from flightstack.planner import streams
from flightstack.planner.navigator import NEAR_M, Navigator
from flightstack.planner.report import Report
from flightstack.step.events import Event
from flightstack.step.modes import AUTONOMOUS, Mode

# PX4's default for MIS_TAKEOFF_ALT.
TAKE_OFF_M: Final = 2.5
# How long the loop is given to act. MAVSDK waits about twice as long for an answer.
PATIENCE_S: Final = 1.0
# A command waits at most CHECKS_S for the checks that follow a flight. IN_PROGRESS is sent every
# PROGRESS_S meanwhile.
CHECKS_S: Final = 10.0
PROGRESS_S: Final = 1.5
# A request is repeated this often, but never so late that the loop could act after a refusal.
REPEAT_S: Final = 0.1
LAST_REQUEST_S: Final = 0.4
_SET_MODE: Final = common.MAV_CMD_DO_SET_MODE
_TASKS: Final = {mode: task for task, mode in streams.TASK_MODES.items() if task != Task.GO_TO}
# Stands for a command of the mission's own, which nobody is waiting to have acknowledged.
BY_MISSION: Final = -1
# The commands that take control. Any other only reads or sets up the telemetry.
CONTROLS: Final = frozenset(
    {
        _SET_MODE,
        common.MAV_CMD_COMPONENT_ARM_DISARM,
        common.MAV_CMD_NAV_TAKEOFF,
        common.MAV_CMD_NAV_LAND,
        common.MAV_CMD_NAV_RETURN_TO_LAUNCH,
        common.MAV_CMD_DO_REPOSITION,
        common.MAV_CMD_DO_CHANGE_SPEED,
        common.MAV_CMD_MISSION_START,
        common.MAV_CMD_USER_1,
    }
)


@dataclass
class _Pending:
    request: int
    done: Callable[[Report], bool]
    asked_at: float
    deadline: float
    # When the planner was last sent IN_PROGRESS.
    told_at: float
    due: float = -math.inf
    # Whether a request to arm has got as far as the spool-up.
    armed: bool = False


# A request for the loop, and the test of its completion.
_Wanted = tuple[int, Callable[[Report], bool]]


def _told(report: Report, event: Event) -> bool:
    return any(name == event.name for name, _, _ in report.news)


def _is_ending(report: Report) -> bool:
    return report.mode in (Mode.LAND, Mode.DISARMING, Mode.DONE)


def _is_ready(report: Report) -> bool:
    return report.armed and report.at_speed and report.mode != Mode.DISARMING


class Commands:
    """Tracks a planner's pending commands. The public fields go to the loop with each request."""

    def __init__(self, may_arm: bool, navigator: Navigator, warn: Callable[[str], None]) -> None:
        self.task, self.flip_direction, self.half_turns = Task.HOLD, 0, 1
        # MIS_TAKEOFF_ALT, and the height of the take-off that was last asked for.
        self.usual_height = self.take_off_height = TAKE_OFF_M
        self.returning = False
        self._may_arm, self._navigator, self._warn = may_arm, navigator, warn
        self._report = Report()
        self._pending: dict[int, _Pending] = {}

    def forget(self) -> None:
        """Drop what a planner that has gone had asked for, so that the next does not inherit it."""
        self.task, self._pending = Task.HOLD, {}

    def land_mission(self, now: float) -> None:
        """Land or return, as the mission's last item asks."""
        self.returning = self._navigator.returns
        request = Request.RETURN if self.returning else Request.LAND
        self._pending[BY_MISSION] = _Pending(request, _is_ending, now, now + PATIENCE_S, now)

    def take(self, order: Order, streaming: bool, now: float) -> int | None:
        """Start a command. Returns its result, or None if `follow` will give it. Raises Refused."""
        command, wanted = order.command, self._interpret(order, streaming)
        if wanted is None:
            self._pending.pop(command, None)
            return ACCEPTED
        request, done = wanted
        if (before := self._pending.get(command)) is not None and before.request == request:
            before.done = done
            return IN_PROGRESS
        if request != Request.FLIP:
            self._drop_rivals(request)
        self._pending[command] = _Pending(request, done, now, now + PATIENCE_S, now)
        return IN_PROGRESS if request == Request.ARM else None

    def _drop_rivals(self, request: int) -> None:
        """Stop repeating an older request that would undo this one."""
        steering = Request.MODE | Request.LAND | Request.RETURN
        for pending in self._pending.values() if request & steering else ():
            if pending.request & steering:
                pending.due = math.inf

    def follow(self, report: Report, now: float) -> list[tuple[int, int, str]]:
        """Take in a report. Returns the commands to answer now, each with its result and reason."""
        if report.mode == Mode.DONE and self._report.mode != Mode.DONE:
            self.task, self.returning, self._navigator.asked_speed = Task.HOLD, False, math.nan
        self._report, answers = report, []
        for command, pending in list(self._pending.items()):
            checking = report.obstacle == CHECKING and now - pending.asked_at < CHECKS_S
            spooling = pending.request == Request.ARM and report.armed
            if checking or spooling or report.mode in (Mode.ARMING, Mode.DISARMING):
                pending.deadline = max(pending.deadline, now + 0.6 * PATIENCE_S)
            if pending.done(report):
                answers.append((command, ACCEPTED, ""))
            elif pending.request == Request.FLIP and _told(report, Event.FLIP_REFUSED):
                answers.append((command, DENIED, ""))
            elif pending.armed and not report.armed:
                answers.append((command, FAILED, "it was disarmed before the rotors were at speed"))
            elif now > pending.deadline:
                reason = report.obstacle or "the vehicle did not respond"
                answers.append((command, TEMPORARILY_REJECTED, reason))
            else:
                pending.armed |= spooling and report.mode != Mode.DISARMING
                if now - pending.told_at > PROGRESS_S:
                    pending.told_at = now
                    answers.append((command, IN_PROGRESS, ""))
                continue
            del self._pending[command]
        return [answer for answer in answers if answer[0] != BY_MISSION]

    def requests(self, now: float) -> int:
        """The flags to send to the loop now."""
        flags = 0
        for pending in self._pending.values():
            held_back = pending.request == Request.ARM and (
                self._report.obstacle or self._report.armed
            )
            if pending.due <= now < pending.deadline - LAST_REQUEST_S and not held_back:
                flags |= pending.request
                pending.due = math.inf if pending.request == Request.FLIP else now + REPEAT_S
        return int(flags)

    def _interpret(self, order: Order, streaming: bool) -> _Wanted | None:
        """The request for the loop, and a test of its completion. None if none is needed."""
        command, values = order.command, order.values
        if command == common.MAV_CMD_COMPONENT_ARM_DISARM:
            return self._arm(values[0])
        if command == common.MAV_CMD_USER_1:
            return self._flip(values[0], values[1])
        if command == common.MAV_CMD_DO_CHANGE_SPEED:
            self._change_speed(values[0], values[1])
            return None
        if command == common.MAV_CMD_DO_REPOSITION:
            return self._go_to(order)
        if command == common.MAV_CMD_MISSION_START:
            return self._start_mission(values[0])
        mode: tuple[float, float] = {
            common.MAV_CMD_NAV_TAKEOFF: streams.TAKE_OFF,
            common.MAV_CMD_NAV_LAND: streams.LAND,
            common.MAV_CMD_NAV_RETURN_TO_LAUNCH: streams.RETURN,
        }.get(command, (values[1], values[2] if values[1] == streams.HOLD[0] else 0))
        if mode in (streams.LAND, streams.RETURN):
            return self._land(mode == streams.RETURN)
        task = next((task for known, task in _TASKS.items() if known == mode), None)
        if task is None:
            raise Refused(
                UNSUPPORTED, "the modes are Hold, Takeoff, Mission, Offboard, Land and Return"
            )
        if task == Task.OFFBOARD and not streaming:
            raise Refused(TEMPORARILY_REJECTED, "offboard needs setpoints first")
        self._require_control()
        if task == Task.TAKE_OFF:
            self.take_off_height = (
                self.usual_height if command == _SET_MODE else self._take_off_height(order)
            )
        elif task == Task.MISSION:
            self._navigator.start(self._report)
        return self._select(task)

    def _select(self, task: Task) -> _Wanted | None:
        self.task, self.returning = task, False
        if self._report.mode == Mode.DONE:
            return None
        return (
            Request.MODE,
            lambda report: (
                _told(report, Event.PLANNER_FLIES)
                or (report.mode == Mode.PLANNER and report.task == task)
            ),
        )

    def _take_off_height(self, order: Order) -> float:
        report, (latitude, longitude, altitude) = self._report, order.values[4:]
        if 0.0 < abs(latitude) + abs(longitude) < math.inf:
            north, east = report.from_home(latitude, longitude)
            if (
                hypot(
                    north + report.home[0] - report.position[0],
                    east + report.home[1] - report.position[1],
                )
                > 1.0
            ):
                self._warn("The take-off goes straight up: send a go-to for its place")
        height = altitude - report.home_altitude * (order.frame in ABOVE_SEA)
        if altitude and NEAR_M < height < math.inf:
            return height
        if abs(altitude) > 0.0:
            self._warn(
                f"Taking off to MIS_TAKEOFF_ALT, {self.usual_height:g} m: the altitude {altitude:g} m is not above "
                f"home, which is {report.home_altitude:.0f} m above the sea"
            )
        return self.usual_height

    def _go_to(self, order: Order) -> _Wanted | None:
        if not self._report.armed:
            raise Refused(TEMPORARILY_REJECTED, "a go-to needs the vehicle to be armed")
        self._require_control()
        self._navigator.go_to(order, self._report)
        return self._select(Task.GO_TO)

    def _change_speed(self, kind: float, speed: float) -> None:
        """As in MAVLink, -1 keeps the speed, and -2 goes back to the usual one."""
        if kind > common.SPEED_TYPE_GROUNDSPEED:
            raise Refused(UNSUPPORTED, "only the horizontal speed can be changed")
        if not (speed in (-1.0, -2.0) or 0.0 < speed < math.inf):
            raise Refused(DENIED, "param2 is the speed in m/s, or -2 for MPC_XY_CRUISE")
        if speed != -1.0:
            self._navigator.asked_speed = speed

    def _start_mission(self, first: float) -> _Wanted | None:
        """As on PX4, this also arms."""
        navigator = self._navigator
        self._require_control()
        if first not in range(max(len(navigator.items), 1)) and not math.isnan(first):
            raise Refused(
                DENIED, f"the mission has {len(navigator.items)} items, and no item {first:g}"
            )
        arming = None if self._report.armed else self._arm(1.0)
        if first >= 0.0:
            navigator.current, navigator.finished = int(first), False
        navigator.start(self._report)
        return self._select(Task.MISSION) or arming

    def _arm(self, value: float) -> _Wanted | None:
        report = self._report
        if value not in (0.0, 1.0):
            raise Refused(DENIED, "param1 is 1 to arm, and 0 to disarm")
        if report.mode == Mode.DONE and not value:
            return None
        if value:
            # A pilot may have armed, with the motor still off.
            if _is_ready(report) or (
                report.armed and report.mode not in (Mode.PLANNER, Mode.DISARMING)
            ):
                return None
            if not (self._may_arm or report.armed):
                raise Refused(DENIED, "flightstack was started without --arm")
            return Request.ARM, _is_ready
        if report.in_air:
            raise Refused(DENIED, "in the air, only the kill switch stops the motor")
        if report.mode not in (Mode.LAND, Mode.DISARMING):
            self._require_control()
        return Request.DISARM, lambda report: report.mode == Mode.DONE

    def _land(self, at_home: bool) -> _Wanted | None:
        report = self._report
        if _is_ending(report) and not report.own_landing:
            if at_home and report.in_air:
                raise Refused(
                    TEMPORARILY_REJECTED, "it is landing here, and not at the planner's wish"
                )
            self.task = Task.HOLD
            return None
        self._require_control()
        if report.own_landing and at_home == self.returning:
            return None
        self.returning = at_home
        request, event = (Request.RETURN, Event.RETURN) if at_home else (Request.LAND, Event.LAND)
        if report.own_landing:
            return request, lambda report: _told(report, event) or not report.own_landing
        return request, _is_ending

    def _flip(self, direction: float, turns: float) -> _Wanted:
        direction, turns = (0.0 if math.isnan(value) else value for value in (direction, turns))
        if direction not in range(len(FLIP_DIRECTIONS)) or turns not in range(MAX_HALF_TURNS + 1):
            raise Refused(DENIED, f"param1 is 0 to 3, and param2 is 0 to {MAX_HALF_TURNS}")
        self._require_control()
        if self._report.mode != Mode.PLANNER:
            raise Refused(TEMPORARILY_REJECTED, "a flip needs the planner to be flying")
        self.flip_direction, self.half_turns = int(direction), max(int(turns), 1)
        return Request.FLIP, lambda report: _told(report, Event.FLIP)

    def _require_control(self) -> None:
        mode = self._report.mode
        if not (mode in AUTONOMOUS or mode in (Mode.ARMING, Mode.DONE) or self._report.own_landing):
            who = (
                "the pilot flies"
                if mode in (Mode.PILOT, Mode.PX4_PILOT)
                else f"it is in {mode.name.lower()}"
            )
            raise Refused(TEMPORARILY_REJECTED, who)
