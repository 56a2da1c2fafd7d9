"""The governor: make any source's request flyable within this tick's limits.

A path that was checked before the flight keeps its shape, and is slowed along its own clock. Every other
request is braked for the walls. The ground is a wall too: closed at the floor, or open to a slow
touchdown. A go-around or a low flip raises it, for a path as well.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from msgspec import Struct

from flightstack.model import quaternion
from flightstack.model.fence import DOWN, MARGIN_M, Wall, held_inside
from flightstack.model.limits import Limits, limits_of
from flightstack.model.motion import Motion, coasted
from flightstack.model.terrain import LOW_FLIGHT_M
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, limit, sub
from flightstack.step.events import Notice
from flightstack.step.guidance.go_around import GoAround
from flightstack.step.guidance.pacing import Pacing
from flightstack.step.guidance.records import Request, Status
from flightstack.step.situation import Situation

# A closed floor is at least this high. Lower, the skids would drag.
LEAST_FLOOR_M: Final = 0.3
# The last metre is flown at a speed that leaves room for a gust and for some drift. The height may be
# wrong, so the descent slows this much sooner than it has to.
TOUCHDOWN_M_S: Final = 0.4
SLOW_BELOW_M: Final = 1.0
TOUCHDOWN_NOTICE_S: Final = 1.0
# With no pilot and no range finder, the slow descent begins at LOW_FLIGHT_M, since the ground may be higher. It is
# flown at HURRIED_M_S where waiting makes things worse: with no position, because the drift grows, and with a jammed
# servo, because the spin grows. The second case needs `doubt` below SURE_M.
HURRIED_M_S: Final = 0.65
SURE_M: Final = 0.05
# A room has no gusts, and its walls are near, so with no position the last metre is quicker too.
BLIND_INDOORS_M_S: Final = 0.62
# A path is kept above the floor where a range finder shows the ground to be this much higher than at the take-off.
RISEN_M: Final = 0.2
# A setpoint beyond a wall is pushed back as if it were no further out than this, at about 0.7 m/s.
OVERRUN_M: Final = 0.5
# A vehicle that is this far beyond a wall may have a wrong position or heading, so a pilot's lean is left alone.
WAIVED_M: Final = 1.0
# A lean is braked for where the vehicle will be when it takes effect, this much later.
LEAN_LAG_S: Final = 0.15
# A lean is limited so that holding the height takes at most this share of the thrust, with CATCH_UP_PER_M g
# more for each metre that the vehicle will be too low SAG_LEAD_S later. LEAST_LEAN_RAD takes little thrust,
# and is always allowed.
LEAN_THRUST_SHARE: Final = 0.88
CATCH_UP_PER_M: Final = 1.0
SAG_LEAD_S: Final = 0.8
LEAST_LEAN_RAD: Final = math.radians(10.0)
# A wall that may be crossed no faster than this only stops a descent.
STANDING_M_S: Final = 1e-3


class Governed(Struct, frozen=True, gc=False):
    """A request, with the target and the lean that are to be flown for it, and the limits to keep."""

    request: Request
    target: Motion
    lean: Vec3 | None
    limits: Limits
    max_tilt_tangent: float
    # See `Limits.braked`.
    overrun: float
    # The speed at which the setpoint is to climb at once, or zero; and the time until the next turn.
    leap_m_s: float
    until_flip_s: float
    near_ground: bool


@dataclass(slots=True)
class Governor:
    """It remembers only a path's pace, and a go-around."""

    pacing: Pacing = field(default_factory=Pacing)
    go_around: GoAround = field(default_factory=GoAround)

    def govern(
        self,
        now: Situation,
        request: Request,
        status: Status,
        flip_floor: float,
        notices: list[Notice],
    ) -> Governed:
        """Return what is to be flown. `flip_floor` is the height that a turn or a catch needs, or zero."""
        go_around, in_air, own = self.go_around, now.footing.rules.in_air, now.limits
        go_around.watch(now, request, status, notices)
        can_stand = not status.demand.inverted or now.estimate.jammed >= 0
        near_ground = request.near_ground and can_stand
        walls = _walls(now, request, near_ground) if in_air and request.path is None else []
        if request.path is not None and in_air and not near_ground and now.footing.rise > RISEN_M:
            walls.append(_ground(now, now.parameters.config.safety.floor_m))
        # A landing is not pushed sideways, wherever it is.
        overrun = 0.0 if request.down and near_ground else OVERRUN_M
        for raised in (go_around.floor, flip_floor or None):
            if raised is not None and in_air:
                walls.append(_ground(now, raised))
                overrun = OVERRUN_M
        taking_off = near_ground and not request.down
        if go_around.floor is not None and taking_off:
            # The vehicle has been pushed over ground that may be higher, so this take-off must not descend again.
            walls.append(_ground(now, now.parameters.config.safety.ceiling_m, STANDING_M_S))
        tilt = go_around.max_tilt_tangent(now)
        steepest = min(tilt, now.parameters.gains.max_tilt_tangent)
        limits = limits_of(own.thrust, steepest, own.max_speed, own.push, tuple(walls))
        target, lean = request.motion, request.lean
        if request.path is not None:
            target = self.pacing.paced(now, request.motion, request.path, status)
        elif lean is None:
            target = _inside(limits, target, status.motion.position)
        if lean is not None or not in_air:
            lean = _lean(now, request, status, limits, overrun)
        until_flip_s = 0.0 if status.turning or request.flip is not None else request.until_flip_s
        leap = go_around.leap_m_s
        return Governed(
            request, target, lean, limits, tilt, overrun, leap, until_flip_s, near_ground
        )


