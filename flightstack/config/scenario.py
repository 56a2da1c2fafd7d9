"""The schema of a scenario. Positions are north, east and height from the take-off point."""

from typing import Annotated, Literal

from flightstack.config.fields import Section, about, within

SCENARIO_VERSION = 1
MAX_DURATION_S = 86_400
MAX_HALF_TURNS = 20
# Each is looked at on every tick.
MAX_FENCE_POINTS = 100

Seconds = Annotated[float, within(0, MAX_DURATION_S, "How long the step lasts.")]
Metres = Annotated[float, within(-5000, 5000)]
Far = Annotated[float, within(-50_000, 50_000)]
Angle = Annotated[float, within(-360, 360)]
Rate = Annotated[float, within(-2000, 2000)]
Height = Annotated[float, within(0.2, 1000, "Height above the take-off point.")]
Period = Annotated[float, within(0.1, 3600, "Time for one cycle.")]
Direction = Annotated[
    Literal["right", "left", "forward", "back"],
    about("The side that drops first: right and left are rolls, forward and back are pitches."),
]
HalfTurns = Annotated[int, within(1, MAX_HALF_TURNS, "2 is a whole roll or loop.")]
FaultKind = Literal[
    "imu_gap",
    "attitude_gap",
    "link_gap",
    "position_gap",
    "position_invalid",
    "position_jump",
    "heading_jump",
    "nan",
    "infinity",
    "bad_quaternion",
    "frozen_stamp",
    "backward_stamp",
    "pilot_lost",
    "low_battery",
    "push",
    "weak_drive",
    "law_raises",
    "law_nan",
    "overrun",
    "offboard_exit",
    "safety_pilot",
    "px4_disarm",
    "px4_kill",
    "px4_reboot",
    "sigterm",
    "restart",
    "hang",
    "packet_loss",
    "corruption",
    "line_noise",
    "foreign_traffic",
    "delay",
    "slow_servo",
    "loose_servo",
    "stuck_servo",
    "jammed_servo",
    "slipping_belt",
    "markers_hidden",
    "pose_half_turn",
    "motor_stop",
    "belt_break",
]


class Start(Section, frozen=True):
    """Where a scenario with no `takeoff` begins."""

    north_m: Annotated[Metres, about("Distance north of the take-off point.")] = 0.0
    east_m: Annotated[Metres, about("Distance east of the take-off point.")] = 0.0
    height_m: Height = 3.0
    heading_deg: Annotated[Angle | None, about("Empty keeps the vehicle's heading.")] = None
    upset_deg: Annotated[
        tuple[Angle, Angle, Angle], about("The roll, pitch and yaw at release.")
    ] = (0.0, 0.0, 0.0)
    upset_deg_s: Annotated[tuple[Rate, Rate, Rate], about("The body rates at release.")] = (
        0.0,
        0.0,
        0.0,
    )

    @property
    def upset(self) -> bool:
        """Whether the vehicle starts tilted or rotating, which only a simulation can do."""
        return any(self.upset_deg) or any(self.upset_deg_s)


class TimedFlip(Section, frozen=True):
    """A flip in the course of a step."""

    at_s: Annotated[float, within(0, MAX_DURATION_S, "Time from the start of the step.")]
    direction: Direction = "right"
    half_turns: HalfTurns = 1


class Manoeuvre(Section, frozen=True, kw_only=True):
    """A step during which the vehicle may flip."""

    flips: Annotated[tuple[TimedFlip, ...], about("Flips to fly during the step.")] = ()


class Takeoff(Section, frozen=True):
    """Spool up and climb. Only as the first step."""

    height_m: Height = 3.0
    speed_m_s: Annotated[float, within(0.1, 5, "Peak climb speed.")] = 1.5


class Hold(Manoeuvre, frozen=True):
    """Stay in place."""

    duration_s: Seconds


class FlipStep(Section, frozen=True):
    """Flip on the spot. A flip that is due during another follows it with no pause."""

    direction: Direction = "right"
    duration_s: Seconds = 2.0
    half_turns: HalfTurns = 1


class Sinusoid(Manoeuvre, frozen=True):
    """Move to and fro about the present point."""

    duration_s: Seconds
    amplitude_m: Annotated[
        tuple[Metres, Metres, Metres], about("Amplitude north, east and down.")
    ] = (
        1.0,
        1.0,
        1.0,
    )
    period_s: Period = 4.0
    ramp_s: Annotated[
        float,
        within(0, 60, "Extra time before and after, over which the amplitude ramps up and down."),
    ] = 0.0


class Waypoint(Section, frozen=True):
    """A point to fly through. With a hold or a duration, or as the last one, it is a point to stop at."""

    north_m: Annotated[Metres | None, about("Empty keeps the previous north position.")] = None
    east_m: Annotated[Metres | None, about("Empty keeps the previous east position.")] = None
    height_m: Annotated[Metres | None, about("Empty keeps the previous height.")] = None
    heading_deg: Annotated[Angle | None, about("Empty keeps the previous heading.")] = None
    duration_s: Annotated[
        Annotated[float, within(0.01, MAX_DURATION_S)] | None,
        about("Time to reach the point, from rest. Empty derives it from `speed_m_s`."),
    ] = None
    hold_s: Annotated[float, within(0, MAX_DURATION_S, "Time to hover at the point.")] = 0.0


class Waypoints(Manoeuvre, frozen=True):
    """Fly straight lines from point to point."""

    points: tuple[Waypoint, ...]
    speed_m_s: Annotated[float, within(0.05, 100, "Fastest speed on each line.")] = 2.0


