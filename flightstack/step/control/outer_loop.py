"""The paper's outer loop: the thrust and the lean that a setpoint needs. `ndi` and `pid` share it.

`force` is the paper's (-x'', -y'', g - z''): the thrust per mass that the rotors must make, pointing
along the wanted body z of an upright vehicle. Where it points the other way, the blades reverse and
the vehicle stays as it is.
"""

import math
from typing import Final

from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.gains import Gains
from flightstack.model.lean import FULL_LEAN_M_S2, lean_share, rotor_axis
from flightstack.model.quaternion import LEVEL
from flightstack.model.state import SLOW_LOOP_POWER, Lean, Setpoint, State
from flightstack.model.vector import (
    GRAVITY,
    Vec3,
    add,
    add_scaled,
    clamp,
    cross,
    dot,
    hypot,
    limit,
    norm,
    scale,
    square,
    sub,
    total,
)

# A larger error asks for no more acceleration, so that the return does not overshoot.
MAX_POSITION_ERROR_M: Final = 1.5
# The position and height loops have half their bandwidth when `State.doubt` is this large.
HALVING_DOUBT_M: Final = 1.0
# About a planned attitude, the thrust has only moments in which to correct an error, so its bandwidth is higher.
THRUST_GAIN: Final = 1.5
# Feedback alone leaves at least MIN_LIFT_M_S2, since a fall is quicker to start than to stop. On a
# path that asks for less lift, or for negative thrust, feedback may go EXTRA_DESCENT_M_S2 below the
# path's own lift.
MIN_LIFT_M_S2: Final = 0.25 * GRAVITY
EXTRA_DESCENT_M_S2: Final = 0.5 * GRAVITY
# Beyond this downward acceleration the sideways feedback fades, since it would take ever more lean.
SOFTENING_M_S2: Final = 0.35 * GRAVITY
# In a descent faster than this, the lean leaves room for the lift that is wanted this much later.
PLUNGING_M_S: Final = 3.0
LEVELLING_S: Final = 0.3
# A steeper lean than this, 84 deg, is only ever flown with a collective of its own.
STEEPEST_COSINE: Final = 0.1
# When thrust is short, height comes first. But if the sideways error exceeds the height error by
# BALANCE_M, and the tilt limit shows that the ground is not near, some height is traded for it.
MIN_SIDEWAYS_SHARE: Final = 0.3
MAX_SIDEWAYS_SHARE: Final = 0.8
SIDEWAYS_SHARE_PER_M: Final = 2.0
BALANCE_M: Final = 0.1
CLEAR_TILT_TANGENT: Final = 2.5
# With less thrust than WEAK_M_S2, even that lean takes most of what could stop a sag. So it fades to
# WEAK_SIDEWAYS_SHARE, which still holds against a wind of 6 m/s, as the vehicle sinks by WEAK_SAG_M
# more than WEAK_BALANCE times its sideways error.
WEAK_M_S2: Final = 1.25 * GRAVITY
WEAK_SIDEWAYS_SHARE: Final = 0.16
WEAK_SAG_M: Final = 0.08
WEAK_BALANCE: Final = 0.5
# About a planned attitude, feedback adds at most this acceleration and this tilt, of 35 deg. With less thrust
# than FULL_TILT_M_S2 a tilt does little, and fades.
MAX_FEEDBACK_M_S2: Final = GRAVITY
MAX_CORRECTION_TANGENT: Final = 0.7
FULL_TILT_M_S2: Final = 0.7 * GRAVITY
# In a fast turn the axis has moved on before a tilt could act. At this planned rate, half of it is left.
HALVING_TURN_RAD_S: Final = 4.0


def _sideways_share(error: Vec3, setpoint: Setpoint, weak: bool) -> float:
    """The sideways force that is kept when the height wants all the thrust, as a share of the lift."""
    aside = hypot(error[0], error[1])
    if weak and (sag := -error[2] - WEAK_BALANCE * aside) > 0.0:
        fade = min(sag / WEAK_SAG_M, 1.0)
        return MIN_SIDEWAYS_SHARE + fade * (WEAK_SIDEWAYS_SHARE - MIN_SIDEWAYS_SHARE)
    excess = aside - abs(error[2]) - BALANCE_M
    if excess <= 0.0 or setpoint.max_tilt_tangent < CLEAR_TILT_TANGENT:
        return MIN_SIDEWAYS_SHARE
    return min(MIN_SIDEWAYS_SHARE + SIDEWAYS_SHARE_PER_M * excess, MAX_SIDEWAYS_SHARE)


