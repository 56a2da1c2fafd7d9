"""What passes into guidance's pipeline, and what comes out of it."""

import math
from typing import Final

from msgspec import Struct

from flightstack.model.motion import Motion
from flightstack.model.planner import FREE
from flightstack.model.quaternion import Quat
from flightstack.model.state import Reference, Setpoint
from flightstack.model.vector import NO_PITCH, ZERO, Collectives, Vec3
from flightstack.plan.strains import Strain
from flightstack.step.events import Notice
from flightstack.step.modes import Flip
from flightstack.step.phase.demand import Demand

NOWHERE: Final[Vec3] = FREE
NO_ATTITUDE: Final[Quat] = (math.nan, math.nan, math.nan, math.nan)
STOP: Final = Motion(FREE)
# One value each for thrust, roll, pitch and yaw.
PerAxis = tuple[float, float, float, float]


class OnPath(Struct, frozen=True, gc=False):
    """Marks a request whose motion is a path that was checked before the flight."""

    # The position for this instant, before any rounding. The request's motion is one horizon ahead.
    asked: Vec3
    # The strains that apply from now on, or None if they have not changed.
    strains: list[Strain] | None = None
    # Whether the path is taken up after a stop.
    from_rest: bool = False
    # The attitude for this instant, if the path gives one.
    attitude: Quat | None = None


class Request(Struct, frozen=True, gc=False):
    """What a source wants on this tick. A NaN leaves that quantity free, as in MAVLink.

    There are three kinds. With `rates`, only those count, and `thrust` or else `collective`. With
    `lean`, `motion` gives only the height, unless there is a `collective`. Otherwise `motion` counts
    on every axis, and a path may add a `reference` for the attitude.
    """

    motion: Motion = STOP
    # Roll and pitch in the frame of the heading, whichever side is up; or body rates.
    lean: Vec3 | None = None
    rates: Vec3 | None = None
    # The blade pitch. With `lean`, it is given as if upright.
    collective: float | None = None
    heading: float = math.nan
    heading_rate: float = math.nan
    path: OnPath | None = None
    # A flip that is to begin now, and the time until the source's next one.
    flip: Flip | None = None
    until_flip_s: float = math.inf
    # Whether to come upright; to start afresh from the vehicle's motion; and to hurry, as in a rescue.
    upright: bool = False
    restart: bool = False
    brisk: bool = False
    # Whether it means to lift off, or to touch down; and whether it may be below the floor at all.
    lift: bool = False
    down: bool = False
    near_ground: bool = False
    # Whether a person steers, who sees the ground and the fence.
    piloted: bool = False
    # With no drive there is no energy for a flip or a go-around, so the vehicle just rolls upright.
    unpowered: bool = False
    reference: Reference | None = None
    # Something that the source has to say on this tick.
    notice: Notice | None = None
    # In N along body -z. Rates that come with a thrust are followed as they are, with no smoothing.
    thrust: float | None = None


class Progress(Struct, frozen=True, gc=False):
    """How a scenario is going. `zero` is the autopilot's time at its t = 0, or NaN if there is none."""

    zero: float = math.nan
    # How far its clock has fallen behind: where a path was slowed, and where it had to wait.
    delay: float = 0.0
    waited: float = 0.0
    interrupted: bool = False
    finished: bool = False


class Status(Struct, frozen=True, gc=False):
    """All that the other stages and the sources may know of guidance. They read it one tick late."""

    demand: Demand = Demand()
    # The tracker's motion and heading, without a flip's own.
    motion: Motion = Motion()
    heading: float = 0.0
    # What was asked for this instant, or NaN where that is not known.
    asked_position: Vec3 = NOWHERE
    asked_attitude: Quat = NO_ATTITUDE
    # Whether the floor is open, for a take-off or a landing.
    near_ground: bool = True
    # Whether the vehicle is upright and means to stay so; whether a turn is under way or
    # waiting; and whether a scenario's flip had to be given up on this tick.
    upright: bool = True
    turning: bool = False
    flip_failed: bool = False
    progress: Progress = Progress()
    # Whether a planner's take-off has reached its height, or its go-to its place.
    arrived: bool = False
    # The share of the distance to the vehicle by which the take-off point is to move.
    home_share: float = 0.0
    # Whether a path gives the attitude. Unlike a flip, a rescue would not complete it.
    posed: bool = False
    # Whether a planner commands the thrust and the body rates.
    on_rates: bool = False
    # For a user's own law in a flip: the body's z axis as the plan has it, without the path's lean.
    flip_axis: Vec3 = ZERO


class Guidance(Struct, frozen=True, gc=False):
    """The guidance stage's result."""

    setpoint: Setpoint
    status: Status
    notices: tuple[Notice, ...] = ()
    # The test signal of an identification flight, in rad of blade pitch: by axis, and by rotor.
    excitation: PerAxis = NO_PITCH
    excitation_pitch: Collectives = NO_PITCH
