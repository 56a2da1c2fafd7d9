"""Settings for the aircraft: the controller's model of it, and the simulated plant."""

import math
from typing import Annotated, Literal

from flightstack.config.effects import Barometer, Gps, Imu, MotionCapture, Vibration
from flightstack.config.fields import Section, about, within
from flightstack.config.power import Battery, Motor, Parts, sized

Inertia = Annotated[float, within(1e-5, 20)]
Offset = Annotated[float, within(-0.5, 0.5)]
WindSpeed = Annotated[float, within(-30, 30)]
Blade = Annotated[float, within(-60, 60)]
Linkage = tuple[tuple[Annotated[float, within(-1, 1)], Blade], ...]


class Rotor(Section, frozen=True):
    """One rotor."""

    x_m: Annotated[float, within(-3, 3, "Hub position ahead of the centre of gravity.")]
    y_m: Annotated[float, within(-3, 3, "Hub position right of the centre of gravity.")]
    spin: Annotated[Literal["cw", "ccw"], about("Direction of rotation, seen from above.")]
    output: Annotated[int, within(1, 6, "The output pin of the rotor's servo.")]
    calibration_deg: Annotated[
        Linkage,
        about(
            "Pairs of output (-1 to 1) and measured collective. Empty means linear over the "
            "collective limit."
        ),
    ] = ()

    @property
    def place(self) -> str:
        """The rotor's position in words, such as "front left"."""
        return f"{'front' if self.x_m > 0 else 'rear'} {'right' if self.y_m > 0 else 'left'}"


class Vehicle(Section, frozen=True):
    """The controller's model of the vehicle."""

    mass_kg: Annotated[float, within(0.05, 100, "Take-off mass.")] = 1.34
    inertia_kg_m2: Annotated[
        tuple[Inertia, Inertia, Inertia],
        about("Moments of inertia about the roll, pitch and yaw axes."),
    ] = (0.035, 0.035, 0.065)
    rotor_radius_m: Annotated[float, within(0.02, 1.5, "Hub to blade tip.")] = 0.18
    blade_chord_m: Annotated[float, within(0.003, 0.3, "Blade width.")] = 0.03
    blades: Annotated[int, within(2, 8, "Blades on each rotor.")] = 2
    lift_slope_per_rad: Annotated[float, within(2, 8, "Lift curve slope of the blade section.")] = (
        5.23
    )
    profile_drag: Annotated[float, within(0, 0.1, "Drag coefficient of the blade section.")] = 0.01
    stall_lift_coefficient: Annotated[
        Annotated[float, within(0.3, 3)] | None,
        about("Mean lift coefficient at which a rotor stalls. Empty means never."),
    ] = 1.3
    blade_mass_g: Annotated[
        Annotated[float, within(0.5, 5000)] | None,
        about("Mass of one blade. Empty is 17.5 g for 180 by 30 mm, in proportion to its area."),
    ] = None
    induced_power_factor: Annotated[
        float, within(1, 2, "Ratio of real to ideal induced power.")
    ] = 1.15
    rotor_speed_rad_s: Annotated[float, within(30, 2000, "Rotor speed in flight.")] = 282.7
    axial_inflow: Annotated[bool, about("Whether climb and descent change the thrust.")] = True
    edgewise_flow: Annotated[
        bool,
        about("Whether airspeed across the rotors changes their forces, as on a real vehicle."),
    ] = True
    collective_limit_deg: Annotated[float, within(3, 45, "Largest blade pitch, either way.")] = 22.0
    servo_lag_ms: Annotated[float, within(0, 200, "First-order time constant.")] = 20.0
    servo_rate_deg_s: Annotated[
        Annotated[float, within(20, 10_000)] | None,
        about("Fastest change of blade pitch. Empty means no limit."),
    ] = 500.0
    servo_frame_hz: Annotated[
        Annotated[int, within(50, 400)] | None,
        about("Pulse rate of the servo pins. Empty means an ideal servo."),
    ] = 333
    delay_ms: Annotated[
        float,
        within(
            0,
            200,
            "Delay from sensor to command. The measured round trip is used instead if it is "
            "longer.",
        ),
    ] = 12.0
    drag_per_s: Annotated[float, within(0, 2, "Deceleration for each m/s of airspeed.")] = 0.15
    air_density_kg_m3: Annotated[float, within(0.5, 1.5, "Air density at the flying site.")] = 1.225
    rotor_1: Rotor = Rotor(x_m=0.3, y_m=-0.3, spin="ccw", output=1)
    rotor_2: Rotor = Rotor(x_m=0.3, y_m=0.3, spin="cw", output=2)
    rotor_3: Rotor = Rotor(x_m=-0.3, y_m=0.3, spin="ccw", output=3)
    rotor_4: Rotor = Rotor(x_m=-0.3, y_m=-0.3, spin="cw", output=4)
    motor: Motor = Motor()
    battery: Battery = Battery()

    @property
    def rotors(self) -> tuple[Rotor, Rotor, Rotor, Rotor]:
        """Rotors 1 to 4."""
        return self.rotor_1, self.rotor_2, self.rotor_3, self.rotor_4

    @property
    def rotor_inertia(self) -> float:
        """The four rotors' moment of inertia together, in kg m2, for uniform blades."""
        radius = self.rotor_radius_m
        grams = self.blade_mass_g or 17.5 * radius * self.blade_chord_m / (0.18 * 0.03)
        return 4.0 * self.blades * 1e-3 * grams * radius * radius / 3.0

    @property
    def parts(self) -> Parts:
        """The motor and the battery. Those left empty are sized by the power of rotors at their stall."""
        radius, width = self.rotor_radius_m / 0.18, self.blades * self.blade_chord_m / 0.06
        size = math.sqrt(radius**7 * width**3) * (self.rotor_speed_rad_s / 282.7) ** 3
        return sized(self.motor, self.battery, self.rotor_speed_rad_s, size)