class OuterLoop:
    """`position_share` scales the horizontal bandwidth, for a slower attitude loop than `ndi`'s."""

    def __init__(self, airframe: Airframe, gains: Gains, position_share: float = 1.0) -> None:
        self._airframe, self._gains, self._position_share = airframe, gains, position_share

    def demand(self, state: State, setpoint: Setpoint) -> tuple[float, Lean]:
        """Return the thrust, in N along body -z, and the lean. `setpoint.after_lean` follows that."""
        airframe, turn, push = self._airframe, setpoint.turn, state.disturbance.acceleration
        planned = sub(add(push, (0.0, 0.0, GRAVITY)), setpoint.acceleration)
        if (reference := setpoint.reference) is not None:
            axis = quaternion.body_z(reference.attitude)
            planned = sub(planned, airframe.drag_at(state.velocity, axis))
            # In world axes the rates still turn the rotor axis rightly when the weak yaw falls behind.
            rate = quaternion.to_world(reference.attitude, reference.body_rate)
            acceleration = quaternion.to_world(reference.attitude, reference.angular_acceleration)
            return self._about(
                state, setpoint, axis, planned, Lean(reference.attitude, rate, acceleration)
            )
        if turn.extra_thrust != 0.0 and setpoint.collective is None:
            # A flip turns the path's own lean, and scales its thrust.
            planned = airframe.with_drag(planned, state.velocity, -1.0)
            lean = setpoint.lean or self._lean(planned, setpoint)
            axis = quaternion.body_z(quaternion.multiply(lean.attitude, turn.attitude))
            lift = planned[2] / max(quaternion.body_z(lean.attitude)[2], STEEPEST_COSINE)
            lift *= quaternion.body_z(turn.attitude)[2] + turn.extra_thrust
            return self._about(state, setpoint, axis, scale(axis, lift), lean)
        force = self._force(state, setpoint)
        return self._thrust(state, setpoint, force), setpoint.lean or self._lean(force, setpoint)

    def _about(
        self, state: State, setpoint: Setpoint, axis: Vec3, planned: Vec3, lean: Lean
    ) -> tuple[float, Lean]:
        """Return the thrust, and the lean with a correction, for a planned rotor axis and force.

        Along that axis the thrust corrects an error at once, and across it the axis has to tilt. Nothing
        here knows which way is up, so it holds at any attitude. The tilt fades out with the thrust.
        """
        gains, airframe, (tilt_share, _, share) = self._gains, self._airframe, state.bandwidth_share
        slower = 1.0 / (1.0 + state.doubt / HALVING_DOUBT_M)
        error = limit(sub(setpoint.position, state.position), MAX_POSITION_ERROR_M)
        slip = sub(setpoint.velocity, state.velocity)
        across = slower * self._position_share * math.pow(tilt_share, SLOW_LOOP_POWER)
        stiffness, damping = (
            across * across * gains.position_stiffness,
            across * gains.position_damping,
        )
        share *= slower * THRUST_GAIN
        along = (share * share * gains.height_stiffness - stiffness) * dot(error, axis)
        along += (share * gains.height_damping - damping) * dot(slip, axis)
        feedback = add_scaled(add_scaled(scale(error, stiffness), slip, damping), axis, along)
        force = sub(planned, limit(feedback, MAX_FEEDBACK_M_S2))
        thrust = dot(force, axis)
        turning = norm(add(lean.rate, setpoint.after_lean.body_rate)) / HALVING_TURN_RAD_S
        per_thrust = (
            thrust / max(thrust * thrust, square(FULL_TILT_M_S2)) / (1.0 + turning * turning)
        )
        tangent = limit(scale(cross(axis, force), per_thrust), MAX_CORRECTION_TANGENT)
        size = norm(tangent) + 1e-12
        correction = quaternion.turned(LEVEL, tangent, math.atan(size) / size)
        most = GRAVITY * airframe.stall_coefficient / airframe.hover_coefficient
        thrust = dot(force, quaternion.body_z(state.attitude)) / state.disturbance.thrust_gain
        attitude = quaternion.multiply(correction, lean.attitude)
        return airframe.mass * clamp(thrust, -most, most), Lean(
            attitude, lean.rate, lean.acceleration
        )

    def _force(self, state: State, setpoint: Setpoint) -> Vec3:
        """Equation `DI_angle_error_dyn`, within the limits of thrust and tilt. Height comes first."""
        gains, airframe = self._gains, self._airframe
        error = limit(sub(setpoint.position, state.position), MAX_POSITION_ERROR_M)
        slip = sub(setpoint.velocity, state.velocity)
        if state.doubt > 0.0:
            slower = 1.0 / (1.0 + state.doubt / HALVING_DOUBT_M)
            error, slip = scale(error, slower * slower), scale(slip, slower)
        known = sub(
            airframe.with_drag(setpoint.acceleration, state.velocity),
            state.disturbance.acceleration,
        )
        most = gains.max_thrust * state.disturbance.thrust_gain
        weak = most < WEAK_M_S2
        most *= self._descent_gain(state)
        tilt_share, _, share = state.bandwidth_share
        sink = known[2] + share * (
            share * gains.height_stiffness * error[2] + gains.height_damping * slip[2]
        )
        least = GRAVITY - setpoint.acceleration[2] - EXTRA_DESCENT_M_S2
        lift = clamp(GRAVITY - sink, clamp(least, -most, MIN_LIFT_M_S2), max(most, GRAVITY))
        if setpoint.lean is not None:
            down = quaternion.body_z(setpoint.lean.attitude)
            return scale(down, lift / max(down[2], STEEPEST_COSINE))
        share = self._position_share * math.pow(tilt_share, SLOW_LOOP_POWER)
        stiffness, damping = (
            share * share * gains.position_stiffness,
            share * gains.position_damping,
        )
        if setpoint.acceleration[2] > SOFTENING_M_S2:
            softer = max(GRAVITY - setpoint.acceleration[2], 0.0) / (GRAVITY - SOFTENING_M_S2)
            stiffness, damping = softer * softer * stiffness, softer * softer * damping
        north = known[0] + stiffness * error[0] + damping * slip[0]
        east = known[1] + stiffness * error[1] + damping * slip[1]
        steepest = min(gains.max_tilt_tangent, setpoint.max_tilt_tangent)
        kept = _sideways_share(error, setpoint, weak) * lift
        coming = lift
        if setpoint.velocity[2] > PLUNGING_M_S:
            coming -= LEVELLING_S * min(setpoint.jerk[2], 0.0)
        thrust_margin = math.sqrt(max(most * most - coming * coming, kept * kept))
        north, east, _ = limit((north, east, 0.0), min(steepest * abs(lift), thrust_margin))
        return -north, -east, lift

    def _descent_gain(self, state: State) -> float:
        """Return the maximum thrust in this descent, as a ratio to that in still air."""
        side = math.copysign(0.25, quaternion.body_z(state.attitude)[2])
        climb = side * total(state.rotors.climb)
        return (
            self._airframe.most_thrust(climb) / self._airframe.thrust_to_weight
            if climb < 0.0
            else 1.0
        )

    def _thrust(self, state: State, setpoint: Setpoint, force: Vec3) -> float:
        """The force projected on the rotor axis, which passes smoothly through zero as the vehicle turns over."""
        airframe = self._airframe
        if setpoint.collective is not None:
            pitch = setpoint.collective - 0.25 * total(state.rotors.inflow)
            return (
                4.0
                * airframe.force_scale
                * airframe.thrust_in_climb(pitch, 0.25 * total(state.rotors.climb))
            )
        along = dot(force, quaternion.body_z(state.attitude))
        return airframe.mass * along / state.disturbance.thrust_gain

    def _lean(self, force: Vec3, setpoint: Setpoint) -> Lean:
        """The attitude of `outer_loop_DI_formulation`, with its rates from jerk and snap."""
        airframe = self._airframe
        north, east, sink = airframe.with_drag(setpoint.acceleration, setpoint.velocity)
        planned = (north, east, sink - GRAVITY)
        change = airframe.with_drag(setpoint.jerk, setpoint.acceleration)
        inverse = lean_share(-planned[2]) / max(dot(planned, planned), square(FULL_LEAN_M_S2))
        rate = scale(cross(planned, change), inverse)
        bend = scale(cross(planned, airframe.with_drag(setpoint.snap, setpoint.jerk)), inverse)
        acceleration = add_scaled(bend, rate, -2.0 * dot(planned, change) * inverse)
        axis = rotor_axis(force)
        return Lean(
            quaternion.from_axis(axis, setpoint.heading),
            # An axis that circles the vertical carries the heading part of the way round by itself.
            add_scaled(rate, axis, setpoint.heading_rate - rate[2] / (1.0 + axis[2])),
            add_scaled(acceleration, axis, setpoint.heading_acceleration),
        )
