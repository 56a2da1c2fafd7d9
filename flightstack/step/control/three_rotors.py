"""`three-rotor`: the law that flies with one servo jammed.

The rotor opposite the jammed one balances it, and the other two carry the rest of the weight. Their
torques no longer cancel, so the vehicle spins up about its rotor axis. Only the direction of that axis
is controlled, and the vehicle is steered as the gyroscope that it has become.
"""

from typing import Final

from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.gains import Gains
from flightstack.model.mixer import Mixer
from flightstack.model.state import Rotors, Setpoint, State
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    Collectives,
    Vec3,
    add_scaled,
    clamp,
    dot,
    limit,
    sub,
)
from flightstack.step.control.allocation import Allocator

NAME: Final = "three-rotor"
# The tilt gain is TILT_SHARE of the usual one. It halves again at HALVING_SPIN_RAD_S, where turning
# the axis takes twice the moment. The position loop's frequency is POSITION_SHARE of that gain.
TILT_SHARE: Final = 0.8
HALVING_SPIN_RAD_S: Final = 16.0
POSITION_SHARE: Final = 0.22
MAX_TURN_RAD_S: Final = 6.0
# The rate loop has this share of its usual gain, since the jam's pitch is only roughly known. The oscillation monitor
# may lower that to the second value, below which a spinning vehicle would topple.
DAMPING_SHARE: Final = 0.8
LEAST_DAMPING_SHARE: Final = 0.4
# The height loop has this share of its usual bandwidth, since two rotors do the work of four.
HEIGHT_SHARE: Final = 0.7
MAX_ERROR_M: Final = 1.0
# A lean of 27 deg, and the least upward force that its direction is taken from.
MAX_TILT_TANGENT: Final = 0.5
MIN_LIFT_M_S2: Final = 0.25 * GRAVITY


class ThreeRotors:
    """Like `ndi`, it is given the predicted state and has no memory."""

    def __init__(self, config: Config) -> None:
        self._airframe = Airframe(config.vehicle)
        self._gains = Gains(config, self._airframe, Mixer(self._airframe))
        self._allocator = Allocator(config)

    def update(self, state: State, setpoint: Setpoint, jammed: int) -> Collectives:
        """Return the four collectives.

        The jammed servo is sent the pitch that it has, so that it does not jump if freed.
        """
        airframe, gains = self._airframe, self._gains
        closing = TILT_SHARE * gains.attitude_stiffness / gains.attitude_damping
        closing /= 1.0 + abs(state.body_rate[2]) / HALVING_SPIN_RAD_S
        force = self._force(state, setpoint, POSITION_SHARE * closing)
        along = dot(force, quaternion.body_z(state.attitude))
        thrust = airframe.mass * along / state.disturbance.thrust_gain
        if setpoint.collective is not None:
            thrust = 4.0 * airframe.force_scale * airframe.thrust_coefficient(setpoint.collective)
        wanted = quaternion.multiply(quaternion.from_axis(force, 0.0), setpoint.turn.attitude)
        roll, pitch, _ = quaternion.tilt_and_twist(state.attitude, wanted)
        rate = limit((closing * roll, closing * pitch, 0.0), MAX_TURN_RAD_S)
        return self._allocator.around_jam(state.rotors, jammed, thrust, self._moment(state, rate))

    def at_rest(self, rotors: Rotors, jammed: int, pitch: float) -> Collectives:
        """Return the collectives for no moment and the thrust of four rotors at this pitch."""
        airframe = self._airframe
        thrust = 4.0 * airframe.force_scale * airframe.thrust_coefficient(pitch)
        shares = self._allocator.balanced(rotors, jammed, thrust, ZERO)
        a, b, c, d = [
            clamp(airframe.collective(s), -airframe.limit, airframe.limit) for s in shares
        ]
        return a, b, c, d

    def _force(self, state: State, setpoint: Setpoint, frequency: float) -> Vec3:
        gains = self._gains
        error = limit(sub(setpoint.position, state.position), MAX_ERROR_M)
        slip = sub(setpoint.velocity, state.velocity)
        known = self._airframe.with_drag(setpoint.acceleration, state.velocity)
        known = sub(known, state.disturbance.acceleration)
        sink = HEIGHT_SHARE * gains.height_stiffness * error[2] + gains.height_damping * slip[2]
        lift = max(GRAVITY - known[2] - HEIGHT_SHARE * sink, MIN_LIFT_M_S2)
        wanted = add_scaled(add_scaled(known, error, frequency * frequency), slip, 2.0 * frequency)
        if setpoint.lean is not None:
            down = quaternion.body_z(setpoint.lean.attitude)
            wanted = add_scaled(ZERO, down, -lift / max(down[2], 0.5))
        steepest = min(MAX_TILT_TANGENT, setpoint.max_tilt_tangent) * min(lift, GRAVITY)
        north, east, _ = limit((wanted[0], wanted[1], 0.0), steepest)
        return -north, -east, lift

    def _moment(self, state: State, rate: Vec3) -> Vec3:
        """Return the moment that tracks this body rate.

        The gyroscopic term uses the wanted rate, because with the measured one it would act too
        late.
        """
        (ixx, iyy, izz), (p, q, r) = self._airframe.inertia, state.body_rate
        damping = max(DAMPING_SHARE * state.bandwidth_share[0], LEAST_DAMPING_SHARE)
        damping *= self._gains.attitude_damping
        disturbance = state.disturbance
        known, gain = disturbance.angular_acceleration, disturbance.moment_gain
        roll = ixx * (damping * (rate[0] - p) - known[0]) + (izz - iyy + ixx) * r * rate[1]
        pitch = iyy * (damping * (rate[1] - q) - known[1]) - (izz - ixx + iyy) * r * rate[0]
        return roll / gain[0], pitch / gain[1], 0.0
