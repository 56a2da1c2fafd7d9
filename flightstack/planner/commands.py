"""A planner's commands: pass each to the loop, and answer it once the loop has acted."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from pymavlink.dialects.v20 import common

from flightstack.config.scenario import MAX_HALF_TURNS
from flightstack.link.messages import (
    ACCEPTED,
    DENIED,
    IN_PROGRESS,
    TEMPORARILY_REJECTED,
    UNSUPPORTED,
)
from flightstack.model.planner import CHECKING, FLIP_DIRECTIONS, Task
from flightstack.model.telemetry import Request
from flightstack.planner import streams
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
_TASKS: Final = {mode: task for task, mode in streams.TASK_MODES.items()}
# The commands that take control. Any other only reads or sets up the telemetry.
CONTROLS: Final = frozenset(
    {
        _SET_MODE,
        common.MAV_CMD_COMPONENT_ARM_DISARM,
        common.MAV_CMD_NAV_TAKEOFF,
        common.MAV_CMD_NAV_LAND,
        common.MAV_CMD_NAV_RETURN_TO_LAUNCH,
        common.MAV_CMD_USER_1,
    }
)


class Refused(Exception):
    """A command is refused. The arguments are the MAV_RESULT and the reason."""


@dataclass
class _Pending:
    request: int
    done: Callable[[Report], bool]
    asked_at: float
    deadline: float
    # When the planner was last sent IN_PROGRESS.
    told_at: float
    due: float = -math.inf


def _told(report: Report, event: Event) -> bool:
    return any(name == event.name for name, _, _ in report.news)


class Commands:
    """Tracks a planner's pending commands. The public fields go to the loop with each request."""

    def __init__(self, may_arm: bool) -> None:
        self.task, self.flip_direction, self.half_turns = Task.HOLD, 0, 1
        # MIS_TAKEOFF_ALT, and the height of the take-off that was last asked for.
        self.usual_height = self.take_off_height = TAKE_OFF_M
        self.returning = False
        self._may_arm, self._report = may_arm, Report()
        self._pending: dict[int, _Pending] = {}

    def take(self, command: int, values: list[float], streaming: bool, now: float) -> int | None:
        """Start a command. Returns its result, or None if `follow` will give it. Raises Refused."""
        wanted = self._interpret(command, values, streaming)
        if wanted is None:
            self._pending.pop(command, None)
            return ACCEPTED
        request, done = wanted
        if (before := self._pending.get(command)) is not None and before.request == request:
            before.done = done
            return IN_PROGRESS
        self._pending[command] = _Pending(request, done, now, now + PATIENCE_S, now)
        return None

    def follow(self, report: Report, now: float) -> list[tuple[int, int, str]]:
        """Take in a report. Returns the commands to answer now, each with its result and reason."""
        if report.mode == Mode.DONE and self._report.mode != Mode.DONE:
            self.task, self.returning = Task.HOLD, False
        self._report, answers = report, []
        for command, pending in list(self._pending.items()):
            checking = report.obstacle == CHECKING and now - pending.asked_at < CHECKS_S
            if checking or report.mode in (Mode.ARMING, Mode.DISARMING):
                pending.deadline = max(pending.deadline, now + 0.6 * PATIENCE_S)
            if pending.done(report):
                answers.append((command, ACCEPTED, ""))
            elif pending.request == Request.FLIP and _told(report, Event.FLIP_REFUSED):
                answers.append((command, DENIED, ""))
            elif now > pending.deadline:
                reason = report.obstacle or "the vehicle did not respond"
                answers.append((command, TEMPORARILY_REJECTED, reason))
            else:
                if now - pending.told_at > PROGRESS_S:
                    pending.told_at = now
                    answers.append((command, IN_PROGRESS, ""))
                continue
            del self._pending[command]
        return answers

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

    def _interpret(
        self, command: int, values: list[float], streaming: bool
    ) -> tuple[int, Callable[[Report], bool]] | None:
        """The request for the loop, and a test of its completion. None if none is needed."""
        if command == common.MAV_CMD_COMPONENT_ARM_DISARM:
            return self._arm(values[0])
        if command == common.MAV_CMD_USER_1:
            return self._flip(values[0], values[1])
        mode: tuple[float, float] = {
            common.MAV_CMD_NAV_TAKEOFF: streams.TAKE_OFF,
            common.MAV_CMD_NAV_LAND: streams.LAND,
            common.MAV_CMD_NAV_RETURN_TO_LAUNCH: streams.RETURN,
        }.get(command, (values[1], values[2] if values[1] == streams.HOLD[0] else 0))
        if mode in (streams.LAND, streams.RETURN):
            return self._land(mode == streams.RETURN)
        task = next((task for known, task in _TASKS.items() if known == mode), None)
        if task is None:
            raise Refused(UNSUPPORTED, "the modes are Hold, Takeoff, Offboard, Land and Return")
        if task == Task.OFFBOARD and not streaming:
            raise Refused(TEMPORARILY_REJECTED, "offboard needs setpoints first")
        self._require_control()
        if task == Task.TAKE_OFF:
            # The altitude is above sea level. One below the ground means MIS_TAKEOFF_ALT.
            ground = self._report.geodetic_origin[2] - self._report.home[2]
            height = values[6] - ground if command != _SET_MODE and values[6] else math.nan
            self.take_off_height = height if 0.0 < height < math.inf else self.usual_height
        self.task = task
        if self._report.mode == Mode.DONE:
            return None
        return (
            Request.MODE,
            lambda report: (
                _told(report, Event.PLANNER_FLIES)
                or (report.mode == Mode.PLANNER and report.task == task)
            ),
        )

    def _arm(self, value: float) -> tuple[int, Callable[[Report], bool]] | None:
        report = self._report
        if value not in (0.0, 1.0):
            raise Refused(DENIED, "param1 is 1 to arm, and 0 to disarm")
        if report.mode == Mode.DONE and not value:
            return None
        if value:
            if report.armed and report.mode != Mode.DISARMING:
                return None
            if not self._may_arm:
                raise Refused(DENIED, "flightstack was started without --arm")
            return Request.ARM, lambda report: report.armed and report.mode != Mode.DISARMING
        if report.in_air:
            raise Refused(DENIED, "in the air, only the kill switch stops the motor")
        if report.mode not in (Mode.LAND, Mode.DISARMING):
            self._require_control()
        return Request.DISARM, lambda report: report.mode == Mode.DONE

    def _land(self, at_home: bool) -> tuple[int, Callable[[Report], bool]] | None:
        ending = (Mode.LAND, Mode.DISARMING, Mode.DONE)
        if self._report.mode in ending:
            self.task = Task.HOLD
            return None
        self._require_control()
        self.returning = at_home
        return Request.RETURN if at_home else Request.LAND, lambda report: report.mode in ending

    def _flip(self, direction: float, turns: float) -> tuple[int, Callable[[Report], bool]]:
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
        if mode not in AUTONOMOUS and mode not in (Mode.ARMING, Mode.DONE):
            who = (
                "the pilot flies"
                if mode in (Mode.PILOT, Mode.PX4_PILOT)
                else f"it is in {mode.name.lower()}"
            )
            raise Refused(TEMPORARILY_REJECTED, who)
