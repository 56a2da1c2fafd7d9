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
from flightstack.model.off import on
from flightstack.model.terrain import HIGHER_GROUND_M, LOW_FLIGHT_M
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, hypot, limit, norm, sub
from flightstack.step.events import Notice
from flightstack.step.guidance.go_around import GoAround
from flightstack.step.guidance.pacing import Pacing
from flightstack.step.guidance.records import Request, Status
from flightstack.step.phase.machine import GROUND_TILT_TANGENT
from flightstack.step.situation import Situation

# A closed floor is at least this high. Lower, the skids would drag.
LEAST_FLOOR_M: Final = 0.3
# The last metre is flown at a speed that leaves room for a gust and for some drift. The height may be
# wrong, so the descent slows this much sooner than it has to.
TOUCHDOWN_M_S: Final = 0.4
SLOW_BELOW_M: Final = 1.0
TOUCHDOWN_NOTICE_S: Final = 1.0
# With no pilot, that speed begins at LOW_FLIGHT_M, since the ground may be higher. With a jammed servo the
# spin grows for as long as the flight lasts, so there JAMMED_M_S will do, if `doubt` is below SURE_M.
JAMMED_M_S: Final = 0.65
SURE_M: Final = 0.05
# From FLIP_CARE_S before a flip until its end, a descent is slowed: to FLIP_SINK_M_S at FLIP_CLEARANCE_M
# above `flip.min_height_m`, with the notice that covers a flip that goes badly. A lean is limited too.
FLIP_CARE_S: Final = 1.0
FLIP_SINK_M_S: Final = 0.15
FLIP_CLEARANCE_M: Final = 1.5
FLIP_NOTICE_S: Final = 1.5
FLIP_LEAN_RAD: Final = math.radians(20.0)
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
# A take-off that goes around leans by 24 deg at most, since that ground may be near. The tangent of this grows
# by LEAVING_TILT_S_M for each m/s of speed beyond LEAVING_M_S.
LEAVING_TILT_TANGENT: Final = 0.45
LEAVING_M_S: Final = 1.0
LEAVING_TILT_S_M: Final = 0.25
# A lean into a gust adds to the ground's slope, and can tip the vehicle over its first skid. So wherever the
# ground may be, a landing leans no further than on the ground, or than the steady wind needs. It lets a gust
# push it along at this speed instead. The tangent of the lean grows by this much for each m/s beyond that.
LANDING_SLIP_M_S: Final = 0.3
TILT_TANGENT_S_M: Final = 0.4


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
        """Return what is to be flown. `flip_floor` is the height that a waiting turn needs, or zero."""
        go_around, in_air = self.go_around, now.footing.rules.in_air
        go_around.watch(now, request, status, notices)
        until_flip_s = 0.0 if status.turning or request.flip is not None else request.until_flip_s
        near_ground = request.near_ground and not (
            status.demand.inverted and now.estimate.jammed < 0
        )
        walls = _walls(now, request, near_ground, until_flip_s) if in_air else []
        if raised := in_air and (go_around.floor is not None or flip_floor > 0.0):
            walls.append(_ground(now, max(go_around.floor or -math.inf, flip_floor or -math.inf)))
        tilt = _tilt(now, request, status)
        if go_around.floor is not None and near_ground and not request.down:
            # It has been pushed over ground that may be higher, so a take-off never comes down again.
            walls.append(_ground(now, now.parameters.config.safety.ceiling_m, 1e-3))
            if go_around.under_way:
                slip = max(hypot(now.state.velocity[0], now.state.velocity[1]) - LEAVING_M_S, 0.0)
                tilt = min(tilt, LEAVING_TILT_TANGENT + LEAVING_TILT_S_M * slip)
        elif go_around.under_way:
            tilt = go_around.max_tilt_tangent(now)
        own, steepest = now.limits, min(tilt, now.parameters.gains.max_tilt_tangent)
        limits = limits_of(own.thrust, steepest, own.max_speed, own.push, tuple(walls))
        # A landing is not pushed sideways, wherever it is.
        overrun = 0.0 if request.down and near_ground and not raised else OVERRUN_M
        target, lean = request.motion, request.lean
        if request.path is not None:
            target = self.pacing.paced(now, request.motion, request.path, status)
        elif lean is None:
            target = _inside(limits, target, status.motion.position)
        if lean is not None or not in_air:
            lean = _lean(now, request, status, limits, overrun, until_flip_s)
        leap = go_around.leap_m_s
        return Governed(
            request, target, lean, limits, tilt, overrun, leap, until_flip_s, near_ground
        )


