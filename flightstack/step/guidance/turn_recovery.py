"""How long the next turn of a scenario waits for the vehicle to recover from the last one."""

import math
from typing import Final

from flightstack.model import quaternion
from flightstack.model.terrain import HIGHER_GROUND_M
from flightstack.step.guidance.motion import Motion
from flightstack.step.guidance.reference_filters import HeadingFilter
from flightstack.step.guidance.situation import Situation
from flightstack.step.guidance.turner import Turner

# The next turn starts once the vehicle is back within these errors of its setpoint, or after
# MAX_RECOVERY_S. A vehicle that is as configured already is, so only a weak one pauses. The roll
# and pitch rate may be twice RECOVERED_RAD_S.
RECOVERED_M: Final = 0.15
RECOVERED_M_S: Final = 0.5
RECOVERED_RAD_S: Final = 0.8
RECOVERED_HEADING_RAD: Final = 0.35
MAX_RECOVERY_S: Final = 1.5
# Below LOW_M the ground may be nearer than the take-off point's. A vehicle that has lost SAGGED_M in
# a turn there, or that spins at any height, is given longer to recover: the wait runs at SLOW_WAIT.
LOW_M: Final = HIGHER_GROUND_M + 3.0
SAGGED_M: Final = 0.4
SPINNING_RAD_S: Final = 0.9
SLOW_WAIT: Final = 0.33
# A setpoint that sinks faster than this means to lose that height.
DESCENDING_M_S: Final = 0.3


def wait_left(now: Situation, turner: Turner, wanted: Motion, heading: HeadingFilter) -> float:
    """Return `turner.recovering_s` after this tick."""
    sagged = now.footing.height < min(turner.start_height - SAGGED_M, LOW_M)
    sagged &= wanted.velocity[2] <= DESCENDING_M_S
    if sagged or abs(now.state.body_rate[2]) > SPINNING_RAD_S:
        return turner.recovering_s - SLOW_WAIT * now.dt
    return 0.0 if _has_recovered(now, wanted, heading) else turner.recovering_s - now.dt


def _has_recovered(now: Situation, wanted: Motion, heading: HeadingFilter) -> bool:
    state, (roll, pitch, yaw) = now.state, now.state.body_rate
    nose = quaternion.heading_of(state.attitude) - heading.angle
    return (
        math.dist(state.position, wanted.position) < RECOVERED_M + state.doubt
        and math.dist(state.velocity, wanted.velocity) < RECOVERED_M_S
        and math.hypot(roll, pitch) < 2.0 * RECOVERED_RAD_S
        and abs(yaw) < RECOVERED_RAD_S + abs(heading.rate)
        and abs(math.remainder(nose, math.tau)) < RECOVERED_HEADING_RAD
    )