class Noise(Section, frozen=True):
    """White noise on each sample, as one standard deviation."""

    gyro_rad_s: Annotated[float, within(0, 1, "Body rates.")] = 0.02
    accelerometer_m_s2: Annotated[float, within(0, 10, "Specific force.")] = 0.5
    velocity_m_s: Annotated[float, within(0, 1, "Velocity.")] = 0.02
    position_m: Annotated[float, within(0, 1, "Position.")] = 0.005
    attitude_deg: Annotated[float, within(0, 5, "Attitude.")] = 0.2
    barometer_m: Annotated[float, within(0, 2, "Pressure altitude.")] = 0.1


class Board(Section, frozen=True):
    """The simulated autopilot."""

    firmware: Annotated[
        Literal["1.13", "1.14", "1.15", "1.16", "1.18"],
        about(
            "The PX4 release that the emulator reports. One before v1.16 only rehearses being refused."
        ),
    ] = "1.16"
    configured: Annotated[
        bool,
        about(
            "True starts with the parameters that `params apply` writes, and false with factory "
            "defaults."
        ),
    ] = True
    parameters: Annotated[
        dict[str, float], about("PX4 parameters that override those starting values.")
    ] = {}
    position_fix: Annotated[
        bool, about("False gives a height but no horizontal position, as indoors.")
    ] = True
    rotor_speed_report: Annotated[
        Literal["none", "RAW_RPM", "ESC_STATUS"],
        about("The message that reports rotor speed: from a sensor on a rotor, or from the ESC."),
    ] = "none"
    current_sensor: Annotated[
        bool, about("Whether the power module measures the battery's current.")
    ] = True
    adapter_latency_ms: Annotated[
        float,
        within(
            0, 100, "Emulates a USB serial adapter that delivers bytes in bursts this far apart."
        ),
    ] = 0.0


class Terrain(Section, frozen=True):
    """The ground. It has the same slope wherever the vehicle comes down."""

    slope_deg: Annotated[float, within(0, 30, "Slope of the ground.")] = 0.0
    uphill_deg: Annotated[float, within(-360, 360, "The bearing in which the ground rises.")] = 0.0
    landing_height_m: Annotated[
        float,
        within(
            -100,
            100,
            "Ground height for the landing. It applies once the vehicle has flown 0.3 m above it.",
        ),
    ] = 0.0


class Skids(Section, frozen=True):
    """Four sprung feet."""

    grip: Annotated[
        bool, about("Static friction. Without it, the vehicle creeps slowly under a side force.")
    ] = False
    friction: Annotated[
        float,
        within(
            0, 3, "Friction coefficient: the ratio of side force to load at which a foot slides."
        ),
    ] = 0.8
    height_m: Annotated[
        float,
        within(
            0,
            1,
            "Distance of the feet below the centre of gravity. Tall skids can tip the vehicle "
            "over.",
        ),
    ] = 0.0
    half_width_m: Annotated[
        Annotated[float, within(0.02, 2)] | None,
        about("From the centre to each foot, on x and on y. Empty takes the radius of gyration."),
    ] = None


