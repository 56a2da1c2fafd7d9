"""What PX4's rate loop adds to the commands on the mixer route.

With each command flightstack sends the body rate that it expects PX4 to measure, so that PX4's rate
gain cancels out. With a wrong config the expectation is wrong, and the difference moves the blades.
"""

import math

import numpy as np

from flightstack.config.schema import Config
from flightstack.identify.ticks import Array
from flightstack.link.mixer_settings import mixer_settings
from flightstack.model.airframe import Airframe
from flightstack.model.pins import PinMap
from flightstack.model.px4_airframe import GYRO_CUTOFF_HZ, NOTCHES, SLOPE_SPAN_RAD, Px4Airframe
from flightstack.model.px4_mixer import AXES, mixing_matrix


def pitch_per_rate(config: Config) -> Array:
    """Each rotor's blade pitch for 1 rad/s of error about each axis, as `params apply` sets PX4 up."""
    if not config.px4.output.through_mixer:
        return np.zeros((4, 3))
    values = {s.name: s.value for s in mixer_settings(config)} | config.px4.parameters
    gains = [values[f"MC_{axis}RATE_K"] * values[f"MC_{axis}RATE_P"] for axis in AXES]
    hover, span = Airframe(config.vehicle).hover_collective, SLOPE_SPAN_RAD
    slopes = [
        sign * 2.0 * span / (servo.output(hover + span) - servo.output(hover - span))
        for servo, sign in zip(PinMap(config).servos, Px4Airframe(config).signs, strict=True)
    ]
    return np.asarray(np.array(mixing_matrix(values))[:, :3] * np.outer(slopes, gains))


def gyro_filter(config: Config, s: Array) -> Array:
    """The gain of PX4's low-pass filter and notches on the gyro, at these complex frequencies."""
    ratio = s / (math.tau * GYRO_CUTOFF_HZ)
    gain = 1.0 / (1.0 + math.sqrt(2.0) * ratio + ratio * ratio)
    ratio = s / config.vehicle.rotor_speed_rad_s
    for centre, width in NOTCHES:
        gain = gain * (centre**2 + ratio**2) / (centre**2 + width * ratio + ratio**2)
    return np.asarray(gain)
