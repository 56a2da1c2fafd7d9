"""The one running setpoint. Whoever steers picks it up where it is, so no change is a bump."""

import math
from typing import Final

from flightstack.model import quaternion
from flightstack.model.gains import Gains
from flightstack.model.quaternion import Quat
from flightstack.model.state import Lean, Setpoint, State
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, clamp, dot, limit, sub
from flightstack.step.guidance.flip_plan import FlipPlans
from flightstack.step.guidance.followers import Heading, Tilt, glided
from flightstack.step.guidance.motion import Blend, Motion, coasted
from flightstack.step.guidance.turner import Turner

# How far a gliding setpoint may get from the vehicle before it is dragged along.
LEASH_M: Final = 0.8
LEASH_DOWN_M: Final = 0.5
# Within this of the wanted rotor axis, a planned flip is the better way to come upright.
IN_CONTROL: Final = math.cos(math.radians(40.0))
# The tangent of the steepest lean at the height of the take-off point, and its growth with height.
GROUND_TILT: Final = 0.17
TILT_PER_M: Final = 1.5
DESCENDING_M_S: Final = 0.15
NOWHERE: Final[Vec3] = (math.nan, math.nan, math.nan)
NO_ATTITUDE: Final[Quat] = (math.nan, math.nan, math.nan, math.nan)