class Obstacle(Section, frozen=True):
    """An upright cylinder, such as a bush. A vehicle that enters it gets stuck."""

    radius_m: Annotated[float, within(0, 1000, "Zero means no obstacle.")] = 0.0
    north_m: Annotated[float, within(-5000, 5000, "Distance north of the take-off point.")] = 0.0
    east_m: Annotated[float, within(-5000, 5000, "Distance east of the take-off point.")] = 0.0
    height_m: Annotated[float, within(0, 1000, "Height of its top above the take-off point.")] = 1.0
    tilt_deg: Annotated[float, within(0, 180, "Roll angle at which the stuck vehicle is held.")] = (
        45.0
    )


class Plant(Vehicle, frozen=True):
    """The simulated vehicle. It also takes every key of `vehicle`, and defaults to that value."""

    centre_of_gravity_m: Annotated[
        tuple[Offset, Offset],
        about("Offset ahead of and right of where the controller assumes it to be."),
    ] = (0.0, 0.0)
    servo_trim_deg: Annotated[
        tuple[Blade, Blade, Blade, Blade], about("Added to each rotor's collective.")
    ] = (0.0, 0.0, 0.0, 0.0)
    servo_damping: Annotated[
        Annotated[float, within(0.3, 0.99)] | None,
        about("Damping ratio of a second-order servo with the same lag. Empty means first order."),
    ] = None
    servo_backlash_deg: Annotated[float, within(0, 5, "Total free play of each blade's pitch.")] = (
        0.0
    )
    rotor_speed_error_percent: Annotated[
        float, within(-50, 50, "How much faster than `rotor_speed_rad_s` the rotors turn.")
    ] = 0.0
    soft_start_s: Annotated[float, within(0, 120, "The ESC's own ramp to flying speed.")] = 0.0
    range_finder: Annotated[
        bool, about("Whether there is a downward range finder, good to 12 m.")
    ] = False
    compass_error_deg: Annotated[
        float, within(-180, 180, "How far askew the compass is mounted, about the body's z axis.")
    ] = 0.0
    ground_effect: Annotated[bool, about("Whether a rotor lifts more near the ground.")] = False
    heading_reset_deg: Annotated[
        float,
        within(
            -45,
            45,
            "Compass error on the ground. PX4 resets its heading at a height of 1.5 m, which "
            "removes it.",
        ),
    ] = 0.0
    delay_jitter_ms: Annotated[float, within(0, 50, "The delay varies by this either way.")] = 2.0
    droop_percent: Annotated[
        float,
        within(
            0,
            30,
            "The governor is tuned to lose this much speed on a step from hover to full collective. "
            "A motor at its limit loses more.",
        ),
    ] = 3.0
    belt_drag_percent: Annotated[
        float, within(0, 50, "Friction of the belts and bearings, as a share of a hover's torque.")
    ] = 2.0
    charge_percent: Annotated[float, within(0, 100, "The battery's charge at the start.")] = 100.0
    wind_m_s: Annotated[
        tuple[WindSpeed, WindSpeed, WindSpeed], about("The air's velocity: north, east, down.")
    ] = (0.0, 0.0, 0.0)
    gust_m_s: Annotated[float, within(0, 10, "Standard deviation of horizontal gusts.")] = 0.0
    vertical_gust_m_s: Annotated[
        Annotated[float, within(0, 10)] | None,
        about("Standard deviation of vertical gusts. Empty means half of `gust_m_s`."),
    ] = None
    tether_m: Annotated[
        Annotated[float, within(0, 1000)] | None,
        about("Length of a tether from the take-off point. Empty means none."),
    ] = None
    law_time_factor: Annotated[
        float,
        within(
            0,
            100,
            "How many times longer your own law takes onboard than on this computer. With 0 it "
            "is never too slow, as a debugger needs.",
        ),
    ] = 1.0
    ground: Annotated[
        bool, about("Whether there is a ground. A flight that starts on it always has one.")
    ] = True
    terrain: Terrain = Terrain()
    skids: Skids = Skids()
    obstacle: Obstacle = Obstacle()
    noise: Noise = Noise()
    vibration: Vibration = Vibration()
    imu: Imu = Imu()
    gps: Gps = Gps()
    motion_capture: MotionCapture = MotionCapture()
    barometer: Barometer = Barometer()
    board: Board = Board()
