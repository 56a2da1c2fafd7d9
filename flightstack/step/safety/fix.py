"""Watch the position estimate come and go.

An inverted vehicle turns its GPS antenna to the ground, so a fix that is lost then is expected back.
A scenario waits for it upright, and goes on. Any other loss ends the scenario.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.step.estimation.estimate import Estimate
from flightstack.step.events import Event, Notice, Response
from flightstack.step.modes import Mode, by_px4

# A fix lost this soon after inverted flight is attributed to the shaded antenna.
SHADED_S: Final = 1.5
# How long a scenario waits for the fix, and how long the fix must be back before it resumes.
WAIT_S: Final = 15.0
SETTLE_S: Final = 1.0
# A recurring notice is repeated at most this often.
REPEAT_S: Final = 2.0


@dataclass(slots=True)
class FixMonitor:
    """Monitors the position fix. Times are on the step's clock."""

    had_position: bool
    had_height: bool
    had_fix: bool
    inverted_at: float = -math.inf
    fix_at: float = -math.inf
    warned_at: float = -math.inf
    # Whether the fix was lost inverted, and whether a scenario is waiting for it.
    shaded: bool = False
    waiting: bool = False

    def watch(
        self, estimate: Estimate, mode: Mode, mode_age: float, may_wait: bool, notices: list[Notice]
    ) -> None:
        """Add this tick's events. Call after the other monitors, whose events end a wait."""
        position, height, time = estimate.position_valid, estimate.height_valid, estimate.time
        fix = position and not estimate.dead_reckoning
        if estimate.upright < 0.0:
            self.inverted_at = time
        if self.had_fix and not fix:
            self.shaded = time - self.inverted_at < SHADED_S
        if not by_px4(mode):
            ends_wait = any(notice.event.response >= Response.TO_PILOT for notice in notices)
            if (self.had_position and not position) or (self.had_height and not height):
                waits = (may_wait or self.waiting) and self.shaded and height and not ends_wait
                if not (waits and self.waiting):
                    notices.append(Notice(Event.AWAITING_FIX if waits else Event.POSITION_LOST))
                self.waiting = waits
            elif self.waiting and mode == Mode.HOLD and not ends_wait:
                self._wait(fix and self.had_fix, time, mode_age, notices)
            else:
                self.waiting = False
            self._report(fix, position, time, notices)
        self.waiting &= not by_px4(mode)
        self.had_position, self.had_height, self.had_fix = position, height, fix

    def _wait(self, fix: bool, time: float, waited: float, notices: list[Notice]) -> None:
        if fix and time - max(self.fix_at, self.inverted_at) > SETTLE_S:
            self.waiting = False
            notices.append(Notice(Event.RESUMED))
        elif not fix and waited > WAIT_S:
            self.waiting = False
            notices.append(Notice(Event.POSITION_LOST, "no fix came back"))

    def _report(self, fix: bool, position: bool, time: float, notices: list[Notice]) -> None:
        if fix and not self.had_fix:
            if time - self.fix_at >= REPEAT_S:
                notices.append(Notice(Event.POSITION_BACK))
            self.fix_at = time
        elif position and self.had_fix and not fix and time - self.warned_at >= REPEAT_S:
            self.warned_at = time
            notices.append(Notice(Event.DEAD_RECKONING))
