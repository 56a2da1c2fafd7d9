"""Watch the samples, the loop and PX4 itself, and raise an event when one changes."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model.telemetry import Status
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.events import Event, Notice
from flightstack.step.modes import Mode, by_px4
from flightstack.step.situation import Situation

# Ten missing samples at the usual rate. Fewer happen on any serial link.
GAP_WARNING_S: Final = 0.04
# How long PX4 is given to confirm. Arming includes entering offboard.
ARMING_S: Final = 8.0
DISARMING_S: Final = 3.0
# An arming command may be in transit for this long, so an earlier disarmed status is not enough.
IN_TRANSIT_S: Final = 0.3
# PX4's offboard-loss failsafe acts within this. If it has not, the companion disarms.
CUT_S: Final = 0.6
# PX4's own kill switch acts on two RC frames, and can release again. A kill that lasts this long is
# made final.
KILLED_S: Final = 0.3
# A warning that holds for many ticks is repeated this often.
REPEAT_S: Final = 2.0
# Overruns count as persistent once LOST_TIME_S is lost beyond the allowed fraction of the elapsed
# time. One long stall counts for at most MAX_COUNTED_STALL_S.
LOST_TIME_S: Final = 0.4
ALLOWED_LOST_SHARE: Final = 0.1
MAX_COUNTED_STALL_S: Final = 0.1


@dataclass(slots=True)
class SystemMonitor:
    """Monitors the system. Most of its state records what it has already reported."""

    reboots: int
    stopping: bool = False
    overruns_persist: bool = False
    lost_s: float = 0.0
    killed_s: float = 0.0
    compass_error: float = 0.0
    warned_at: dict[str, float] = field(default_factory=dict)

    def watch(self, now: Situation, mode: Mode, mode_age: float, notices: list[Notice]) -> None:
        """Add this tick's events to `notices`."""
        inputs, estimate, safety = now.inputs, now.estimate, now.parameters.config.safety
        status, direct = inputs.status, not now.parameters.through_mixer
        if mode == Mode.DISARMING:
            if (event := disarming_event(status, mode_age)) is not None:
                notices.append(Notice(event))
            return
        self.killed_s = (self.killed_s + estimate.dt) * float(status.terminated)
        self._watch_px4(status, mode, mode_age, notices)
        if estimate.compass_error != self.compass_error:
            self.compass_error, indoors = estimate.compass_error, now.parameters.fence.in_room
            event = Event.MARKERS_WRONG if indoors else Event.COMPASS_WRONG
            notices.append(Notice(event, f"about {math.degrees(self.compass_error):+.0f} deg"))
        if by_px4(mode):
            # A condition that still holds when the companion takes over is then raised afresh.
            self.stopping = self.overruns_persist = False
            return
        if direct and mode != Mode.ARMING and status.armed and not status.offboard:
            self._warn(Event.OFFBOARD_LOST, estimate.time, notices)
        if status.heading_rejected:
            self._warn(Event.HEADING_REJECTED, estimate.time, notices)
        if inputs.stop and not self.stopping:
            self.stopping = True
            notices.append(Notice(Event.SHUTDOWN))
        # On the mixer route, a long gap in flight is for `Handover` to deal with.
        limit = safety.gap_limit_ms / 1000.0 if direct or mode == Mode.ARMING else math.inf
        self._watch_samples(limit, estimate, mode, mode_age, notices)
        self._watch_timing(inputs.late, estimate, notices)

    def _warn(self, event: Event, time: float, notices: list[Notice]) -> None:
        if time - self.warned_at.get(event.name, -math.inf) >= REPEAT_S:
            self.warned_at[event.name] = time
            notices.append(Notice(event))

    def _watch_px4(
        self, status: Status, mode: Mode, mode_age: float, notices: list[Notice]
    ) -> None:
        if status.reboots != self.reboots:
            notices.append(Notice(Event.PX4_REBOOTED))
        elif status.terminated:
            if mode == Mode.ARMING or self.killed_s > KILLED_S:
                notices.append(Notice(Event.PX4_KILLED))
        elif mode == Mode.ARMING:
            if status.armed and status.offboard:
                notices.append(Notice(Event.ARMED))
            elif mode_age > ARMING_S:
                cause = "" if status.offboard else "it refuses offboard"
                notices.append(Notice(Event.ARMING_FAILED, cause))
        elif not status.armed:
            notices.append(Notice(Event.PX4_STOPPED if by_px4(mode) else Event.PX4_DISARMED))

    def _watch_samples(
        self, limit: float, estimate: Estimate, mode: Mode, mode_age: float, notices: list[Notice]
    ) -> None:
        if estimate.rejected:
            self._warn(Event.BAD_SAMPLE, estimate.time, notices)
        if estimate.jumped:
            self._warn(Event.ESTIMATE_JUMPED, estimate.time, notices)
        if mode == Mode.CUT:
            if estimate.gap < GAP_WARNING_S:
                notices.append(Notice(Event.GAP_OVER))
            elif mode_age > CUT_S:
                notices.append(Notice(Event.CUT_OVERDUE))
        elif estimate.gap > limit:
            notices.append(Notice(Event.GAP_LIMIT))
        elif estimate.gap > GAP_WARNING_S:
            self._warn(Event.GAP, estimate.time, notices)

    def _watch_timing(self, late: float, estimate: Estimate, notices: list[Notice]) -> None:
        lost = min(late, MAX_COUNTED_STALL_S) - ALLOWED_LOST_SHARE * estimate.dt
        self.lost_s = max(self.lost_s + lost, 0.0)
        if late > 0.0:
            self._warn(Event.OVERRUN, estimate.time, notices)
        if self.lost_s > LOST_TIME_S and not self.overruns_persist:
            self.overruns_persist = True
            notices.append(Notice(Event.OVERRUNS_PERSIST))


def disarming_event(status: Status, waited: float) -> Event | None:
    """Return the event that ends the wait for PX4 to disarm, or None to keep waiting."""
    if not status.armed and waited > IN_TRANSIT_S:
        return Event.DISARMED
    if waited > DISARMING_S:
        return Event.DISARMED if status.terminated else Event.DISARM_FAILED
    return None
