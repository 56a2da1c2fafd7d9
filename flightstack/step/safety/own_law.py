"""Decide when a user's own law is switched off, and `ndi` takes over for the rest of the flight.

The guard and the other monitors already say when the vehicle must be stopped, whichever law flies. This adds
the take-off and the landing, where the guard leaves the floor open.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.limits import AHEAD_S
from flightstack.step.events import Event, Notice, Response
from flightstack.step.guidance.records import Status
from flightstack.step.situation import Situation

# Below LOW_M, the vehicle must stay within this tilt,
# and sink no more than this much faster than asked.
LOW_M: Final = 2.5
LOW_TILT_COSINE: Final = math.cos(math.radians(40.0))
LOW_SINK_M_S: Final = 0.7
# Below SKIMMING_M a skid strikes at a small tilt, so the law may use only this share of the roll and pitch
# authority. A wrong sign shows there first. A working law has used 0.48 when lifting off a slope in wind.
SKIMMING_M: Final = 0.3
SKIMMING_EFFORT: Final = 0.55
_RESCUES: Final = (Response.HOLD, Response.RESCUE, Response.TAKE_BACK)


@dataclass(slots=True)
class OwnLawMonitor:
    """A law that is `benched` is not called again."""

    benched: bool = False

    def watch(self, now: Situation, status: Status, notices: list[Notice]) -> None:
        """Call after the other monitors, with their events. A rescue is always flown by a built-in law."""
        if now.own_law and now.footing.rules.thrust and (cause := _astray(now, status)):
            notices.append(Notice(Event.LAW_FAILED, cause))
        for notice in notices:
            event = notice.event
            rescue = event.response in _RESCUES and event is not Event.AWAITING_FIX
            if rescue or event is Event.SATURATION:
                self.benched = True
                if event is not Event.LAW_FAILED:
                    notices.append(
                        Notice(Event.LAW_REPLACED, event.words.partition(":")[0].lower())
                    )
                return


def _astray(now: Situation, status: Status) -> str:
    """Return how the law is losing control of the vehicle, or an empty string."""
    state = now.state
    if now.footing.height < SKIMMING_M and now.estimate.effort_share > SKIMMING_EFFORT:
        return "it would tip the vehicle over"
    demand = status.demand
    if status.near_ground and demand.holds_height and now.footing.height < LOW_M:
        down = quaternion.body_z(quaternion.turned(state.attitude, state.body_rate, AHEAD_S))[2]
        if down < LOW_TILT_COSINE and not (demand.flipping or demand.inverted):
            return "it tilts too far near the ground"
        if state.velocity[2] - max(demand.sink, 0.0) > LOW_SINK_M_S + state.doubt:
            return "it sinks too fast near the ground"
    return ""
