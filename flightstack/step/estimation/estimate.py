"""The estimation stage's result, and what it is told by the other stages."""

from msgspec import Struct

from flightstack.model.quaternion import Quat
from flightstack.model.speed import Speed
from flightstack.model.state import State
from flightstack.model.vector import Collectives, Vec3
from flightstack.step.phase.table import Rules


class Estimate(Struct, frozen=True, gc=False):
    """`state`, the control law's input, is predicted `horizon` ahead. The rest is at `time`."""

    time: float
    dt: float
    horizon: float
    state: State
    position: Vec3
    velocity: Vec3
    attitude: Quat
    body_rate: Vec3
    specific_force: Vec3
    # The cosine of the tilt from upright.
    upright: float
    # The mean blade pitch, and the pitch that a hover needed about a second ago. Both are fractions
    # of the configured hover pitch, and exclude the pitch lost to the vehicle's own motion.
    pitch_share: float
    hover_pitch_share: float
    # How much of that mean is lost to one rotor whose command lies far below the others'.
    outlier_share: float
    near_pitch_limit: bool
    # The share of the roll and pitch authority in use, beyond what a hover took a second ago.
    effort_share: float
    # The wind's mean acceleration over the last several seconds of valid position.
    steady_push: Vec3
    # Whether this tick had a new IMU sample, rejected a sample, or saw PX4's estimate jump.
    measured: bool
    rejected: bool
    jumped: bool
    # The age of the older of the IMU and attitude samples.
    gap: float
    position_valid: bool
    height_valid: bool
    # Whether horizontal velocity is measured, or dead reckoning can still be trusted.
    velocity_known: bool
    # The body rate that PX4's filtered gyro will show while this tick's command is in force.
    px4_body_rate: Vec3
    # Whether PX4 is dead reckoning: the position is still flagged valid, but has no fix.
    dead_reckoning: bool
    # How far the position estimate jumped on this tick because a fix came back.
    relocation: Vec3
    rotor_speed: Speed
    # The zero-based index of the servo that has last proved slow, or -1.
    slow_servo: int
    # The jammed servo's zero-based index, or -1; and the jam detector's yaw probe, as a fraction of
    # the yaw authority.
    jammed: int
    probe: float
    # The test signal for a jammed servo, in rad; and whether that servo has clearly failed to answer it.
    servo_test: Collectives
    jam_confirmed: bool
    # The take-off point in PX4's local frame, which under motion capture is the room's.
    origin: Vec3
    # The thrust gain about a second ago. A gust may disturb either this or the present gain, but
    # seldom both.
    earlier_thrust_gain: float
    # How many times further than the usual vehicle a gust moves this one off its height.
    height_softness: float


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
