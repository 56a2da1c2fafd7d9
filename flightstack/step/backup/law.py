"""The simplest law that flies this airframe: PI on velocity, PID on tilt, and a linear mixer."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import ROLLED_OVER
from flightstack.model.vector import GRAVITY, ZERO, Collectives, Vec3, add_scaled, clamp, limit, sub
from flightstack.step.backup.senses import Senses
from flightstack.step.parameters import Parameters

# The attitude loop's frequency, as a share of `pid`'s, since this law neither predicts nor learns. A slower
# one loses too much height as it comes upright.
ATTITUDE_SHARE: Final = 0.714
# The velocity loops' gains, as shares of the attitude loop's frequency. Each integral's corner is a
# quarter of its loop's frequency.
HORIZONTAL_SHARE: Final = 0.25
VERTICAL_SHARE: Final = 0.6
INTEGRAL_SHARE: Final = 0.25
YAW_DAMPING_PER_S: Final = 2.0
# The steepest lean, 35 deg; and the most of it that the integral, which holds the wind, may take.
MAX_TILT_TANGENT: Final = 0.7
MAX_WIND_M_S2: Final = 3.0
# The tilt error is clamped to the first angle, and is integrated only below the second.
MAX_TILT_ERROR_RAD: Final = math.radians(75.0)
BIAS_BELOW_RAD: Final = math.radians(15.0)
# The most that the thrust may push down, in weights.
MAX_PUSH_DOWN: Final = 0.5
# Below this share of the hover's thrust, the moments fade out, so that they cannot fight a slope.
FADE_BELOW: Final = 0.6


@dataclass(slots=True)
class SimpleLaw:
    """`hover` is the modelled thrust that holds the vehicle up, in weights."""

    hover: float
    bias: Vec3
    wind: Vec3 = ZERO
    # What the last update asked for along the vertical, in weights.
    lift: float = 1.0
    # How far the rotor axis was from the wanted one.
    tilt_error: float = 0.0

    def fly(
        self, parameters: Parameters, senses: Senses, velocity: Vec3, inverted: bool, settling: bool
    ) -> Collectives:
        """Return the collectives to fly at this velocity. `settling` is true near touchdown.

        If the velocity is not known, the vehicle only leans into the wind.
        """
        frequency, dt = ATTITUDE_SHARE * parameters.gains.pid_bandwidth, senses.dt
        north, east, sink = sub(velocity, senses.velocity)
        upright = quaternion.body_z(senses.attitude)[2]
        gain = VERTICAL_SHARE * frequency / GRAVITY
        if abs(upright) > 0.7:
            change = INTEGRAL_SHARE * VERTICAL_SHARE * frequency * gain * sink * dt
            self.hover = clamp(
                self.hover - change, -MAX_PUSH_DOWN, parameters.airframe.thrust_to_weight
            )
        self.lift = max(self.hover - gain * sink, -MAX_PUSH_DOWN)

        gain = HORIZONTAL_SHARE * frequency
        slip = (gain * north, gain * east, 0.0) if senses.velocity_known else ZERO
        self.wind = limit(add_scaled(self.wind, slip, INTEGRAL_SHARE * gain * dt), MAX_WIND_M_S2)
        north, east, _ = limit(add_scaled(self.wind, slip, 1.0), MAX_TILT_TANGENT * GRAVITY)
        turning = self._turning(parameters, senses, (-north, -east, GRAVITY), inverted)
        fade = clamp(self.lift / FADE_BELOW, 0.0, 1.0) if settling else 1.0
        # Tilt compensation: 1 / upright near level or inverted, and through zero at 90 deg.
        thrust = self.lift * upright / max(upright * upright, 0.6)
        return _mixed(parameters, thrust, add_scaled(ZERO, turning, fade))

    def _turning(self, parameters: Parameters, senses: Senses, down: Vec3, inverted: bool) -> Vec3:
        """Return the angular acceleration. The heading is not held: only its rate is damped."""
        wanted = quaternion.from_axis(down, 0.0)
        if inverted:
            wanted = quaternion.multiply(wanted, ROLLED_OVER)
        roll, pitch, _ = quaternion.tilt_and_twist(senses.attitude, wanted)
        w, (p, q, r) = ATTITUDE_SHARE * parameters.gains.pid_bandwidth, senses.body_rate
        error = limit((roll, pitch, 0.0), MAX_TILT_ERROR_RAD)
        self.tilt_error = math.hypot(roll, pitch)
        if self.tilt_error < BIAS_BELOW_RAD:
            self.bias = add_scaled(self.bias, error, INTEGRAL_SHARE * w**3 * senses.dt)
            self.bias = limit(self.bias, 0.5 * parameters.gains.authority[0])
        damping = (-2.0 * w * p, -2.0 * w * q, -YAW_DAMPING_PER_S * r)
        return add_scaled(add_scaled(damping, error, w * w), self.bias, 1.0)


def _mixed(parameters: Parameters, thrust: float, turning: Vec3) -> Collectives:
    """Mix linearly about hover. At the pitch limit, the collective gives way to roll and pitch."""
    airframe, mixer = parameters.airframe, parameters.mixer
    hover, most = airframe.hover_coefficient, airframe.limit
    slope = (airframe.collective(1.01 * hover) - airframe.hover_collective) / (0.01 * hover)
    roll, pitch, yaw = airframe.moment(turning, ZERO)
    twist = clamp(thrust, -1.0, 1.0) * yaw / mixer.hover_yaw_slope
    twist = clamp(twist, -0.3 * hover, 0.3 * hover)
    shares = mixer.coefficients(0.0, roll, pitch)
    parts = [slope * (shares[i] + twist * mixer.free[i]) for i in range(4)]
    room = max(most - max(map(abs, parts)), 0.0)
    common = clamp(airframe.collective(thrust * hover), -room, room)
    a, b, c, d = [clamp(common + part, -most, most) for part in parts]
    return a, b, c, d
