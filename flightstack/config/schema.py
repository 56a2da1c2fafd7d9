"""Every setting, with its unit, range and default. The defaults are the `reference` vehicle."""

from typing import Annotated, Any, Literal

from flightstack.config.fields import Section, about, within
from flightstack.config.navigation import Navigation
from flightstack.config.output_route import DIRECT, MIXER, OutputRoute
from flightstack.config.pilot import Pilot
from flightstack.config.vehicle import Plant, Vehicle

CONFIG_VERSION = 1

Bandwidth = Annotated[float, within(0.2, 200)] | None
Pulse = Annotated[int, within(800, 2200)]
Factor = Annotated[float, within(0.2, 5)]
Share = Annotated[float, within(0.1, 4)]
Milliseconds = Annotated[float, within(0, 200)]
Speed = Annotated[float, within(0, 30)]
Side = Annotated[float, within(-5000, 5000)]


class Drive(Section, frozen=True):
    """The one motor that turns all four rotors."""

    output: Annotated[int, within(1, 6, "The output pin of the ESC.")] = 5
    kind: Annotated[
        Literal["governor", "curve"],
        about("An ESC that holds the speed itself, or a throttle curve over the collective."),
    ] = "governor"
    throttle_percent: Annotated[
        float, within(10, 100, "With `governor`, the throttle that gives the flight rotor speed.")
    ] = 100.0
    curve_deg_percent: Annotated[
        tuple[tuple[Annotated[float, within(0, 45)], Annotated[float, within(10, 100)]], ...],
        about("With `curve`, pairs of mean absolute collective and throttle."),
    ] = ((0.0, 85.0), (8.0, 87.0), (12.0, 90.0), (17.0, 94.0), (22.0, 100.0))
    spool_up_s: Annotated[float, within(0.5, 30, "Duration of the throttle ramp.")] = 3.0
    settle_s: Annotated[
        float, within(0, 30, "Wait after the ramp, for the rotors to reach their speed.")
    ] = 1.0
    spool_up_limit_s: Annotated[
        float, within(0, 120, "Longest extra wait if the measured rotor speed is still too low.")
    ] = 15.0
    gear_ratio: Annotated[
        float, within(0.1, 50, "The speed in RAW_RPM or ESC_STATUS divided by the rotor speed.")
    ] = 1.0
    freewheel: Annotated[
        bool, about("Whether the rotors can turn faster than the motor, on a one-way bearing.")
    ] = True


class Control(Section, frozen=True):
    """The control law. An empty bandwidth is derived from the vehicle."""

    law: Annotated[
        Literal["ndi", "ndi-paper", "pid"], about("The control law. `--law` overrides it.")
    ] = "ndi"
    rate_hz: Annotated[int, within(50, 1000, "Rate of the control loop.")] = 250
    attitude_rad_s: Annotated[Bandwidth, about("Bandwidth of roll and pitch.")] = None
    position_rad_s: Annotated[Bandwidth, about("Bandwidth of horizontal position.")] = None
    height_rad_s: Annotated[Bandwidth, about("Bandwidth of height.")] = None
    yaw_rad_s: Annotated[Bandwidth, about("Bandwidth of heading.")] = None
    pid_rad_s: Annotated[Bandwidth, about("Bandwidth of roll and pitch under `pid`.")] = None
    adaptive: Annotated[
        bool, about("Estimate the true lag and inertia in flight, during fast manoeuvres.")
    ] = True
    max_tilt_deg: Annotated[
        float, within(10, 75, "Largest tilt that a control law may command.")
    ] = 50.0
    max_speed_m_s: Annotated[
        float, within(0.5, 30, "Highest speed that a trajectory may have.")
    ] = 10.0
    max_yaw_rate_deg_s: Annotated[
        float,
        within(
            10,
            720,
            "Highest yaw rate that a trajectory may have. Yaw takes pitch that the path needs.",
        ),
    ] = 180.0
    max_speed_jump_m_s: Annotated[
        float,
        within(
            0.1,
            10,
            "Largest jump in velocity between two steps. The default leaves the vehicle 1.5 m behind.",
        ),
    ] = 3.3613
    max_unmet_m_s2: Annotated[
        float,
        within(
            0.1, 20, "Most sideways acceleration that a path may ask beyond what its thrust gives."
        ),
    ] = 1.5


class Flip(Section, frozen=True):
    """How the flip is planned."""

    effort_percent: Annotated[
        float,
        within(40, 100, "Share of the blade pitch and pitch rate limits that the flip may use."),
    ] = 97.0
    max_rate_deg_s: Annotated[
        float, within(180, 1900, "Highest body rate. A Pixhawk's gyro reads up to 2000.")
    ] = 850.0
    min_height_m: Annotated[float, within(0.3, 50, "A flip below this height is refused.")] = 1.5


