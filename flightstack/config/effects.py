"""Settings for realistic sensor errors in the simulated plant. The errors are off by default."""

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
    """Vibration on each axis, at 1, 2 and 4 times rotor speed. It grows with speed squared."""

    gyro_rad_s: Annotated[tuple[Shake, Shake, Shake], about("Amplitudes in the gyro readings.")] = (
        0.0,
        0.0,
        0.0,
    )
    accelerometer_m_s2: Annotated[
        tuple[Jolt, Jolt, Jolt], about("Amplitudes in the accelerometer readings.")
    ] = (
        0.0,
        0.0,
        0.0,
    )
    peak_width_percent: Annotated[
        float, within(0, 10, "Half-power width of each peak in the spectrum.")
    ] = 2.0


class Imu(Section, frozen=True):
    """The IMU's constant errors, on the x, y and z axes."""

    gyro_bias_rad_s: Annotated[
        tuple[GyroBias, GyroBias, GyroBias], about("Added to the body rates.")
    ] = (0.0, 0.0, 0.0)
    accelerometer_bias_m_s2: Annotated[
        tuple[ForceBias, ForceBias, ForceBias], about("Added to the specific force.")
    ] = (0.0, 0.0, 0.0)
    misalignment_deg: Annotated[
        tuple[Skew, Skew, Skew],
        about("Roll, pitch and yaw of the Pixhawk relative to the airframe."),
    ] = (0.0, 0.0, 0.0)


class Gps(Section, frozen=True):
    """The GPS receiver and its antenna."""

    kind: Annotated[
        Literal["rtk", "ordinary"],
        about(
            "`rtk` has no delay, and no error except `noise`. The other keys here apply to "
            "`ordinary`."
        ),
    ] = "rtk"
    rate_hz: Annotated[float, within(1, 20, "Fixes per second.")] = 5.0
    delay_ms: Annotated[float, within(0, 300, "Age of a fix when it arrives. PX4 assumes 110.")] = (
        110.0
    )
    wander_m: Annotated[float, within(0, 3, "RMS error of the horizontal position.")] = 0.5
    height_wander_m: Annotated[float, within(0, 5, "RMS error of the height.")] = 0.8
    wander_s: Annotated[
        float, within(1, 600, "Correlation time of the horizontal and height errors.")
    ] = 30.0
    velocity_m_s: Annotated[float, within(0, 0.5, "RMS error of the velocity on each axis.")] = (
        0.075
    )
    shaded: Annotated[bool, about("Whether the fix is lost while the antenna faces down.")] = False
    loss_s: Annotated[
        float, within(0, 60, "With `shaded`, the time from turning over until the fix is lost.")
    ] = 0.7
    recovery_s: Annotated[
        float,
        within(0, 120, "With `shaded`, the time from being upright again until the fix returns."),
    ] = 3.0


class Barometer(Section, frozen=True):
    """The barometer's errors, beyond its noise."""

    wash_m: Annotated[
        float, within(-3, 3, "Altitude error from rotor wash, on the ground at flight rotor speed.")
    ] = 0.0
    wander_m: Annotated[float, within(0, 3, "RMS drift, over minutes.")] = 0.0


class MotionCapture(Section, frozen=True):
    """Simulated motion capture. It replaces the GPS if `navigation.source` is `motion_capture`."""

    rate_hz: Annotated[float, within(5, 250, "Poses per second.")] = 100.0
    delay_ms: Annotated[
        float, within(0, 300, "Age of a pose when it leaves the motion capture server.")
    ] = 20.0
    noise_m: Annotated[float, within(0, 0.05, "Standard deviation of the position noise.")] = 0.0005
    noise_deg: Annotated[float, within(0, 5, "Standard deviation of the attitude noise.")] = 0.2
    take_off_m: Annotated[
        tuple[Place, Place], about("The take-off point, north and east of the room's origin.")
    ] = (0.0, 0.0)
    marker_offset_m: Annotated[
        tuple[Offset, Offset, Offset] | None,
        about("The true marker offset. Empty uses the value under `navigation`."),
    ] = None
    marker_heading_deg: Annotated[float, within(-180, 180, "The true marker heading.")] = 0.0
    body: Annotated[
        str, about("The rigid body's name on the simulated server. Empty uses `navigation.body`.")
    ] = ""
    up_axis: Annotated[
        Literal["y", "z"] | None,
        about("The simulated server's up axis. Empty uses the value under `navigation`."),
    ] = None
