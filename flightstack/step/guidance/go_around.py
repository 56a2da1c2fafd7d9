"""Climb away from the ground after a sideways push in a take-off or a landing.

A vehicle that meets the ground while it moves sideways tips over, and one that leans hard to stop
strikes a rotor. The blades give full thrust within a tenth of a second, so height is the quickest way out.
"""

from dataclasses import dataclass
from typing import Final

from flightstack.model.terrain import LOW_FLIGHT_M
from flightstack.model.vector import ZERO, hypot, sub
from flightstack.step.events import Event, Notice
from flightstack.step.guidance.records import Request, Status
from flightstack.step.phase.machine import TILT_TANGENT_PER_M, TOUCHING_TILT_TANGENT
from flightstack.step.phase.table import Phase
from flightstack.step.situation import Situation

# The sideways speed, beyond the setpoint's, that starts a go-around. Gusts and settling onto a slope
# give less. On an ordinary GPS the loops are softer and a gust gives twice that, so it grows with `State.doubt`.
PUSHED_M_S: Final = 0.6
PUSHED_PER_DOUBT_PER_S: Final = 6.0
# A landing is near the ground below LOW_FLIGHT_M, once it sinks at this speed. A take-off is, below CLIMB_M.
ARRIVING_M_S: Final = 0.15
# The climb is asked for at this speed, until it has gained this height or lasted this long. The floor
# then stays at that height.
CLIMB_M_S: Final = 2.0
CLIMB_M: Final = 0.5
MAX_CLIMB_S: Final = 0.7
# Meanwhile a take-off leans by 24 deg at most, since higher ground may be near. The tangent of this grows by
# TILT_TANGENT_S_M for each m/s of speed beyond SLIDING_M_S.
LEAVING_TILT_TANGENT: Final = 0.45
SLIDING_M_S: Final = 1.0
TILT_TANGENT_S_M: Final = 0.25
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
    # Whether the last one began in a take-off.
    leaving: bool = False

    @property
    def under_way(self) -> bool:
        """Whether a landing has to wait."""
        return self.age < PAUSE_S

    def watch(
        self, now: Situation, request: Request, status: Status, notices: list[Notice]
    ) -> None:
        """Start, continue or end a go-around. A pilot decides that with the sticks instead."""
        height, barred = now.footing.height, request.piloted or request.unpowered
        self.age = PAUSE_S if barred else self.age + now.dt
        if not self.under_way:
            self.leap_m_s = 0.0
            if request.piloted or request.down:
                self.floor = None
            pushed = not barred and _near_ground(now, request, status) and _slips(now, status)
            if pushed and self._is_able(now, status):
                self.age, self.leap_m_s, self.floor = 0.0, CLIMB_M_S, height + CLIMB_M
                self.count, self.leaving = self.count + 1, not request.down
                notices.append(Notice(Event.GO_AROUND))
        elif self.leap_m_s > 0.0 and self.floor is not None:
            self.floor = min(self.floor, height + CLIMB_M)
            if height > self.floor or self.age > MAX_CLIMB_S:
                self.leap_m_s = 0.0

    def max_tilt_tangent(self, now: Situation) -> float:
        """Return the tilt limit. It is the phase's, unless a go-around is under way."""
        if not self.under_way or self.floor is None:
            return now.footing.max_tilt_tangent
        if self.leaving:
            slip = max(hypot(now.state.velocity[0], now.state.velocity[1]) - SLIDING_M_S, 0.0)
            return min(now.footing.max_tilt_tangent, LEAVING_TILT_TANGENT + TILT_TANGENT_S_M * slip)
        # The phase's limit counts from the take-off point's ground, and this one from where the climb began.
        clearance = max(now.footing.height + CLIMB_M - self.floor, 0.0)
        return TOUCHING_TILT_TANGENT + TILT_TANGENT_PER_M * clearance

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


def _slips(now: Situation, status: Status) -> bool:
    wanted = status.motion.velocity if now.footing.rules.in_air else ZERO
    north, east, _ = sub(now.state.velocity, wanted)
    return hypot(north, east) > PUSHED_M_S + PUSHED_PER_DOUBT_PER_S * now.state.doubt


def _near_ground(now: Situation, request: Request, status: Status) -> bool:
    footing = now.footing
    if footing.phase == Phase.LIGHT:
        return now.at_speed and not request.down
    if footing.phase != Phase.FLYING or not request.near_ground:
        return False
    if request.down:
        return footing.height < LOW_FLIGHT_M and status.motion.velocity[2] > ARRIVING_M_S
    return footing.height < CLIMB_M
