"""Decide whether a landing first flies back to the take-off point."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.power import RESERVE_PERCENT
from flightstack.step.events import Event, Notice, Response
from flightstack.step.modes import RETURN_M_S, Mode, by_px4
from flightstack.step.situation import Situation

# After these events the vehicle is healthy enough to return. After any other it lands in place.
CAUSES: Final = (Event.PILOT_LOST, Event.FENCE, Event.LOW_BATTERY)
HOME_M: Final = 0.3
HOME_M_S: Final = 0.4
# The time allowed for climbing, starting and stopping.
EXTRA_S: Final = 4.0


@dataclass(slots=True)
class Homing:
    """`wanted` lasts from the cause until the return is over. `active` is while it is flown."""

    wanted: bool = False
    active: bool = False

    def watch(self, now: Situation, mode: Mode, drain: float, notices: list[Notice]) -> None:
        """Call after the other monitors, whose events decide it. `drain` is in percent a second."""
        safety, footing = now.parameters.config.safety, now.footing
        events = [n.event for n in notices if n.event.response >= Response.TO_PLANNER]
        causes = (Event.RETURN, *CAUSES) if safety.return_home else (Event.RETURN,)
        if by_px4(mode) or any(e not in causes and e is not Event.HOLD_OVER for e in events):
            if self.active:
                notices.append(Notice(Event.NOT_RETURNING, "the return is called off"))
            self.wanted = self.active = False
        elif mode != Mode.LAND or (Event.RETURN in events and not self.active):
            self.wanted |= footing.clear and any(event in causes for event in events)
        elif self.wanted:
            self._fly(now, drain, notices)

    def _fly(self, now: Situation, drain: float, notices: list[Notice]) -> None:
        safety, fence, estimate = now.parameters.config.safety, now.parameters.fence, now.estimate
        north, east, down = estimate.position
        distance, ending = math.hypot(north, east), None
        descent = max(-down, safety.return_height_m) / safety.descent_m_s
        seconds = distance / RETURN_M_S + descent + EXTRA_S * (not self.active)
        if not estimate.position_valid:
            ending = Notice(Event.NOT_RETURNING, "no position to return by")
        elif distance < HOME_M and math.hypot(*estimate.velocity[:2]) < HOME_M_S:
            ending = Notice(Event.RETURNED)
        elif not self.active and fence.bars_the_way_home(estimate.position):
            ending = Notice(Event.NOT_RETURNING, "the fence is in the way")
        elif now.inputs.status.battery - drain * seconds < RESERVE_PERCENT:
            ending = Notice(Event.NOT_RETURNING, "too little charge to return")
        if ending is not None or not self.active:
            notices.append(ending or Notice(Event.RETURNING, f"{distance:.0f} m"))
        self.wanted = self.active = ending is None
