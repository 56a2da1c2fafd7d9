"""Climb away from the ground when something pushes the vehicle sideways in a take-off or a landing.

A vehicle that meets the ground while it moves sideways tips over, and one that leans hard to stop
strikes a rotor. The blades give full thrust within a tenth of a second, so height is the quickest way out.
"""

from dataclasses import dataclass
from typing import Final

from flightstack.model.records import replace
from flightstack.model.state import Setpoint
from flightstack.model.vector import hypot, sub
from flightstack.step.guidance.recovery import STOPPED_M_S
from flightstack.step.guidance.shaper import IN_CONTROL, Shaper
from flightstack.step.guidance.situation import Situation
from flightstack.step.phase.machine import TILT_TANGENT_PER_M, TOUCHING_TILT_TANGENT
from flightstack.step.phase.table import Phase

# The sideways speed, beyond the setpoint's, that starts a go-around. Gusts and settling onto a slope
# give less. On an ordinary GPS the loops are softer and a gust gives twice that, so it grows with `State.doubt`.
PUSHED_M_S: Final = 0.6
PUSHED_PER_DOUBT_PER_S: Final = 6.0
# A take-off is near the ground for this long after lift-off, and below this height.
LEAVING_S: Final = 2.0
LEAVING_M: Final = 0.6
# A landing may meet higher ground than the take-off's, so it is near the ground from this height on,
# once it has stopped and sinks at this speed.
ARRIVING_M: Final = 3.0
ARRIVING_M_S: Final = 0.15
# The climb is asked for at this speed, until it has gained this height or lasted this long.
CLIMB_M_S: Final = 2.0
CLIMB_M: Final = 0.5
MAX_CLIMB_S: Final = 0.7
# With the stop that follows, the climb needs this much room under the ceiling.
HEADROOM_M: Final = 1.5
# A landing resumes after this long, when the vehicle has stopped and the observers have settled.
PAUSE_S: Final = 3.0
# A wind that keeps pushing must not keep the vehicle in the air until its battery is empty.
MAX_GO_AROUNDS: Final = 3


@dataclass(slots=True)
class GoAround:
    """`age` is negative while none is under way, and zero on the tick that starts one."""

    age: float = -1.0
    count: int = 0
    climbing: bool = False
    # The lowest vertical position of this go-around. The ground may be right below it.
    lowest_down: float = 0.0

    @property
    def under_way(self) -> bool:
        """Whether a landing has to wait."""
        return self.age >= 0.0

    def cancel(self) -> None:
        """End any go-around, because a pilot or PX4 flies."""
        self.age, self.climbing = -1.0, False

    def update(self, shaper: Shaper, now: Situation, setpoint: Setpoint, landing: bool) -> Setpoint:
        """Return the setpoint, with a climb and a tilt limit while a go-around needs them."""
        down = now.state.position[2]
        if self.under_way:
            self.age = self.age + now.dt if self.age < PAUSE_S else -1.0
        elif _near_ground(now, setpoint, landing) and self._is_pushed(shaper, now, setpoint):
            self.age, self.climbing, self.lowest_down = 0.0, True, down
            self.count += 1
        if not self.under_way:
            return setpoint
        if self.climbing:
            self.lowest_down = max(self.lowest_down, down)
            self.climbing = self.lowest_down - down < CLIMB_M and self.age < MAX_CLIMB_S
            setpoint = shaper.climb(now, setpoint, CLIMB_M_S)
        tilt = TOUCHING_TILT_TANGENT + TILT_TANGENT_PER_M * max(self.lowest_down - down, 0.0)
        return replace(setpoint, max_tilt_tangent=min(tilt, setpoint.max_tilt_tangent))

    def _is_pushed(self, shaper: Shaper, now: Situation, setpoint: Setpoint) -> bool:
        """Whether the vehicle slips sideways, and is able to go around."""
        estimate, state = now.estimate, now.state
        north, east, _ = sub(state.velocity, setpoint.velocity)
        return (
            hypot(north, east) > PUSHED_M_S + PUSHED_PER_DOUBT_PER_S * state.doubt
            and estimate.position_valid
            and not estimate.dead_reckoning
            and estimate.upright > IN_CONTROL
            and not (shaper.turner.busy or shaper.turner.inverted)
            and estimate.jammed < 0
            and self.count < MAX_GO_AROUNDS
            and now.footing.height + HEADROOM_M < now.parameters.config.safety.ceiling_m
        )


def _near_ground(now: Situation, setpoint: Setpoint, landing: bool) -> bool:
    footing = now.footing
    if footing.phase == Phase.LIGHT:
        return now.at_speed and not landing
    if footing.phase != Phase.FLYING:
        return False
    if landing:
        north, east, sink = setpoint.velocity
        arriving = sink > ARRIVING_M_S and hypot(north, east) < STOPPED_M_S
        return footing.height < ARRIVING_M and arriving
    return footing.age < LEAVING_S and footing.height < LEAVING_M
