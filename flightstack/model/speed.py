"""What is known of the rotors' speed."""

import math
from enum import IntEnum

from msgspec import Struct


class Source(IntEnum):
    """Where the rotor speed comes from. The numbers are stored in logs."""

    ASSUMED = 0
    VIBRATION = 1
    REPORTED = 2
    # With the drive lost, from the rotors' balance of energy.
    MODELLED = 3


class Speed(Struct, frozen=True, gc=False):
    """Speeds are shares of the configured one. `reported` is NaN if PX4 gives none."""

    source: Source = Source.ASSUMED
    share: float = 1.0
    steady: bool = False
    reported: float = math.nan
    # The largest vibration amplitude in the gyro, in rad/s, and in the accelerometer, in m/s2.
    vibration: tuple[float, float] = (0.0, 0.0)
    # The speed is assumed, but a faint vibration suggests that the rotors are slower.
    stirring: bool = False
