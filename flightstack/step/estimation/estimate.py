"""The estimation stage's result, and what it is told by the other stages."""

import math

from msgspec import Struct

from flightstack.model.quaternion import LEVEL, Quat
from flightstack.model.speed import Speed
from flightstack.model.state import State
from flightstack.model.vector import NO_PITCH, ZERO, Collectives, Vec3
from flightstack.step.phase.table import Rules


class Estimate(Struct, frozen=True, gc=False):
    """`state`, the control law's input, is predicted `horizon` ahead. The rest is at `time`.

    The defaults are for the backup law, which estimates nothing else.
    """

    time: float
    dt: float
    horizon: float
    state: State
    position: Vec3 = ZERO
    velocity: Vec3 = ZERO
    attitude: Quat = LEVEL
    body_rate: Vec3 = ZERO
    specific_force: Vec3 = ZERO
    # The cosine of the tilt from upright.
    upright: float = 0.0
    # The mean blade pitch, and the pitch that a hover needed about a second ago. Both are fractions
    # of the configured hover pitch, and exclude the pitch lost to the vehicle's own motion.
    pitch_share: float = 0.0
    hover_pitch_share: float = 0.0
    # How much of that mean is lost to one rotor whose command lies far below the others'.
    outlier_share: float = 0.0
    near_pitch_limit: bool = False
    # The share of the roll and pitch authority in use, beyond what a hover took a second ago.
    effort_share: float = 0.0
    # The wind's mean acceleration over the last several seconds of valid position.
    steady_push: Vec3 = ZERO
    # Whether this tick had a new IMU sample, rejected a sample, or saw PX4's estimate jump.
    measured: bool = False
    rejected: bool = False
    jumped: bool = False
    # The age of the older of the IMU and attitude samples.
    gap: float = 0.0
    position_valid: bool = False
    height_valid: bool = False
    # Whether horizontal velocity is measured, or dead reckoning can still be trusted.
    velocity_known: bool = False
    # The body rate that PX4's filtered gyro will show while this tick's command is in force.
    px4_body_rate: Vec3 = ZERO
    # Whether PX4 is dead reckoning: the position is still flagged valid, but has no fix.
    dead_reckoning: bool = False
    # How far the position estimate jumped on this tick because a fix came back.
    relocation: Vec3 = ZERO
    rotor_speed: Speed = Speed()
    # The zero-based index of the servo that has last proved slow, or -1.
    slow_servo: int = -1
    # The jammed servo's zero-based index, or -1; and the jam detector's yaw probe, as a fraction of
    # the yaw authority.
    jammed: int = -1
    probe: float = 0.0
    # The test signal for a jammed servo, in rad; and whether that servo has clearly failed to answer it.
    servo_test: Collectives = NO_PITCH
    jam_confirmed: bool = False
    # The take-off point in PX4's local frame, which under motion capture is the room's.
    origin: Vec3 = ZERO
    # The thrust gain about a second ago. A gust may disturb either this or the present gain, but
    # seldom both.
    earlier_thrust_gain: float = 0.0
    # How far a gust moves this vehicle off its height, relative to the usual vehicle.
    height_softness: float = 0.0
    # What a downward range finder reads, or NaN.
    range_m: float = math.nan
    # The angle that the heading was corrected by on this tick, and that PX4's own must be turned by.
    heading_turn: float = 0.0
    px4_heading_error: float = 0.0
    # How wrong the compass, or a room's heading, has proved; or zero.
    compass_error: float = 0.0
    # Whether the position comes from a GPS whose velocity has yet to confirm the heading.
    heading_in_doubt: bool = False
    # Whether the drive is lost; whether the motor nevertheless seems to be running again; and the
    # rotors' speed under power, as a share of the configured speed.
    unpowered: bool = False
    motor_stirs: bool = False
    usual_rotor_speed: float = 1.0
    wind: Vec3 = ZERO


class Feedback(Struct, frozen=True, gc=False):
    """What the estimation stage reads from the later stages, as the last tick left them."""

    rules: Rules
    # Whether a skid may be on the ground, and whether a tether may be taut.
    may_be_touching: bool
    may_be_held: bool
    # The share of the distance to the vehicle by which the take-off point is to move.
    home_share: float
    flipping: bool
    command: Collectives
    # Whether the law wants the state at the time when its command will act.
    predicts: bool
    bandwidth_share: Vec3
    px4_flies: bool
    # Whether the loop has stopped the motor in the air, for practice.
    switched_off: bool