class Shaper:
    """Call `begin`, and then one of `rest`, `follow`, `glide` and `lean`, on each tick.

    `asked_position` and `asked_attitude` are what was asked before shaping, or NaN if unknown.
    """

    def __init__(self, gains: Gains, plans: FlipPlans, state: State, inverted: bool) -> None:
        self.turner = Turner(plans, inverted)
        self.heading = Heading(gains, quaternion.heading_of(state.attitude))
        self.motion = Motion(state.position, state.velocity)
        self.asked_position = NOWHERE
        self.asked_attitude = NO_ATTITUDE
        self.state = state
        self.dt = 0.0
        self.planned_flips = True
        self._tilt = Tilt(gains)
        self._blend: Blend | None = None
        self._leaning = self._skidding = self._blocked = False

    def begin(self, state: State, dt: float) -> None:
        """Start a tick."""
        self.state, self.dt = state, dt
        self.asked_position, self.asked_attitude = NOWHERE, NO_ATTITUDE
        if self.turner.update(state.disturbance, dt):
            self._end_flip(self.turner.inverted, self.turner.reverses_nose)

    def flip(self, direction: str) -> None:
        """Turn over. A law with no use for a plan is just asked for the other side."""
        self.turner.start(direction, self.heading.angle, self.state.disturbance.thrust_gain)
        if not (self.planned_flips and self.turner.flipping):
            self.turner.settle(self.turner.inverted)

    def come_upright(self) -> bool:
        """Take the best way to upright from here. True once the vehicle is there."""
        turner, down = self.turner, quaternion.body_z(self.state.attitude)
        if not turner.inverted and not turner.flipping:
            return down[2] > IN_CONTROL
        level = quaternion.from_heading(self.heading.angle)
        wanted = quaternion.body_z(quaternion.multiply(level, turner.turn.attitude))
        if dot(down, wanted) < (0.0 if turner.flipping else IN_CONTROL) or (
            turner.inverted and turner.preparing
        ):
            self._end_flip(False, False)
        elif not turner.flipping:
            self.flip("right")
        return False

    def rejoin(self) -> None:
        """The next `follow` has a new path, and blends into it."""
        self._blend = None

    def brake(self) -> None:
        """Take the setpoint to the vehicle, to stop from there. A descent is stopped at once."""
        state = self.state
        north, east, sink = state.velocity
        self.motion = Motion(sub(state.position, self.turner.offset), (north, east, min(sink, 0.0)))
        self.heading.steer(0.0, 0.0)

    def rest(self) -> Setpoint:
        """On the ground, with no thrust."""
        state = self.state
        self.motion, self._blend, self._leaning = Motion(state.position), None, False
        self.heading.reset(quaternion.heading_of(state.attitude))
        return self._setpoint(self._level(), 0.0)

    def follow(self, motion: Motion) -> Setpoint:
        """Along a path."""
        if self.state.airborne and self._skidding:
            # The wind may have pushed it along while it was light on its skids.
            (north, east, _), (vn, ve, _), held = (
                self.state.position,
                self.state.velocity,
                self.motion,
            )
            position, velocity = (north, east, held.position[2]), (vn, ve, held.velocity[2])
            self.motion, self._blend = (
                Motion(position, velocity, held.acceleration, held.jerk),
                None,
            )
        self._skidding = not self.state.airborne
        if self._blend is None:
            self._blend = Blend(coasted(self.motion, self.dt), motion)
        self.motion, self._leaning = self._blend.apply(motion, self.dt), False
        return self._setpoint(None if self.state.airborne else self._level(), None)

    def glide(self, velocity: Vec3) -> Setpoint:
        """Toward a velocity, and so to a stop where it is zero."""
        if not self.state.airborne:
            return self.lean(0.0, 0.0, -velocity[2], None)
        self._glide(velocity)
        self._leaning, self.asked_position = False, self.motion.position
        return self._setpoint(None, None, self._is_blocked())

    def lean(self, roll: float, pitch: float, climb: float, collective: float | None) -> Setpoint:
        """At a stick's attitude, with a rate of climb or else a collective."""
        state, turner = self.state, self.turner
        if not self._leaning:
            w, x, y, z = turner.turn.attitude
            self._tilt.reset(quaternion.multiply(state.attitude, (w, -x, -y, -z)))
        self._leaning = True
        lean = self._tilt.update(roll, pitch, self.heading, self.dt)
        self._glide((0.0, 0.0, -climb))
        # What the sticks move directly follows the vehicle, ready for the next mode.
        held, down = self.motion, quaternion.body_z(lean.attitude)
        here, speed = sub(state.position, turner.offset), sub(state.velocity, turner.drift)
        pull = -GRAVITY / down[2]
        if collective is not None:
            held = Motion(here, speed)
        self.motion = Motion(
            (here[0], here[1], held.position[2]),
            (speed[0], speed[1], held.velocity[2]),
            (pull * down[0], pull * down[1], held.acceleration[2]),
            (0.0, 0.0, held.jerk[2]),
        )
        asked = quaternion.from_euler(roll, pitch, self.heading.asked)
        self.asked_attitude = quaternion.multiply(asked, turner.side)
        return self._setpoint(lean, collective)

    def _glide(self, velocity: Vec3) -> None:
        moved = glided(self.motion, velocity, self.dt)
        here = sub(self.state.position, self.turner.offset)
        north, east, down = sub(moved.position, here)
        north, east, _ = limit((north, east, 0.0), LEASH_M)
        position = add(here, (north, east, clamp(down, -LEASH_M, LEASH_DOWN_M)))
        self.motion = Motion(position, moved.velocity, moved.acceleration, moved.jerk)
        self._blend = None

    def _is_blocked(self) -> bool:
        """The ground may be at any height. It shows as a descent that does not happen."""
        motion, state = self.motion, self.state
        sink, behind = motion.velocity[2], motion.position[2] - state.position[2]
        slow = state.velocity[2] < (0.9 if self._blocked else 0.6) * sink
        self._blocked = sink > DESCENDING_M_S and slow and behind > 0.0 and not self.turner.flipping
        return self._blocked

    def _level(self) -> Lean:
        return Lean(quaternion.from_heading(self.heading.angle))

    def _end_flip(self, inverted: bool, nose_reversed: bool) -> None:
        turner, motion = self.turner, self.motion
        position, velocity = add(motion.position, turner.offset), add(motion.velocity, turner.drift)
        self.motion = Motion(position, velocity, motion.acceleration, motion.jerk)
        turner.settle(inverted)
        self._blend = None
        if nose_reversed:
            self.heading.shift(math.pi)
            self._leaning = False

    def _setpoint(
        self, lean: Lean | None, collective: float | None, touching: bool = False
    ) -> Setpoint:
        motion, heading, turner = self.motion, self.heading, self.turner
        clearance = 0.0 if touching else max(abs(self.state.position[2]) - 0.1, 0.0)
        heading.update(self.dt)
        return Setpoint(
            add(motion.position, turner.offset),
            add(motion.velocity, turner.drift),
            motion.acceleration,
            motion.jerk,
            motion.snap if lean is None else ZERO,
            heading.angle,
            heading.rate,
            heading.acceleration,
            turner.turn,
            lean,
            collective,
            GROUND_TILT + TILT_PER_M * clearance,
        )
