"""The values that the fit adjusts, and what is believed of each before the flight."""

import math
from typing import Final, NamedTuple

from flightstack.config.vehicle import Vehicle
from flightstack.model.airframe import Airframe


class Unknowns(NamedTuple):
    """In SI units and radians. A name that starts with `log_` is the natural logarithm of the value."""

    log_roll_inertia: float
    log_pitch_inertia: float
    log_yaw_inertia: float
    log_lift_slope: float
    log_induced_power: float
    # The servo is 1 / (1 + lag s + shape (lag s)^2). A shape of 0 is first order, and 0.5 is a
    # damping ratio of 0.7.
    servo_lag: float
    servo_shape: float
    delay: float
    # The linkage's whole free play.
    backlash: float
    # The deceleration for each m/s of airspeed across the rotors, with the rotors' own share.
    drag: float
    trim_1: float
    trim_2: float
    trim_3: float
    trim_4: float
    centre_ahead: float
    centre_right: float
    # The rest is fitted only so that it cannot bias the values above.
    # How much further each blade moves than its calibration says, as a share, apart from the mean.
    linkage_1: float
    linkage_2: float
    linkage_3: float
    linkage_4: float
    # The true rotor speed over the measured one, less 1.
    speed_error: float
    # The share of the speed that a doubled load takes for a moment, and the governor's bandwidth.
    droop: float
    log_governor_rate: float
    # The moment of the wind on the rotor hubs, over that of rigid blades.
    hub_moment: float
    accelerometer_bias_x: float
    accelerometer_bias_y: float
    # How much later the accelerometer's signal is than the gyro's.
    accelerometer_lag: float
    # The autopilot's roll, pitch and yaw on the frame.
    mount_roll: float
    mount_pitch: float
    mount_yaw: float


DEGREE: Final = math.radians(1.0)


def priors(vehicle: Vehicle) -> dict[str, tuple[float, float, float, float]]:
    """For each unknown: the expected value, its standard deviation, and its least and greatest.

    The deviations of what users guess are wide, so that the config has no say in a value that the
    flight determines.
    """
    airframe, inf = Airframe(vehicle), math.inf

    def ratio(value: float, deviation: float) -> tuple[float, float, float, float]:
        return math.log(value), deviation, math.log(value / 20.0), math.log(value * 20.0)

    def about_zero(deviation: float) -> tuple[float, float, float, float]:
        return 0.0, deviation, -8.0 * deviation, 8.0 * deviation

    roll, pitch, yaw = vehicle.inertia_kg_m2
    return {
        "log_roll_inertia": ratio(roll, 0.7),
        "log_pitch_inertia": ratio(pitch, 0.7),
        "log_yaw_inertia": ratio(yaw, 0.7),
        "log_lift_slope": ratio(vehicle.lift_slope_per_rad, 0.3),
        "log_induced_power": ratio(vehicle.induced_power_factor, 0.12),
        "servo_lag": (airframe.servo_lag, 0.03, 0.0, 0.2),
        "servo_shape": (0.3, 0.25, 0.0, 1.0),
        "delay": (airframe.delay, 0.03, 0.0, 0.2),
        "backlash": (0.3 * DEGREE, 0.5 * DEGREE, 0.0, 5.0 * DEGREE),
        "drag": (max(airframe.drag, 0.05), 0.15, 0.02, inf),
        **{f"trim_{n}": about_zero(0.8 * DEGREE) for n in (1, 2, 3, 4)},
        "centre_ahead": about_zero(0.07 * airframe.arm),
        "centre_right": about_zero(0.07 * airframe.arm),
        **{f"linkage_{n}": about_zero(0.03) for n in (1, 2, 3, 4)},
        "speed_error": about_zero(0.003),
        "droop": (0.02, 0.05, 0.0, 0.3),
        "log_governor_rate": ratio(10.0, 0.6),
        "hub_moment": (1.0, 1.0, -5.0, 10.0),
        "accelerometer_bias_x": about_zero(0.1),
        "accelerometer_bias_y": about_zero(0.1),
        "accelerometer_lag": about_zero(0.002),
        **{f"mount_{axis}": about_zero(0.7 * DEGREE) for axis in ("roll", "pitch", "yaw")},
    }