def _ground(now: Situation, height: float, passing_m_s: float = 0.0, notice_s: float = 0.0) -> Wall:
    """Return the wall that lets a setpoint come down to this height."""
    return Wall("floor", DOWN, now.ground_down - height + MARGIN_M, 0.0, passing_m_s, notice_s)


def _walls(now: Situation, request: Request, near_ground: bool, until_flip_s: float) -> list[Wall]:
    """Return the walls that this request is braked for."""
    config, walls = now.parameters.config, []
    if request.path is None:
        by_eye = request.piloted and request.lean is not None
        here = now.state.position
        walls = [wall for wall in now.limits.walls if not (by_eye and wall.room(here) < -WAIVED_M)]
        if near_ground:
            walls.append(_ground(now, SLOW_BELOW_M, TOUCHDOWN_M_S, TOUCHDOWN_NOTICE_S))
            if (
                now.estimate.jammed >= 0
                and now.estimate.position_valid
                and now.state.doubt < SURE_M
            ):
                walls.append(_ground(now, HIGHER_GROUND_M, JAMMED_M_S, TOUCHDOWN_NOTICE_S))
            elif not request.piloted:
                walls.append(_ground(now, LOW_FLIGHT_M, TOUCHDOWN_M_S, TOUCHDOWN_NOTICE_S))
        else:
            walls.append(_ground(now, max(config.safety.floor_m, LEAST_FLOOR_M)))
    if until_flip_s < FLIP_CARE_S and not (
        request.motion.velocity[2] > 0.15 and now.footing.height < 12.0 and not on("flip_descent")
    ):
        height = config.flip.min_height_m + FLIP_CLEARANCE_M
        walls.append(_ground(now, height, FLIP_SINK_M_S, FLIP_NOTICE_S))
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


def _tilt(now: Situation, request: Request, status: Status) -> float:
    """Return the tangent of the steepest lean: the phase's, or less in the last metres of a landing."""
    tilt, velocity = now.footing.max_tilt_tangent, now.state.velocity
    landing = (
        request.down and not request.piloted and status.motion.velocity[2] > 0.5 * TOUCHDOWN_M_S
    )
    if (
        landing
        and now.footing.height < LOW_FLIGHT_M
        and now.estimate.jammed < 0
        and on("landing_tilt")
    ):
        slip = max(hypot(velocity[0], velocity[1]) - LANDING_SLIP_M_S, 0.0)
        steady = max(GROUND_TILT_TANGENT, norm(now.estimate.steady_push) / GRAVITY)
        return min(tilt, steady + TILT_TANGENT_S_M * slip)
    return tilt


def _lean(
    now: Situation,
    request: Request,
    status: Status,
    limits: Limits,
    overrun: float,
    until_flip_s: float,
) -> Vec3:
    """Return the roll and pitch that can still stop before the walls, and leave the thrust for the height."""
    lean, state = request.lean or ZERO, now.state
    if not now.footing.rules.in_air:
        return limit(lean, math.atan(now.footing.max_tilt_tangent))
    if not request.piloted:
        lean = limit(lean, math.atan(now.footing.max_tilt_tangent))
    if until_flip_s < FLIP_CARE_S and norm(lean) > FLIP_LEAN_RAD and on("flip_lean"):
        lean = limit(lean, FLIP_LEAN_RAD)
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
