"""Decide whether a landing first flies back to the take-off point."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.config.schema import Safety
from flightstack.model.fence import Fence
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.events import Event, Notice, Response
from flightstack.step.modes import RETURN_M_S, Mode, by_px4
from flightstack.step.situation import Situation

# After these events the vehicle is healthy enough to return. After any other it lands in place.
CAUSES: Final = (Event.PILOT_LOST, Event.FENCE, Event.LOW_BATTERY)
HOME_M: Final = 0.3
HOME_M_S: Final = 0.4
# The charge that must be left on the ground, and the time allowed for climbing, starting and stopping.
RESERVE_PERCENT: Final = 5.0
EXTRA_S: Final = 4.0
# Until this much flight has measured the drain, a full battery is assumed to last five minutes.
MEASURED_S: Final = 30.0
ASSUMED_PERCENT_PER_S: Final = 100.0 / 300.0
# A larger step of the charge is a correction of PX4's estimate, and no drain.
MAX_STEP_PERCENT: Final = 5.0


@dataclass(slots=True)
class Homing:
    """`wanted` lasts from the cause until the return is over. `active` is while it is flown."""

    wanted: bool = False
    active: bool = False
    charge: float = math.nan
    used_percent: float = 0.0
    flown_s: float = 0.0

    def watch(self, now: Situation, mode: Mode, notices: list[Notice]) -> None:
        """Update the return home. Call after the other monitors, whose events decide it."""
        safety, estimate, footing = now.parameters.config.safety, now.estimate, now.footing
        charge = now.inputs.status.battery
        if footing.rules.in_air:
            step = self.charge - charge
            self.used_percent += step if abs(step) < MAX_STEP_PERCENT else 0.0
            self.flown_s += estimate.dt
        self.charge = charge
        events = [n.event for n in notices if n.event.response >= Response.TO_PLANNER]
        causes = (Event.RETURN, *CAUSES) if safety.return_home else (Event.RETURN,)
        if by_px4(mode) or any(e not in causes and e is not Event.HOLD_OVER for e in events):
            if self.active:
                notices.append(Notice(Event.NOT_RETURNING, "the return is called off"))
            self.wanted = self.active = False
        elif mode != Mode.LAND or (Event.RETURN in events and not self.active):
            self.wanted |= footing.clear and any(event in causes for event in events)
        elif self.wanted:
            self._fly(safety, now.parameters.fence, estimate, notices)

    def _fly(self, safety: Safety, fence: Fence, estimate: Estimate, notices: list[Notice]) -> None:
        north, east, down = estimate.position
        distance, ending = math.hypot(north, east), None
        descent = max(-down, safety.return_height_m) / safety.descent_m_s
        seconds = distance / RETURN_M_S + descent + EXTRA_S * (not self.active)
        measured = self.flown_s > MEASURED_S and self.used_percent > 0.0
        drain = self.used_percent / self.flown_s if measured else ASSUMED_PERCENT_PER_S
        if not estimate.position_valid:
            ending = Notice(Event.NOT_RETURNING, "no position to return by")
        elif distance < HOME_M and math.hypot(*estimate.velocity[:2]) < HOME_M_S:
            ending = Notice(Event.RETURNED)
        elif not self.active and fence.bars_the_way_home(estimate.position):
            ending = Notice(Event.NOT_RETURNING, "the fence is in the way")
        elif self.charge - drain * seconds < RESERVE_PERCENT:
            ending = Notice(Event.NOT_RETURNING, "too little charge to return")
        if ending is not None or not self.active:
            notices.append(ending or Notice(Event.RETURNING, f"{distance:.0f} m"))
        self.wanted = self.active = ending is None
