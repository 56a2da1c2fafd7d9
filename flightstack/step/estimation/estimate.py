"""The estimation stage's result."""

from msgspec import Struct

from flightstack.model.quaternion import Quat
from flightstack.model.speed import Speed
from flightstack.model.state import State
from flightstack.model.vector import Vec3


class Estimate(Struct, frozen=True, gc=False):
    """`state` is what the law is given, `horizon` ahead of `time`. The rest is for `time` itself."""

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
    # As shares of the configured hover pitch, and not counting what the vehicle's own motion takes:
    # the mean blade pitch, and the pitch that a hover took about a second ago.
    pitch_share: float
    hover_pitch_share: float
    near_pitch_limit: bool
    # The share of the roll and pitch authority in use, beyond what a hover took a second ago.
    effort_share: float
    # The wind's mean push over the last several seconds with a position.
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
    # Whether the position, though still valid, has no fix behind it.
    dead_reckoning: bool
    # How far the position has just moved, as a fix came back.
    relocation: Vec3
    rotor_speed: Speed
    # The rotor whose servo is jammed, from 0, or -1; and the yaw that a search for one asks for.
    jammed: int
    probe: float
    # The take-off point in PX4's local frame, which under motion capture is the room's.
    origin: Vec3
    # The thrust gain of about a second ago. A gust may move that or the present one, but seldom both.
    earlier_thrust_gain: float