class Circle(Manoeuvre, frozen=True):
    """Fly level circles that start northward from the present point."""

    radius_m: Annotated[float, within(0.01, 2000, "Radius of the circle.")]
    period_s: Period
    turns: Annotated[float, within(0.25, 10_000, "Number of laps.")] = 1.0
    direction: Annotated[Literal["right", "left"], about("Direction of the turn.")] = "right"


class Eight(Manoeuvre, frozen=True):
    """Fly level figures of eight that cross at the present point, with their length northward."""

    length_m: Annotated[float, within(0.02, 4000, "Length of the figure, from end to end.")]
    width_m: Annotated[float, within(0.02, 4000, "Width of each loop.")]
    period_s: Period
    turns: Annotated[int, within(1, 10_000, "How many whole figures.")] = 1


class Table(Manoeuvre, frozen=True):
    """Go to the first row of a CSV table, and follow it."""

    file: Annotated[str, about("Path of the table, relative to the scenario's folder.")]
    relative: Annotated[
        bool, about("Move the table, so that its first row is the present point.")
    ] = False
    frame: Annotated[
        Literal["ned", "enu", "nwu", "nue"] | None,
        about("The frame of the table's x, y and z. Empty takes `--frame`, or else `ned`."),
    ] = None


class Sticks(Manoeuvre, frozen=True):
    """Hold the sticks still, in altitude hold."""

    duration_s: Seconds
    roll_deg: Annotated[float, within(-60, 60, "Positive is right.")] = 0.0
    pitch_deg: Annotated[float, within(-60, 60, "Positive is nose up.")] = 0.0
    yaw_rate_deg_s: Annotated[float, within(-180, 180, "Positive is right.")] = 0.0
    climb_m_s: Annotated[float, within(-3, 3, "Positive is up.")] = 0.0


class Excite(Section, frozen=True):
    """Hover while a test signal excites every axis. The whole flight then uses cautious gains."""

    duration_s: Annotated[float, within(10, 600, "How long the step lasts.")] = 42.0


class TicToc(Section, frozen=True):
    """Rock through knife-edge and back, nose north, with the thrust reversed at each end."""

    count: Annotated[int, within(1, 200, "One tic-toc is there and back.")] = 4


class Funnel(Section, frozen=True):
    """Fly steep circles sideways, with the nose toward a centre north of the present point."""

    radius_m: Annotated[float, within(0.5, 50, "Radius of the circle.")] = 2.0
    turns: Annotated[float, within(1, 200, "Number of laps.")] = 3.0


class PirouetteFlip(Section, frozen=True):
    """Fly a whole flip during a whole turn in yaw, on the spot."""


class Land(Section, frozen=True):
    """Come upright, descend, and disarm on the ground. Only as the last step."""


class Step(Section, frozen=True, omit_defaults=True):
    """One step of a scenario. Set exactly one of these keys."""

    takeoff: Takeoff | None = None
    hold: Hold | None = None
    flip: FlipStep | None = None
    sinusoid: Sinusoid | None = None
    waypoints: Waypoints | None = None
    circle: Circle | None = None
    table: Table | None = None
    sticks: Sticks | None = None
    land: Land | None = None
    eight: Eight | None = None
    excite: Excite | None = None
    tic_toc: TicToc | None = None
    funnel: Funnel | None = None
    pirouette_flip: PirouetteFlip | None = None

    @property
    def kinds(self) -> list[str]:
        """The names of the fields that are set."""
        return [name for name in self.__struct_fields__ if getattr(self, name) is not None]


class Fault(Section, frozen=True):
    """A failure to rehearse in `sim` or `hil`."""

    kind: Annotated[FaultKind, about("What goes wrong.")]
    at_s: Annotated[float, within(0, MAX_DURATION_S, "Start time, on the scenario's clock.")]
    duration_s: Annotated[
        Annotated[float, within(0, MAX_DURATION_S)] | None,
        about("How long the fault lasts. Empty uses the default for its kind."),
    ] = None
    size: Annotated[
        Annotated[float, within(-1000, 1000)] | None,
        about("Size of the fault, in the unit of its kind. Empty uses that kind's default."),
    ] = None
    rotor: Annotated[int, within(1, 4, "The rotor that a servo fault affects.")] = 1


class Zone(Section, frozen=True):
    """A part of the scenario's own fence, which adds to the limits under `safety`."""

    points_m: Annotated[
        tuple[tuple[Far, Far], ...],
        about("North and east of the take-off point: a polygon's corners, or a circle's centre."),
    ]
    radius_m: Annotated[float, within(0, 50_000, "A circle's radius. It is 0 for a polygon.")] = 0.0
    keep: Annotated[Literal["inside", "outside"], about("Where the vehicle is to stay.")] = "inside"

    @property
    def is_whole(self) -> bool:
        """Whether it is a circle or a polygon."""
        return len(self.points_m) == 1 if self.radius_m else len(self.points_m) >= 3


class Scenario(Section, frozen=True, kw_only=True):
    """A flight, step by step."""

    version: Annotated[int, within(1, SCENARIO_VERSION, "Version of the scenario format.")] = (
        SCENARIO_VERSION
    )
    description: Annotated[str, about("Free text that describes the scenario.")] = ""
    start: Start = Start()
    steps: tuple[Step, ...]
    faults: tuple[Fault, ...] = ()
    fence: tuple[Zone, ...] = ()