class Box(Section, frozen=True):
    """Walls that the vehicle brakes for. With motion capture, measured from the room's origin."""

    north_m: Annotated[
        tuple[Side, Side] | None, about("Minimum and maximum. Empty means no limit.")
    ] = None
    east_m: Annotated[
        tuple[Side, Side] | None, about("Minimum and maximum. Empty means no limit.")
    ] = None

    @property
    def given(self) -> bool:
        """Whether there is any wall."""
        return self.north_m is not None or self.east_m is not None


class Safety(Section, frozen=True):
    """The limits that the monitors watch. Heights and distances are from the take-off point."""

    fence_radius_m: Annotated[float, within(1, 5000, "Maximum horizontal distance.")] = 100.0
    box: Box = Box()
    ceiling_m: Annotated[float, within(0.5, 1000, "Maximum height.")] = 50.0
    floor_m: Annotated[
        float,
        within(
            0,
            100,
            "Minimum height, except to take off and land, and for an upright pilot outside acro.",
        ),
    ] = 0.5
    catch: Annotated[
        Literal["required", "optional"],
        about(
            "Whether the vehicle must be high enough for PX4's catch whenever it is inverted. "
            "With `optional`, it falls there if the companion stops."
        ),
    ] = "required"
    tracking_error_m: Annotated[float, within(0.1, 20, "Maximum distance from the setpoint.")] = 1.2
    saturation_s: Annotated[
        float, within(0.3, 30, "Longest time with the blade pitch saturated.")
    ] = 2.5
    low_battery_percent: Annotated[
        float, within(0, 90, "Land at or below this charge, or sooner from a height.")
    ] = 20.0
    gap_limit_ms: Annotated[
        float,
        within(
            100, 2000, "Longest gap in IMU or attitude samples before the loop gives up control."
        ),
    ] = 300.0
    hold_s: Annotated[
        float, within(0, 600, "With no pilot, how long to hover after a rescue before landing.")
    ] = 3.0
    descent_m_s: Annotated[
        float,
        within(
            0.2,
            0.9,
            "Descent speed of a landing above 3 m. It is faster with a jammed servo or no position.",
        ),
    ] = 0.7
    return_home: Annotated[
        bool,
        about(
            "Land at the take-off point after loss of the pilot, a fence breach or a low battery."
        ),
    ] = False
    return_height_m: Annotated[float, within(1, 100, "Minimum height of the return flight.")] = 3.0


class Link(Section, frozen=True):
    """The MAVLink connection."""

    url: Annotated[
        str, about("The Pixhawk's serial device or network address. `--link` overrides it.")
    ] = ""
    baud: Annotated[
        int, within(9600, 12_000_000, "Baud rate of a serial link whose URL gives none.")
    ] = 921600
    system_id: Annotated[
        Annotated[int, within(1, 255)] | None,
        about("The autopilot's MAVLink system ID. Empty uses the only autopilot that is heard."),
    ] = None
    shared: Annotated[
        bool, about("A ground station shares the link through a router, so its streams stay on.")
    ] = False


class Px4(Section, frozen=True):
    """How PX4 is wired and set up."""

    route: Annotated[
        Literal["mixer", "direct"],
        about(
            "The output route. `params apply` sets it up, and the board must be on it to arm. On "
            "`direct`, neither PX4 nor a safety pilot can take over."
        ),
    ] = "mixer"
    sitl: Annotated[
        bool, about("True for PX4 SITL, which has no pulse widths and no serial port.")
    ] = False
    bank: Annotated[
        Literal["AUX", "MAIN", "HITL"],
        about(
            "The output bank in use. It must be FMU pins, not IO pins. `HITL` is for a board in "
            "hardware-in-the-loop mode."
        ),
    ] = "AUX"
    spare_output: Annotated[
        int,
        within(
            1,
            8,
            "An unconnected pin. On `direct`, it gets a motor function, which makes PX4's output "
            "driver run at the gyro rate.",
        ),
    ] = 6
    timers: Annotated[
        tuple[Annotated[int, within(0, 7)], ...], about("The timer groups of the servo pins.")
    ] = (0,)
    throttle_timer: Annotated[
        Annotated[int, within(0, 7)] | None,
        about(
            "The timer group of the ESC's pin. Empty means 0 for pins 1 to 4, and 1 for the rest."
        ),
    ] = None
    throttle_frame_hz: Annotated[
        int, within(50, 400, "Pulse rate of the ESC's pin, unless it shares a group with a servo.")
    ] = 400
    servo_us: Annotated[tuple[Pulse, Pulse], about("Servo pulses at -1 and +1.")] = (1000, 2000)
    throttle_us: Annotated[tuple[Pulse, Pulse], about("ESC pulses at zero and full throttle.")] = (
        1000,
        2000,
    )
    mavlink_instance: Annotated[int, within(0, 2, "The n of `MAV_n_*` for the companion.")] = 1
    parameters: Annotated[dict[str, float], about("Extra PX4 parameters to write and check.")] = {}

    @property
    def output(self) -> OutputRoute:
        """What follows from `route`."""
        return MIXER if self.route == MIXER.name else DIRECT


