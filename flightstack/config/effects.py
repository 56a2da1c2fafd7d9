"""The schema of what a built vehicle's sensors add to the clean plant. All of it is off by default."""

from typing import Annotated, Literal

from flightstack.config.fields import Section, about, within
from flightstack.config.navigation import Offset

Shake = Annotated[float, within(0, 5)]
Jolt = Annotated[float, within(0, 300)]
GyroBias = Annotated[float, within(-0.1, 0.1)]
ForceBias = Annotated[float, within(-1, 1)]
Skew = Annotated[float, within(-5, 5)]
Place = Annotated[float, within(-100, 100)]


class Vibration(Section, frozen=True):
    """Amplitudes on each axis, at 1, 2 and 4 times the rotor speed. They grow with its square."""

    gyro_rad_s: Annotated[tuple[Shake, Shake, Shake], about("In the gyro.")] = (0.0, 0.0, 0.0)
    accelerometer_m_s2: Annotated[tuple[Jolt, Jolt, Jolt], about("In the accelerometer.")] = (
        0.0,
        0.0,
        0.0,
    )
    peak_width_percent: Annotated[
        float, within(0, 10, "Of each peak in the spectrum, at half its power.")
    ] = 2.0


class Imu(Section, frozen=True):
    """The IMU's steady errors, on the x, y and z axes."""

    gyro_bias_rad_s: Annotated[
        tuple[GyroBias, GyroBias, GyroBias], about("Added to the body rates.")
    ] = (0.0, 0.0, 0.0)
    accelerometer_bias_m_s2: Annotated[
        tuple[ForceBias, ForceBias, ForceBias], about("Added to the specific force.")
    ] = (0.0, 0.0, 0.0)
    misalignment_deg: Annotated[
        tuple[Skew, Skew, Skew], about("The roll, pitch and yaw of the Pixhawk on the frame.")
    ] = (0.0, 0.0, 0.0)


class Gps(Section, frozen=True):
    """The GPS receiver and its antenna."""

    kind: Annotated[
        Literal["rtk", "ordinary"],
        about("`rtk` has only `noise`, and no delay. The other keys here describe `ordinary`."),
    ] = "rtk"
    rate_hz: Annotated[float, within(1, 20, "Fixes each second.")] = 5.0
    delay_ms: Annotated[float, within(0, 300, "A fix's age as it arrives. PX4 assumes 110.")] = (
        110.0
    )
    wander_m: Annotated[float, within(0, 3, "RMS horizontal distance from the truth.")] = 0.5
    height_wander_m: Annotated[float, within(0, 5, "RMS error of the height.")] = 0.8
    wander_s: Annotated[float, within(1, 600, "The correlation time of both.")] = 30.0
    velocity_m_s: Annotated[float, within(0, 0.5, "RMS error of the velocity on each axis.")] = (
        0.075
    )
    shaded: Annotated[bool, about("Whether the fix is lost while the antenna faces down.")] = False
    loss_s: Annotated[float, within(0, 60, "From turning over until a shaded fix is lost.")] = 0.7
    recovery_s: Annotated[float, within(0, 120, "From upright until it is back.")] = 3.0


class Barometer(Section, frozen=True):
    """The barometer's errors, beyond its noise."""

    wash_m: Annotated[
        float, within(-3, 3, "How high it reads on the ground, with the rotors at speed.")
    ] = 0.0
    wander_m: Annotated[float, within(0, 3, "RMS drift, over minutes.")] = 0.0


class MotionCapture(Section, frozen=True):
    """The simulated room. There is one, and no GPS, if `navigation.source` is `motion_capture`."""

    rate_hz: Annotated[float, within(5, 250, "Poses each second.")] = 100.0
    delay_ms: Annotated[float, within(0, 300, "A pose's age as it leaves the room's server.")] = (
        20.0
    )
    noise_m: Annotated[float, within(0, 0.05, "Of each position, as one standard deviation.")] = (
        0.0005
    )
    noise_deg: Annotated[float, within(0, 5, "Of each attitude.")] = 0.2
    take_off_m: Annotated[
        tuple[Place, Place], about("The take-off point, north and east of the room's origin.")
    ] = (0.0, 0.0)
    marker_offset_m: Annotated[
        tuple[Offset, Offset, Offset] | None, about("The true one. Empty follows `navigation`.")
    ] = None
    marker_heading_deg: Annotated[float, within(-180, 180, "The true one.")] = 0.0
    body: Annotated[str, about("Its name on the simulated server. Empty follows `navigation`.")] = (
        ""
    )
    up_axis: Annotated[
        Literal["y", "z"] | None, about("Of the simulated server. Empty follows `navigation`.")
    ] = None