def _ground(now: Situation, height: float, passing_m_s: float = 0.0, notice_s: float = 0.0) -> Wall:
    """Return the wall that lets a setpoint come down to this height."""
    return Wall("floor", DOWN, now.ground_down - height + MARGIN_M, 0.0, passing_m_s, notice_s)


def _walls(now: Situation, request: Request, near_ground: bool) -> list[Wall]:
    """Return the walls that a request is braked for, the ground among them."""
    by_eye, here = request.piloted and request.lean is not None, now.state.position
    walls = [wall for wall in now.limits.walls if not (by_eye and wall.room(here) < -WAIVED_M)]
    if not near_ground:
        walls.append(_ground(now, max(now.parameters.config.safety.floor_m, LEAST_FLOOR_M)))
        return walls
    estimate = now.estimate
    hurried = estimate.height_valid
    if estimate.position_valid:
        hurried = estimate.jammed >= 0 and now.state.doubt < SURE_M
    blind_indoors = hurried and not estimate.position_valid and now.parameters.fence.in_room
    last = BLIND_INDOORS_M_S if blind_indoors else TOUCHDOWN_M_S
    walls.append(_ground(now, SLOW_BELOW_M, last, TOUCHDOWN_NOTICE_S))
    if not (request.piloted or now.footing.ranged):
        speed, notice_s = (HURRIED_M_S, 0.0) if hurried else (TOUCHDOWN_M_S, TOUCHDOWN_NOTICE_S)
        walls.append(_ground(now, LOW_FLIGHT_M, speed, notice_s))
    return walls


def _inside(limits: Limits, target: Motion, here: Vec3) -> Motion:
    """Return the target with its position moved inside the walls. A free axis stays free."""
    x, y, z = target.position
    if math.isnan(x) and math.isnan(y) and math.isnan(z):
        return target
    place = (
        here[0] if math.isnan(x) else x,
        here[1] if math.isnan(y) else y,
        here[2] if math.isnan(z) else z,
    )
    shift = sub(held_inside(limits.walls, place), place)
    return Motion(add(target.position, shift), target.velocity, target.acceleration, target.jerk)


def _lean(now: Situation, request: Request, status: Status, limits: Limits, overrun: float) -> Vec3:
    """Return the roll and pitch that can still stop before the walls, and leave the thrust for the height."""
    lean, state = request.lean or ZERO, now.state
    if not (request.piloted and now.footing.rules.in_air):
        lean = limit(lean, math.atan(now.footing.max_tilt_tangent))
    if not now.footing.rules.in_air:
        return lean
    level, push = quaternion.from_heading(status.heading), (limits.push[0], limits.push[1], 0.0)
    thrust = (-GRAVITY * math.tan(lean[1]), GRAVITY * math.tan(lean[0]), 0.0)
    wanted = add(quaternion.to_world(level, thrust), push)
    coming = coasted(Motion(state.position, state.velocity, status.motion.acceleration), LEAN_LAG_S)
    allowed = limits.braked(coming, wanted, ZERO, overrun)
    ahead, right, _ = quaternion.to_body(level, sub(allowed, push))
    lean = (math.atan(right / GRAVITY), -math.atan(ahead / GRAVITY), 0.0)
    if request.collective is not None:
        return lean
    demand = status.demand
    sag = max(state.position[2] - demand.position_down, 0.0)
    sag += SAG_LEAD_S * max(state.velocity[2] - demand.sink, 0.0)
    lift = GRAVITY * (1.0 + CATCH_UP_PER_M * sag) + max(-status.motion.acceleration[2], 0.0)
    steepest = math.acos(min(lift / (LEAN_THRUST_SHARE * limits.thrust), 1.0))
    return limit(lean, max(steepest, LEAST_LEAN_RAD))
