"""The catch: how soon PX4 takes over when the companion fails, and the height that it needs."""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.model.airframe import Airframe
from flightstack.model.px4_airframe import GYRO_FILTER_S, Px4Airframe
from flightstack.model.vector import GRAVITY, ZERO, Vec3, clamp

# PX4's offboard timeout is 20 ticks, so that a link which loses half its frames does not trip it,
# clamped to TIMEOUT_S. The lower bound lets a gap of 0.1 s pass.
TIMEOUT_TICKS: Final = 20
TIMEOUT_S: Final = (0.11, 0.3)
# PX4's commander looks for the timeout this often.
LOOK_S: Final = 0.1
LANDING_M_S: Final = 0.6
BRAKING_M_S2: Final = 5.0

# The rate loop's bandwidth times the sum of its lags, and the attitude gain as a share of that
# bandwidth. With twice the lag on second-order servos, they stay stable even if
# the vehicle also responds 1.75 times as strongly as configured. PX4 can neither learn that lag nor
# lower its gains, and its rate loop also runs while the companion flies.
RATE_LAG_PRODUCT: Final = 0.35
MAX_RATE_BANDWIDTH_RAD_S: Final = 20.0
ATTITUDE_SHARE: Final = 0.55
MAX_ATTITUDE_GAIN_PER_S: Final = 12.0
MAX_TURN_RAD_S: Final = math.radians(1200.0)

# The catch height assumes a vehicle with only this fraction of the configured thrust.
WEAK_SHARE: Final = 0.72
LEAST_BRAKING_M_S2: Final = 0.5
# A flip abandoned at its worst moment falls like a vehicle that was already sinking this fast.
FLIP_SINK_M_S: Final = 1.2
# PX4 descends while it brakes. After that it takes this long to find the wind and the vehicle's trim.
SETTLE_S: Final = 2.0


def offboard_timeout(config: Config) -> float:
    """COM_OF_LOSS_T on the mixer route."""
    return round(clamp(TIMEOUT_TICKS / config.control.rate_hz, *TIMEOUT_S), 3)


def is_required(config: Config) -> bool:
    """Whether the vehicle may be inverted only where PX4 could catch it. The direct route has no catch."""
    return config.safety.catch == "required" and config.px4.output.has_catch


def attitude_gains(airframe: Airframe, px4: Px4Airframe) -> tuple[float, float, float]:
    """Return PX4's roll and pitch rate bandwidth, attitude gain and maximum rate."""
    lag = airframe.servo_lag + airframe.frame_wait + GYRO_FILTER_S
    authority = min(px4.authority[:2])
    # A servo's rate limit also acts as a lag, in the large moves that turn the vehicle upright.
    slew = airframe.limit / airframe.servo_rate
    rate = min(RATE_LAG_PRODUCT / max(lag, 0.5 * slew), MAX_RATE_BANDWIDTH_RAD_S)
    attitude = min(ATTITUDE_SHARE * rate, MAX_ATTITUDE_GAIN_PER_S, 0.65 * math.sqrt(authority))
    return rate, attitude, min(2.0 * attitude, MAX_TURN_RAD_S)


class CatchHeight:
    """The height above the ground from which PX4 brings the vehicle to a landing."""

    def __init__(self, config: Config) -> None:
        airframe = Airframe(config.vehicle)
        rate, attitude, _ = attitude_gains(airframe, Px4Airframe(config))
        self._wait = offboard_timeout(config) + LOOK_S
        # The vehicle falls freely for about as long as it takes to come near level.
        self._turn = 1.3 / attitude + 2.2 / rate + airframe.limit / airframe.servo_rate
        self._braking = max(
            (WEAK_SHARE * airframe.thrust_to_weight - 1.0) * GRAVITY, LEAST_BRAKING_M_S2
        )
        self.upright, self.inverted = self.needed(False, ZERO), self.needed(True, ZERO)

    def needed(self, inverted: bool, velocity: Vec3) -> float:
        """Return the catch height at this velocity. A vehicle in a flip counts as inverted."""
        sink, turn = max(velocity[2], FLIP_SINK_M_S * inverted), self._turn * inverted
        fall = sink * (self._wait + turn) + 0.5 * GRAVITY * turn * turn
        fall += (sink + GRAVITY * turn) ** 2 / (2.0 * self._braking)
        stopping = math.hypot(velocity[0], velocity[1]) / (WEAK_SHARE * BRAKING_M_S2)
        return math.ceil(10.0 * (fall + LANDING_M_S * (stopping + SETTLE_S))) / 10.0
