"""What a control law is given. World axes are NED, body axes FRD, and units SI and radians."""

from collections.abc import Sequence
from typing import Final

from msgspec import Struct

from flightstack.model.limits import Limits
from flightstack.model.quaternion import LEVEL, Quat
from flightstack.model.vector import ZERO, Collectives, PerRotor, Vec3, Wrench

FULL_BANDWIDTH: Final[Vec3] = (1.0, 1.0, 1.0)
# The position loop and the observers are far slower than roll and pitch, so they keep this power of their
# share of the bandwidth. With less, a gust carries the vehicle off; with more, they oscillate themselves.
SLOW_LOOP_POWER: Final = 0.75


class Rotors(Struct, frozen=True, gc=False):
    """The model's rotors at the moment when a new command will reach them."""

    collective: Collectives = (0.0, 0.0, 0.0, 0.0)
    # The pitch that each rotor loses to edgewise flow, beyond the loss from its `climb`.
    inflow: PerRotor = (0.0, 0.0, 0.0, 0.0)
    thrust_coefficient: PerRotor = (0.0, 0.0, 0.0, 0.0)
    # The thrust, and the roll, pitch and yaw moments, that those coefficients make.
    wrench: Wrench = (0.0, 0.0, 0.0, 0.0)
    # Each hub's speed along the thrust, as a share of the tip speed.
    climb: PerRotor = (0.0, 0.0, 0.0, 0.0)
    # The zero-based index of a servo that is much slower than the others, or -1.
    slow: int = -1


class Disturbance(Struct, frozen=True, gc=False):
    """Model errors: accelerations in world and body axes, and true-to-modelled gain ratios."""

    thrust_gain: float = 1.0
    acceleration: Vec3 = ZERO
    angular_acceleration: Vec3 = ZERO
    moment_gain: Vec3 = (1.0, 1.0, 1.0)


class State(Struct, frozen=True, gc=False):
    """The estimate. Position is from the take-off point. Integrate only while `airborne`."""

    position: Vec3 = ZERO
    velocity: Vec3 = ZERO
    attitude: Quat = LEVEL
    body_rate: Vec3 = ZERO
    airborne: bool = False
    rotors: Rotors = Rotors()
    disturbance: Disturbance = Disturbance()
    # In m: how much less accurate than RTK or motion capture PX4 says that the position is.
    doubt: float = 0.0
    # The share of its bandwidth that each loop is to use: roll and pitch, yaw, and height. It falls when
    # that loop oscillates.
    bandwidth_share: Vec3 = FULL_BANDWIDTH
    # Only a user's law is given these: the time of this state on PX4's clock; the accelerometer's last
    # reading, in body axes; and the height above the ground.
    time: float = 0.0
    specific_force: Vec3 = ZERO
    height: float = 0.0


class Rates(Struct, frozen=True, gc=False):
    """A command for the inner loop: the signed thrust in N along body -z, and the body rates."""

    thrust: float
    body_rate: Sequence[float]


class Turn(Struct, frozen=True, gc=False):
    """The rotation applied after the lean: none upright, a half roll inverted, or part of a flip.

    `extra_thrust` is what a flip adds to the projected thrust, as a share of the wanted force.
    """

    attitude: Quat = LEVEL
    body_rate: Vec3 = ZERO
    angular_acceleration: Vec3 = ZERO
    extra_thrust: float = 0.0


NO_TURN: Final = Turn()


class Lean(Struct, frozen=True, gc=False):
    """An attitude that takes the place of horizontal position, with its rates in world axes."""

    attitude: Quat = LEVEL
    rate: Vec3 = ZERO
    acceleration: Vec3 = ZERO


class Reference(Struct, frozen=True, gc=False):
    """A whole attitude with its rates in body axes, and the thrust per mass along body -z, of either sign."""

    attitude: Quat = LEVEL
    body_rate: Vec3 = ZERO
    angular_acceleration: Vec3 = ZERO
    thrust: float = 0.0


class Setpoint(Struct, frozen=True, gc=False):
    """The control law's reference. With `lean`, only z is held; with `collective` too, nor is z."""

    position: Vec3 = ZERO
    velocity: Vec3 = ZERO
    acceleration: Vec3 = ZERO
    jerk: Vec3 = ZERO
    snap: Vec3 = ZERO
    heading: float = 0.0
    heading_rate: float = 0.0
    heading_acceleration: float = 0.0
    turn: Turn = Turn()
    lean: Lean | None = None
    collective: float | None = None
    # Near the ground a steep lean would strike a rotor.
    max_tilt_tangent: float = 10.0
    # Set while a path gives the whole attitude. `turn` is then what that adds to the path's lean.
    reference: Reference | None = None
    # Set while a planner commands thrust and body rates, which `ndi`'s inner loop then follows.
    rates: Rates | None = None
    # Only a user's law is given these: what the vehicle can do now, and the setpoints that are to come.
    limits: Limits | None = None
    future: tuple["Setpoint", ...] = ()

    @property
    def after_lean(self) -> Turn:
        """What is left of `turn` for a law whose lean includes any `reference`."""
        return self.turn if self.reference is None else NO_TURN

    @property
    def aerobatic(self) -> bool:
        """Whether the attitude is planned, in a flip or by a path, and does not follow from the force."""
        return self.reference is not None or self.turn.extra_thrust != 0.0