class Log(Section, frozen=True):
    """Flight logs."""

    directory: Annotated[str, about("The folder for logs. `--log-dir` overrides it.")] = "logs"
    max_total_mb: Annotated[
        float, within(1, 1e7, "Limit on the total size of the logs in that folder.")
    ] = 8000.0
    delete_oldest: Annotated[
        bool, about("At the limit, delete the oldest flights. Otherwise, `fly` refuses to arm.")
    ] = False
    tlog: Annotated[bool, about("Also keep the raw MAVLink traffic.")] = False


class Station(Section, frozen=True):
    """What a ground station can choose and fetch."""

    scenarios: Annotated[
        str, about("A folder of scenarios to choose from, relative to the config's own folder.")
    ] = ""
    scenario: Annotated[
        str,
        about("The file in that folder that the start switch flies. `--scenario` overrides it."),
    ] = ""
    rate_bytes_s: Annotated[
        Annotated[int, within(200, 2_000_000)] | None,
        about(
            "The most that is sent to the ground station. Empty derives it from the link and the radio."
        ),
    ] = None


class Campaign(Section, frozen=True):
    """The ranges that a campaign draws from, uniformly."""

    mass_factor: Annotated[tuple[Factor, Factor], about("Multiplies the mass.")] = (0.8, 1.2)
    inertia_factor: Annotated[
        tuple[Factor, Factor], about("Multiplies the inertia, drawn for each axis.")
    ] = (0.7, 1.3)
    lift_slope_factor: Annotated[tuple[Factor, Factor], about("Multiplies the lift slope.")] = (
        0.85,
        1.15,
    )
    centre_of_gravity_m: Annotated[
        float, within(0, 0.5, "Largest offset in either direction, on x and on y.")
    ] = 0.02
    servo_trim_deg: Annotated[
        float, within(0, 10, "Largest trim error in either direction, for each servo.")
    ] = 1.0
    servo_lag_ms: Annotated[
        tuple[Milliseconds, Milliseconds], about("Servo lag, the same for all four servos.")
    ] = (10.0, 40.0)
    servo_rate_factor: Annotated[
        tuple[Factor, Factor], about("Multiplies the servos' top speed.")
    ] = (0.6, 1.4)
    servo_frame_factor: Annotated[
        tuple[Factor, Factor],
        about("Multiplies the servos' frame rate, which stays within 50 to 400 Hz."),
    ] = (0.3, 1.2)
    delay_ms: Annotated[
        tuple[Milliseconds, Milliseconds], about("Delay from sensor to output pin.")
    ] = (4.0, 30.0)
    drag_factor: Annotated[tuple[Factor, Factor], about("Multiplies the drag.")] = (0.7, 1.4)
    air_density_factor: Annotated[
        tuple[Factor, Factor],
        about("Multiplies the air density. 0.9 is a site 1000 m higher, or a day 30 deg C warmer."),
    ] = (0.9, 1.05)
    edgewise_percent: Annotated[
        float, within(0, 100, "Share of the runs that get edgewise flow, if the plant has none.")
    ] = 50.0
    shaded_percent: Annotated[
        float, within(0, 100, "Share of the runs that get a shaded antenna, on an ordinary GPS.")
    ] = 25.0
    wind_m_s: Annotated[tuple[Speed, Speed], about("Wind speed. The direction is random.")] = (
        0.0,
        6.0,
    )
    gust_factor: Annotated[
        float, within(0, 1, "Gust strength, as a fraction of the wind speed.")
    ] = 0.25
    vibration_factor: Annotated[
        tuple[Share, Share], about("Multiplies `plant.vibration`. It is drawn log-uniformly.")
    ] = (0.4, 4.0)
    effect_factor: Annotated[
        tuple[Share, Share],
        about(
            "Multiplies the backlash, the soft start, the governor's droop, the barometer errors "
            "and the GPS velocity error."
        ),
    ] = (0.5, 1.5)
    gps_factor: Annotated[
        tuple[Share, Share],
        about(
            "Multiplies the GPS wander. Wander much above 0.5 m can by itself put the vehicle 2 "
            "m from its setpoint, which counts as a crash."
        ),
    ] = (0.5, 1.0)


class Config(Section, frozen=True):
    """All the settings of a flight."""

    version: Annotated[int, within(1, CONFIG_VERSION, "Version of the config format.")] = (
        CONFIG_VERSION
    )
    vehicle: Vehicle = Vehicle()
    drive: Drive = Drive()
    control: Control = Control()
    flip: Flip = Flip()
    safety: Safety = Safety()
    navigation: Navigation = Navigation()
    pilot: Pilot = Pilot()
    link: Link = Link()
    px4: Px4 = Px4()
    log: Log = Log()
    station: Station = Station()
    plant: Plant = Plant()
    campaign: Campaign = Campaign()
    # The parameters of a user's own law, as text. The law's `Parameters` class gives them their types.
    law: dict[str, Any] = {}
