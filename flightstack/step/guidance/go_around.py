"""Climb away from the ground after a sideways push in a take-off or a landing, or after grazing it.

A vehicle that meets the ground while it moves sideways tips over, and one that leans hard to stop
strikes a rotor. The blades give full thrust within a tenth of a second, so height is the quickest way out.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.quaternion import LEVEL, Quat, body_z
from flightstack.model.records import replace
from flightstack.model.state import Lean, Setpoint
from flightstack.model.terrain import LOW_FLIGHT_M
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add_scaled, hypot, share, sub
from flightstack.step.guidance.recovery import STOPPED_M_S
from flightstack.step.guidance.shaper import IN_CONTROL, Shaper
from flightstack.step.guidance.situation import Situation
from flightstack.step.phase.machine import TILT_MARGIN_M, TILT_TANGENT_PER_M, TOUCHING_TILT_TANGENT
from flightstack.step.phase.table import Phase

# The sideways speed, beyond the setpoint's, that starts a go-around. Gusts and settling onto a slope
# give less. On an ordinary GPS the loops are softer and a gust gives twice that, so it grows with `State.doubt`.
PUSHED_M_S: Final = 0.6
PUSHED_PER_DOUBT_PER_S: Final = 6.0
# The accelerometer feels a hard push before the speed shows it. This sideways force is twice what wind
# or a slope gives. The reading is filtered at this rate, against the vibration that the notches leave.
HARD_PUSH_M_S2: Final = 7.0
PUSH_FILTER_PER_S: Final = 120.0
# A take-off is near the ground for this long after lift-off, below this height, and until it climbs this fast.
LEAVING_S: Final = 2.0
LEAVING_M: Final = 0.6
LEAVING_M_S: Final = 1.2
# A landing is near the ground below LOW_FLIGHT_M, once it has stopped and sinks at this speed.
ARRIVING_M_S: Final = 0.15
# The climb is asked for at this speed, until it has gained this height or lasted this long.
CLIMB_M_S: Final = 2.0
CLIMB_M: Final = 0.5
MAX_CLIMB_S: Final = 0.7
# After a graze nothing pushes, so this share of that speed and height is enough.
GRAZE_CLIMB_SHARE: Final = 0.4
# Leaning takes blade pitch from the climb, so the attitude is held until the vehicle rises this fast.
# That goes only for a vehicle within 12 deg of level, since a steeper lean would carry it off.
RISING_M_S: Final = 0.4
NEAR_LEVEL: Final = math.cos(math.radians(12.0))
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
    # How far that position is known to be above the ground, which is only so in a take-off.
    clearance: float = 0.0
    # The attitude at its start, and whether a graze started it instead of a push.
    attitude: Quat = LEVEL
    grazed: bool = False
    # The filtered specific force, in body axes.
    force: Vec3 = ZERO

    @property
    def under_way(self) -> bool:
        """Whether a landing has to wait."""
        return self.age >= 0.0

    def cancel(self) -> None:
        """End any go-around, because a pilot or PX4 flies."""
        self.age, self.climbing = -1.0, False

    def update(self, shaper: Shaper, now: Situation, setpoint: Setpoint, landing: bool) -> Setpoint:
        """Return the setpoint, with a climb and a tilt limit while a go-around needs them."""
        down, change = now.state.position[2], sub(now.estimate.specific_force, self.force)
        self.force = add_scaled(self.force, change, share(PUSH_FILTER_PER_S, now.dt))
        if self.under_way:
            self.age = self.age + now.dt if self.age < PAUSE_S else -1.0
        else:
            pushed = _near_ground(now, setpoint, landing) and self._is_pushed(now, setpoint)
            grazed = now.footing.grazing and now.footing.height < LOW_FLIGHT_M
            if (pushed or grazed) and self._is_able(shaper, now):
                self.age, self.climbing, self.lowest_down = 0.0, True, down
                self.attitude, self.grazed = now.state.attitude, not pushed
                leaving = pushed and not landing
                self.clearance = max(now.footing.height - TILT_MARGIN_M, 0.0) if leaving else 0.0
                self.count += 1
        if not self.under_way:
            return setpoint
        if self.climbing:
            self.lowest_down = max(self.lowest_down, down)
            size = GRAZE_CLIMB_SHARE if self.grazed else 1.0
            self.climbing = self.lowest_down - down < size * CLIMB_M and self.age < MAX_CLIMB_S
            setpoint = shaper.climb(now, setpoint, size * CLIMB_M_S)
            if -now.state.velocity[2] < RISING_M_S and body_z(self.attitude)[2] > NEAR_LEVEL:
                setpoint = replace(setpoint, lean=Lean(self.attitude))
        # This replaces the phase's limit, which counts from the take-off point's ground.
        clearance = max(self.clearance + self.lowest_down - down, 0.0)
        tilt = TOUCHING_TILT_TANGENT + TILT_TANGENT_PER_M * clearance
        return replace(setpoint, max_tilt_tangent=tilt)

    def _is_pushed(self, now: Situation, setpoint: Setpoint) -> bool:
        """Whether the vehicle slips sideways, or is about to."""
        north, east, _ = sub(now.state.velocity, setpoint.velocity)
        forward, right, down = self.force
        # The rotors give no sideways force. Skids that strike a slope do, but less than they give upward.
        push = hypot(forward, right) - max(-down - GRAVITY, 0.0)
        fastest = PUSHED_M_S + PUSHED_PER_DOUBT_PER_S * now.state.doubt
        return push > HARD_PUSH_M_S2 or hypot(north, east) > fastest

    def _is_able(self, shaper: Shaper, now: Situation) -> bool:
        estimate = now.estimate
        return (
            estimate.position_valid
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
        return footing.height < LOW_FLIGHT_M and arriving
    slow = -now.state.velocity[2] < LEAVING_M_S
    return footing.age < LEAVING_S and footing.height < LEAVING_M and slow
