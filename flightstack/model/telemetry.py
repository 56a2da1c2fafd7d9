"""A tick's inputs and command. Stamps are seconds on PX4's clock, or NaN until first received."""

import math
from typing import Final

from msgspec import Struct

from flightstack.model.planner import PlannerInput
from flightstack.model.quaternion import LEVEL, Quat
from flightstack.model.vector import ZERO, Vec3


class ImuSample(Struct, frozen=True, gc=False):
    """HIGHRES_IMU. The pressure altitude is NaN if it is not new."""

    stamp: float = math.nan
    body_rate: Vec3 = ZERO
    specific_force: Vec3 = ZERO
    pressure_altitude: float = math.nan


class AttitudeSample(Struct, frozen=True, gc=False):
    """ATTITUDE_QUATERNION."""

    stamp: float = math.nan
    attitude: Quat = LEVEL


class PositionSample(Struct, frozen=True, gc=False):
    """LOCAL_POSITION_NED."""

    stamp: float = math.nan
    position: Vec3 = ZERO
    velocity: Vec3 = ZERO


class Status(Struct, frozen=True, gc=False):
    """The autopilot's status, gathered from its low-rate messages."""

    armed: bool = False
    offboard: bool = False
    terminated: bool = False
    in_air: bool = False
    on_ground: bool = False
    attitude_valid: bool = False
    height_valid: bool = False
    position_valid: bool = False
    reboots: int = 0
    battery: float = math.nan
    round_trip: float = 0.0
    frames_lost: int = 0
    # PX4 flies by itself, in a mode that a failsafe chose.
    failsafe: bool = False
    # PX4 has stored the flag that `Command.taken_back` sets.
    taken_back: bool = False
    # The position is still flagged valid, but PX4 has no position fix.
    dead_reckoning: bool = False
    # PX4's own figures for its error, in m.
    horizontal_accuracy: float = 0.0
    vertical_accuracy: float = 0.0
    # The reported speed of a rotor or of the motor, or NaN.
    rpm: float = math.nan
    # How many readings an accelerometer has clipped since PX4 started.
    clipped: int = 0
    # PX4 rejects the heading that motion capture gives it.
    heading_rejected: bool = False
    # What a downward range finder reads, or NaN.
    range_m: float = math.nan
    # The GPS receiver's own horizontal velocity at its last good fix, and that fix's stamp.
    gps_velocity: Vec3 = ZERO
    gps_stamp: float = math.nan
    # The battery's voltage and current, or NaN. `battery` is its charge, in percent.
    volts: float = math.nan
    amps: float = math.nan


class Request:
    """Bit flags for what the pilot or a planner asks for on this tick."""

    ARM: Final = 1
    DISARM: Final = 2
    MODE: Final = 4
    FLIP: Final = 8
    RESCUE: Final = 16
    LAND: Final = 32
    KILL: Final = 64
    START: Final = 128
    RETURN: Final = 256
    # A latching start switch has been turned off again.
    START_OFF: Final = 512


class LawFault:
    """What is done to the control law on a tick."""

    # A simulation injects these.
    RAISES: Final = 1
    NOT_FINITE: Final = 2
    # A replay withholds the answer of a user's law, where that came late in flight.
    LATE: Final = 3


class PilotInput(Struct, frozen=True, gc=False):
    """Shaped sticks from -1 to 1, and what the switches mean. `mode` is a `PilotMode`."""

    present: bool = False
    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0
    collective: float = 0.0
    interlock: bool = False
    mode: int = 0
    requests: int = 0


class Inputs(Struct, frozen=True, gc=False):
    """Everything that the step may depend on.

    `now` is the companion's monotonic clock, and `late` the time lost to an overrun since the last
    tick. `law_fault` is a `LawFault`, and is never set onboard.
    """

    now: float
    imu: ImuSample
    attitude: AttitudeSample
    position: PositionSample
    status: Status
    pilot: PilotInput
    stop: bool = False
    late: float = 0.0
    law_fault: int = 0
    planner: PlannerInput = PlannerInput()


class Command(Struct, frozen=True, gc=False):
    """What a tick asks of the autopilot. Empty `pins` leaves PX4's outputs unchanged.

    On the mixer route the pins are themselves the keep-alive, and are sent only with it.
    """

    pins: tuple[float, ...] = ()
    keep_alive: bool = False
    flying: bool = False
    enter_offboard: bool = False
    arm: bool = False
    disarm: bool = False
    # For the mixer route: what PX4's rate loop will measure while these pins are in force.
    body_rate: Vec3 = ZERO
    # Control has been taken back from PX4's failsafe, which is allowed once per flight.
    taken_back: bool = False
    # The angle that EKF2's heading is to be turned by, or zero; and whether it must not fuse its compass.
    heading_error: float = 0.0
    ignore_compass: bool = False


Samples = tuple[ImuSample, AttitudeSample, PositionSample, Status]
