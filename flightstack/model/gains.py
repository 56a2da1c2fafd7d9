"""Every gain, derived from the vehicle's lags, its authority and a few bandwidths."""

import math
from typing import Final

from msgspec.structs import replace

from flightstack.config.schema import Config
from flightstack.model.airframe import Airframe
from flightstack.model.mixer import Mixer
from flightstack.model.px4_airframe import gyro_lag
from flightstack.model.vector import GRAVITY, Vec3

# Damping ratios. Attitude and position are one system, which these two damp well together.
ATTITUDE_DAMPING: Final = 0.68
POSITION_DAMPING: Final = 0.8
HEIGHT_DAMPING: Final = 0.9
YAW_DAMPING: Final = 0.9
# Attitude bandwidth times the sum of all lags. Prediction and the learnt lag allow this value.
BANDWIDTH_LAG_PRODUCT: Final = 0.44
# A slow servo is overdriven the most, so an error in its lag counts the most. With the bandwidth times that
# lag at most this, twice the lag is stable before anything has been learnt.
BANDWIDTH_SERVO_PRODUCT: Final = 0.27
# In rad/s. Faster than this gains little, and passes gyro noise on to the servos.
MAX_ATTITUDE_BANDWIDTH: Final = 24.0
# The allocation loop overdrives the servos, which cuts their lag to this fraction.
ALLOCATION_LAG_SHARE: Final = 0.4
# The bandwidth of `pid`, as a share of the attitude bandwidth. With `ndi`'s position loop folded in, that
# law's attitude loop is half as fast again, so `pid` has the larger margins. They let it be less cautious.
PID_SHARE: Final = 1.05
CAUTIOUS_PID_SHARE: Final = 1.5
# The height bandwidth, in rad/s, of the vehicle that the touchdown's thresholds were set on.
USUAL_HEIGHT_BANDWIDTH: Final = 7.0
# Cautious gains are those of a vehicle with this much more lag than configured. With the lag and the
# gain that are learnt in flight, that keeps half the configured inertia and 60 ms more lag stable.
CAUTIOUS_LAG_S: Final = 0.033


def cautious(config: Config) -> Config:
    """The config with lower bandwidths, for a vehicle whose inertia and lags are only guessed."""
    airframe = Airframe(config.vehicle)
    gains = Gains(config, airframe, Mixer(airframe))
    attitude = min(gains.attitude_bandwidth, BANDWIDTH_LAG_PRODUCT / (gains.lag + CAUTIOUS_LAG_S))
    control = replace(
        config.control,
        attitude_rad_s=attitude,
        position_rad_s=None,
        height_rad_s=None,
        yaw_rad_s=None,
        pid_rad_s=min(gains.pid_bandwidth, CAUTIOUS_PID_SHARE * attitude),
    )
    return replace(config, control=control)


class Gains:
    """The control gains. Stiffness is in 1/s^2; damping, bandwidths and observer rates in 1/s."""

    def __init__(self, config: Config, airframe: Airframe, mixer: Mixer) -> None:
        control = config.control
        self.period = 1.0 / control.rate_hz
        self.adaptive = control.adaptive
        self.authority: Vec3 = mixer.authority
        tilt_authority = min(mixer.authority[0], mixer.authority[1])
        lag = self.lag = airframe.delay + airframe.frame_wait + airframe.servo_lag + self.period
        attitude = control.attitude_rad_s or min(
            BANDWIDTH_LAG_PRODUCT / lag,
            BANDWIDTH_SERVO_PRODUCT / max(airframe.servo_lag, self.period),
            MAX_ATTITUDE_BANDWIDTH,
            1.2 * math.sqrt(tilt_authority),
        )
        position = control.position_rad_s or min(0.55 * attitude, 7.0)
        height = control.height_rad_s or min(0.6 * attitude, 8.0)
        yaw = control.yaw_rad_s or min(0.6 * attitude, 2.5 * math.sqrt(mixer.authority[2]))

        # Position is moved by leaning, so the two loops are one system of the fourth order. These
        # gains give it exactly the roots of the paper's two second-order error dynamics, with no
        # need for one loop to be much faster than the other.
        inner, outer = 2.0 * ATTITUDE_DAMPING * attitude, 2.0 * POSITION_DAMPING * position
        self.attitude_damping: float = inner + outer
        self.attitude_stiffness: float = attitude**2 + position**2 + inner * outer
        self.position_damping: float = (
            inner * position**2 + outer * attitude**2
        ) / self.attitude_stiffness
        self.position_stiffness: float = (attitude * position) ** 2 / self.attitude_stiffness
        self.height_damping: float = 2.0 * HEIGHT_DAMPING * height
        self.height_stiffness: float = height**2
        # A gust moves the vehicle off its height by the inverse of the stiffness times the observer's rate.
        self.height_softness: float = max(USUAL_HEIGHT_BANDWIDTH / height, 1.0) ** 3
        self.yaw_damping: float = 2.0 * YAW_DAMPING * yaw
        self.yaw_stiffness: float = yaw**2
        self.attitude_bandwidth: float = attitude
        self.position_bandwidth: float = position
        self.height_bandwidth: float = height
        self.yaw_bandwidth: float = yaw
        self.pid_bandwidth: float = control.pid_rad_s or PID_SHARE * attitude

        self.moment_observer: float = 0.35 * attitude
        self.yaw_observer: float = 0.5 * yaw
        self.force_observer: float = 0.5 * position
        self.thrust_observer: float = 1.3 * height
        self.rate_filter: float = 8.0 * self.attitude_damping
        self.yaw_rate_filter: float = 2.5 * self.yaw_damping
        self.allocation_lag: float = ALLOCATION_LAG_SHARE * airframe.servo_lag
        # From a command's arrival at the servo to the middle of its effect.
        self.command_lag: float = self.allocation_lag + 0.5 * self.period

        self.px4_gyro_lag: float = gyro_lag(airframe)

        self.max_tilt_tangent: float = math.tan(math.radians(control.max_tilt_deg))
        self.max_thrust: float = GRAVITY * airframe.thrust_to_weight
        self.max_body_rate: float = math.radians(config.flip.max_rate_deg_s)
        # A servo needs time to reverse, so a fast airframe cannot brake with all its authority.
        self.tilt_braking: float = min(0.6 * tilt_authority, 0.5 * attitude**2 * math.pi)
        self.yaw_braking: float = 0.4 * mixer.authority[2]
