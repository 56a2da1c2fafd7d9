"""`ndi`: the paper's three loops, made flyable.

`outer_loop.py` has the first loop, this file the attitude loop, and `allocation.py` the third. The law
is given the state predicted over the delay and the observers' disturbances, and so has no memory of
its own.
"""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.gains import Gains
from flightstack.model.mixer import Mixer
from flightstack.model.state import Lean, Rates, Setpoint, State
from flightstack.model.vector import ZERO, Collectives, Vec3, add, approach_rate, clamp, limit, sub
from flightstack.step.control.allocation import Allocator
from flightstack.step.control.outer_loop import OuterLoop

# The fraction of its authority that yaw may use. In edgewise flow a rotor's torque falls, and yaw
# would drive one pair into the stall. So there yaw leaves a thrust margin of STALL_MARGIN times the
# weight, but keeps at least LEAST_YAW_SHARE.
YAW_SHARE: Final = 0.8
STALL_MARGIN: Final = 0.5
LEAST_YAW_SHARE: Final = 0.15
# Servos cancel the gyroscopic moment of a faster spin so late that they feed the wobble instead.
MAX_CANCELLED_SPIN_RAD_S: Final = 1.6
# In such a spin the moment also points the wrong way by the time that it acts, so less of it brakes a
# tilt. With this much more spin, only half the braking is counted on.
HALVING_SPIN_RAD_S: Final = 2.0


class Ndi:
    """Nonlinear dynamic inversion, upright, inverted and in between."""

    def __init__(self, config: Config) -> None:
        self._airframe = Airframe(config.vehicle)
        self._gains = Gains(config, self._airframe, Mixer(self._airframe))
        self._outer_loop = OuterLoop(self._airframe, self._gains)
        self._allocator = Allocator(config)
        self._max_yaw_rate = math.radians(config.control.max_yaw_rate_deg_s)

    def update(self, state: State, setpoint: Setpoint) -> Collectives:
        """Return the four collectives."""
        thrust, lean = self._outer_loop.demand(state, setpoint)
        moment = self._inner_loop(state, setpoint, lean)
        return self._allocator.collectives(state.rotors, thrust, moment)

    def follow_rates(self, state: State, rates: Rates) -> Collectives:
        """Return the four collectives for a thrust and body rates, which are first limited."""
        gains, rate, asked = self._gains, state.body_rate, rates.body_rate
        roll, pitch, _ = limit((asked[0], asked[1], 0.0), gains.max_body_rate)
        slip = sub((roll, pitch, clamp(asked[2], -self._max_yaw_rate, self._max_yaw_rate)), rate)
        moment = self._moment(state, ZERO, slip)
        thrust = rates.thrust / state.disturbance.thrust_gain
        return self._allocator.collectives(state.rotors, thrust, moment)

    def _inner_loop(self, state: State, setpoint: Setpoint, lean: Lean) -> Vec3:
        """Equations `error_dyn_at_di` and `body_acc_2_moments`, on a quaternion error."""
        gains, turn, rate = self._gains, setpoint.after_lean, state.body_rate
        wanted = quaternion.multiply(lean.attitude, turn.attitude)
        roll, pitch, yaw = quaternion.tilt_and_twist(state.attitude, wanted)
        slip = sub(add(quaternion.to_body(state.attitude, lean.rate), turn.body_rate), rate)
        planned = add(
            quaternion.to_body(state.attitude, lean.acceleration), turn.angular_acceleration
        )

        share, yaw_share, _ = state.bandwidth_share
        tilt = math.sqrt(roll * roll + pitch * pitch) + 1e-12
        effect = state.disturbance.moment_gain
        braking = share * gains.tilt_braking * min(min(effect[0], effect[1]), 1.0)
        spin = clamp(rate[2], -MAX_CANCELLED_SPIN_RAD_S, MAX_CANCELLED_SPIN_RAD_S)
        braking /= 1.0 + abs(rate[2] - spin) / HALVING_SPIN_RAD_S
        slope = share * gains.attitude_stiffness / gains.attitude_damping
        closing = approach_rate(tilt, slope, braking)
        closing = min(closing, gains.max_body_rate) / tilt
        # The yaw error means little while the tilt error is large.
        twist = yaw * max(math.cos(tilt), 0.0)
        slope = yaw_share * gains.yaw_stiffness / gains.yaw_damping
        turning = approach_rate(twist, slope, gains.yaw_braking)
        slip = (closing * roll + slip[0], closing * pitch + slip[1], turning + slip[2])
        return self._moment(state, planned, slip)

    def _moment(self, state: State, planned: Vec3, slip: Vec3) -> Vec3:
        """Return the moment for a planned angular acceleration, and for an error of the body rate."""
        gains, rate, effect = self._gains, state.body_rate, state.disturbance.moment_gain
        known = sub(planned, state.disturbance.angular_acceleration)
        share, yaw_share, _ = state.bandwidth_share
        damping, yaw_damping = share * gains.attitude_damping, yaw_share * gains.yaw_damping
        spin = clamp(rate[2], -MAX_CANCELLED_SPIN_RAD_S, MAX_CANCELLED_SPIN_RAD_S)
        most = YAW_SHARE * gains.authority[2]
        if self._airframe.edgewise:
            spare = (
                self._airframe.thrust_to_weight
                - abs(state.rotors.wrench[0]) / self._airframe.weight
            )
            most = clamp(spare - STALL_MARGIN, LEAST_YAW_SHARE, YAW_SHARE) * gains.authority[2]
        angular_acceleration = (
            (known[0] + damping * slip[0]) / effect[0],
            (known[1] + damping * slip[1]) / effect[1],
            clamp(known[2] + yaw_damping * slip[2], -most, most),
        )
        return self._airframe.moment(angular_acceleration, (rate[0], rate[1], spin))
