"""Climb away from the ground after a sideways push in a take-off or a landing, or after grazing it.

A vehicle that meets the ground while it moves sideways tips over, and one that leans hard to stop
strikes a rotor. The blades give full thrust within a tenth of a second, so height is the quickest way out.
"""

from dataclasses import dataclass
from typing import Final

from flightstack.model.off import on
from flightstack.model.terrain import LOW_FLIGHT_M
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add_scaled, hypot, share, sub
from flightstack.step.events import Event, Notice
from flightstack.step.guidance.records import Request, Status
from flightstack.step.phase.machine import TILT_TANGENT_PER_M, TOUCHING_TILT_TANGENT
from flightstack.step.phase.table import Phase
from flightstack.step.situation import Situation

# The sideways speed, beyond the setpoint's, that starts a go-around. Gusts and settling onto a slope
# give less. On an ordinary GPS the loops are softer and a gust gives twice that, so it grows with `State.doubt`.
PUSHED_M_S: Final = 0.6
PUSHED_PER_DOUBT_PER_S: Final = 6.0
# The accelerometer feels a hard push before the speed shows it. This sideways force is twice what wind
# or a slope gives. The reading is filtered at this rate, against the vibration that the notches leave.
HARD_PUSH_M_S2: Final = 7.0
PUSH_FILTER_PER_S: Final = 120.0
# A landing is near the ground below LOW_FLIGHT_M, once it sinks at this speed. A take-off is, below CLIMB_M.
ARRIVING_M_S: Final = 0.15
# The climb is asked for at this speed, until it has gained this height or lasted this long. The floor
# then stays at that height.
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
    """Heights are above the ground that the vehicle last stood on."""

    age: float = PAUSE_S
    count: int = 0
    # The speed of the climb while that lasts, or zero.
    leap_m_s: float = 0.0
    # The least height from the last go-around on, until the vehicle lands. The ground may be CLIMB_M below it.
    floor: float | None = None
    # The filtered specific force, in body axes.
    force: Vec3 = ZERO

    @property
    def under_way(self) -> bool:
        """Whether a landing has to wait."""
        return self.age < PAUSE_S

    def watch(
        self, now: Situation, request: Request, status: Status, notices: list[Notice]
    ) -> None:
        """Start, continue or end a go-around. A pilot decides that with the sticks instead."""
        height, change = now.footing.height, sub(now.estimate.specific_force, self.force)
        self.force = add_scaled(self.force, change, share(PUSH_FILTER_PER_S, now.dt))
        self.age = PAUSE_S if request.piloted else self.age + now.dt
        if not self.under_way:
            self.leap_m_s = 0.0
            if request.piloted or request.down:
                self.floor = None
            pushed = _near_ground(now, request, status) and self._is_pushed(now, status)
            grazed = now.footing.grazing and height < LOW_FLIGHT_M and on("graze")
            if (pushed or grazed) and not request.piloted and self._is_able(now, status):
                self.age, self.leap_m_s, self.floor = 0.0, CLIMB_M_S, height + CLIMB_M
                self.count += 1
                notices.append(Notice(Event.GO_AROUND if pushed else Event.GRAZED))
        elif self.leap_m_s > 0.0 and self.floor is not None:
            self.floor = min(self.floor, height + CLIMB_M)
            if height > self.floor or self.age > MAX_CLIMB_S:
                self.leap_m_s = 0.0

    def max_tilt_tangent(self, now: Situation) -> float:
        """Return what replaces the phase's tilt limit, which counts from the take-off point's ground."""
        clearance = now.footing.height + CLIMB_M - (self.floor or 0.0)
        return TOUCHING_TILT_TANGENT + TILT_TANGENT_PER_M * max(clearance, 0.0)

    def _is_pushed(self, now: Situation, status: Status) -> bool:
        """Whether the vehicle slips sideways, or is about to."""
        wanted = status.motion.velocity if now.footing.rules.in_air else ZERO
        north, east, _ = sub(now.state.velocity, wanted)
        forward, right, down = self.force
        # The rotors give no sideways force. Skids that strike a slope do, but less than they give upward.
        push = hypot(forward, right) - max(-down - GRAVITY, 0.0)
        fastest = PUSHED_M_S + PUSHED_PER_DOUBT_PER_S * now.state.doubt
        return (push > HARD_PUSH_M_S2 and on("push")) or (
            hypot(north, east) > fastest and on("slip_land" if status.demand.down else "slip_off")
        )

    def _is_able(self, now: Situation, status: Status) -> bool:
        estimate = now.estimate
        return (
            estimate.position_valid
            and not estimate.dead_reckoning
            and status.upright
            and estimate.jammed < 0
            and self.count < MAX_GO_AROUNDS
            and now.footing.height + HEADROOM_M < now.parameters.config.safety.ceiling_m
        )


def _near_ground(now: Situation, request: Request, status: Status) -> bool:
    footing = now.footing
    if footing.phase == Phase.LIGHT:
        return now.at_speed and not request.down
    if footing.phase != Phase.FLYING or not request.near_ground:
        return False
    if request.down:
        return footing.height < LOW_FLIGHT_M and status.motion.velocity[2] > ARRIVING_M_S
    return footing.height < CLIMB_M
