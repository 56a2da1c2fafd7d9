"""Turn a planner's commands into events, and notice when it has gone quiet.

Its commands count only while it steers, or while a scenario does. So it can never take the vehicle
from the pilot, from a rescue, or from a landing other than its own.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.planner import FLIP_DIRECTIONS, STALE_S, PlannerInput, Task
from flightstack.model.telemetry import Inputs, Request
from flightstack.step.events import Event, Notice, Response
from flightstack.step.modes import AUTONOMOUS, Flip, Mode
from flightstack.step.phase.machine import Footing
from flightstack.step.phase.table import Phase
from flightstack.step.situation import Situation

# PX4's defaults: COM_OF_LOSS_T, for setpoints; COM_DL_LOSS_T, for any message at all; and
# COM_DISARM_PRFLT, for a vehicle that is armed and does not take off.
SETPOINTS_LOST_S: Final = 1.0
SILENT_S: Final = 10.0
NO_TAKE_OFF_S: Final = 10.0
BY_PLANNER: Final = "the planner's command"


@dataclass(slots=True)
class PlannerMonitor:
    """`task` is the task being flown. Times are on the companion's clock."""

    task: Task = Task.HOLD
    # When the planner was given up for lost, if it was; and when the vehicle last had a task to fly.
    lost_at: float = math.inf
    busy_at: float = -math.inf
    grounded_s: float = 0.0
    # Whether the planner asked for the landing that is under way, and nothing else has called for it since.
    own_landing: bool = False
    # Whether that landing is a return.
    returning: bool = False

    @property
    def lost(self) -> bool:
        """Whether the vehicle holds, and will land unless the planner selects a mode again."""
        return self.lost_at < math.inf

    def obey(
        self, inputs: Inputs, footing: Footing, mode: Mode, arming: bool, notices: list[Notice]
    ) -> None:
        """Turn the planner's requests into events. `arming` is true if it is arming the vehicle."""
        planner, requests = inputs.planner, inputs.planner.requests
        self.own_landing &= mode == Mode.LAND and footing.phase == Phase.FLYING
        if arming:
            self.task = Task(planner.task)
        elif mode not in AUTONOMOUS and not self.own_landing:
            self.task, self.lost_at, self.grounded_s = Task.HOLD, math.inf, 0.0
            return
        if requests & Request.DISARM:
            notices.append(Notice(Event.STOP_REFUSED if footing.rules.in_air else Event.DISARM))
        returning = bool(requests & Request.RETURN)
        repeated = self.own_landing and returning == self.returning
        if requests & (Request.LAND | Request.RETURN) and not repeated:
            self.returning = returning
            notices.append(Notice(Event.RETURN if returning else Event.LAND, BY_PLANNER))
        if requests & Request.MODE and not arming:
            task = Task(planner.task)
            if task == Task.OFFBOARD and inputs.now - planner.target.stamp > STALE_S:
                notices.append(Notice(Event.MODE_REFUSED, "offboard needs setpoints first"))
            elif task != self.task or mode != Mode.PLANNER or self.lost:
                self.task, self.lost_at = task, math.inf
                notices.append(Notice(Event.PLANNER_FLIES, task.name.lower().replace("_", "-")))

    def follow_landing(self, notices: list[Notice]) -> None:
        """Note whose landing it is. Call with all of a tick's events."""
        grave = [notice for notice in notices if notice.event.response >= Response.TO_PILOT]
        if grave:
            self.own_landing = all(notice.detail == BY_PLANNER for notice in grave)

    def watch(self, now: Situation, arrived: bool, notices: list[Notice]) -> None:
        """Check the planner's timeouts while it steers."""
        planner, time = now.inputs.planner, now.inputs.now
        if self.task == Task.TAKE_OFF and arrived:
            self.task = Task.HOLD
        # A mission needs the port's process, which keeps sending messages for as long as it runs the mission.
        if self.task not in (Task.HOLD, Task.MISSION) and not arrived:
            self.busy_at = time
        if now.footing.phase == Phase.LANDED and now.at_speed:
            self.grounded_s += now.dt
        stopped = self.task == Task.OFFBOARD and time - planner.target.stamp > SETPOINTS_LOST_S
        silent = time - max(planner.heard, self.busy_at) > SILENT_S
        if self.grounded_s > NO_TAKE_OFF_S:
            notices.append(Notice(Event.NO_TAKE_OFF))
        elif time - self.lost_at > now.parameters.config.safety.hold_s:
            notices.append(Notice(Event.HOLD_OVER))
        elif (stopped or silent) and not self.lost:
            self.task, self.lost_at = Task.HOLD, time
            notices.append(Notice(Event.PLANNER_LOST, "no setpoints" if stopped else "no messages"))


def planner_flip(planner: PlannerInput) -> Flip | None:
    """Return the flip that is asked for on this tick, if any."""
    if not planner.requests & Request.FLIP:
        return None
    return Flip(FLIP_DIRECTIONS[planner.flip_direction], planner.half_turns)


def hand_to_planner(now: Situation, mode: Mode) -> Notice:
    """Return the response to the pilot's start switch, with a planner and no scenario."""
    inputs, estimate = now.inputs, now.estimate
    if mode not in (Mode.PILOT, Mode.HOLD):
        return Notice(Event.PLANNER_REFUSED, "take over first")
    if inputs.now - inputs.planner.heard > SILENT_S:
        return Notice(Event.PLANNER_REFUSED, "it is not heard")
    if not inputs.pilot.interlock:
        return Notice(Event.PLANNER_REFUSED, "the interlock is off")
    if not estimate.position_valid or estimate.jammed >= 0:
        return Notice(Event.PLANNER_REFUSED, "no position, or a servo is jammed")
    return Notice(Event.PLANNER_FLIES, "hold")
