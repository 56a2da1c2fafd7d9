"""The one running setpoint. Whoever steers picks it up where it is, so no change is a bump."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.state import Lean, Setpoint, State
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, clamp, dot, limit, sub
from flightstack.step.guidance.motion import Blend, Motion, coasted
from flightstack.step.guidance.reference_filters import HeadingFilter, TiltFilter, toward_velocity
from flightstack.step.guidance.situation import Situation
from flightstack.step.guidance.turner import INVERTED, UPRIGHT, Turner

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


@dataclass(slots=True)
class Shaper:
    """Call `begin`, and then one of `rest`, `follow`, `glide` and `lean`, on each tick.

    `asked_position` and `asked_attitude` are what was asked before shaping, or NaN if unknown.
    """

    turner: Turner
    heading: HeadingFilter
    motion: Motion
    tilt: TiltFilter = field(default_factory=TiltFilter)
    blend: Blend | None = None
    asked_position: Vec3 = NOWHERE
    asked_attitude: Quat = NO_ATTITUDE
    leaning: bool = False
    skidding: bool = False
    blocked: bool = False

    @staticmethod
    def start(state: State, inverted: bool) -> "Shaper":
        """At the vehicle."""
        heading = quaternion.heading_of(state.attitude)
        turner = Turner(inverted, INVERTED if inverted else UPRIGHT)
        return Shaper(
            turner, HeadingFilter(heading, heading), Motion(state.position, state.velocity)
        )

    def begin(self, now: Situation) -> None:
        """Start a tick."""
        self.asked_position, self.asked_attitude = NOWHERE, NO_ATTITUDE
        if self.turner.update(now.plans, now.state.disturbance, now.dt):
            self._end_flip(self.turner.inverted, self.turner.reverses_nose)

    def flip(self, now: Situation, direction: str) -> None:
        """Turn over. A law with no use for a plan is just asked for the other side."""
        self.turner.start(
            now.plans, direction, self.heading.angle, now.state.disturbance.thrust_gain
        )
        if not (now.planned_flips and self.turner.flipping):
            self.turner.settle(self.turner.inverted)

    def come_upright(self, now: Situation) -> bool:
        """Take the best way to upright from here. True once the vehicle is there."""
        turner, down = self.turner, quaternion.body_z(now.state.attitude)
        if not turner.inverted and not turner.flipping:
            return down[2] > IN_CONTROL
        level = quaternion.from_heading(self.heading.angle)
        wanted = quaternion.body_z(quaternion.multiply(level, turner.turn.attitude))
        if dot(down, wanted) < (0.0 if turner.flipping else IN_CONTROL) or (
            turner.inverted and turner.is_preparing(now.plans)
        ):
            self._end_flip(False, False)
        elif not turner.flipping:
            self.flip(now, "right")
        return False

    def rejoin(self) -> None:
        """The next `follow` has a new path, and blends into it."""
        self.blend = None

    def brake(self, now: Situation) -> None:
        """Take the setpoint to the vehicle, to stop from there. A descent is stopped at once."""
        state = now.state
        north, east, sink = state.velocity
        self.motion = Motion(sub(state.position, self.turner.offset), (north, east, min(sink, 0.0)))
        self.heading.steer(0.0, 0.0)

    def rest(self, now: Situation) -> Setpoint:
        """On the ground, with no thrust."""
        state = now.state
        self.motion, self.blend, self.leaning = Motion(state.position), None, False
        self.heading.reset(quaternion.heading_of(state.attitude))
        return self._setpoint(now, self._level(), 0.0)

    def follow(self, now: Situation, motion: Motion) -> Setpoint:
        """Along a path."""
        if now.state.airborne and self.skidding:
            # The wind may have pushed it along while it was light on its skids.
            (north, east, _), (vn, ve, _), held = (
                now.state.position,
                now.state.velocity,
                self.motion,
            )
            position, velocity = (north, east, held.position[2]), (vn, ve, held.velocity[2])
            self.motion, self.blend = (
                Motion(position, velocity, held.acceleration, held.jerk),
                None,
            )
        self.skidding = not now.state.airborne
        if self.blend is None:
            self.blend = Blend.between(coasted(self.motion, now.dt), motion)
        self.motion, self.leaning = self.blend.apply(motion, now.dt), False
        return self._setpoint(now, None if now.state.airborne else self._level(), None)

    def glide(self, now: Situation, velocity: Vec3) -> Setpoint:
        """Toward a velocity, and so to a stop where it is zero."""
        if not now.state.airborne:
            return self.lean(now, 0.0, 0.0, -velocity[2], None)
        self._glide(now, velocity)
        self.leaning, self.asked_position = False, self.motion.position
        return self._setpoint(now, None, None, self._is_blocked(now))

    def lean(
        self, now: Situation, roll: float, pitch: float, climb: float, collective: float | None
    ) -> Setpoint:
        """At a stick's attitude, with a rate of climb or else a collective."""
        state, turner = now.state, self.turner
        if not self.leaning:
            w, x, y, z = turner.turn.attitude
            self.tilt.reset(quaternion.multiply(state.attitude, (w, -x, -y, -z)))
        self.leaning = True
        lean = self.tilt.update(now.gains, roll, pitch, self.heading, now.dt)
        self._glide(now, (0.0, 0.0, -climb))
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
        return self._setpoint(now, lean, collective)

    def _glide(self, now: Situation, velocity: Vec3) -> None:
        moved = toward_velocity(self.motion, velocity, now.dt)
        here = sub(now.state.position, self.turner.offset)
        north, east, down = sub(moved.position, here)
        north, east, _ = limit((north, east, 0.0), LEASH_M)
        position = add(here, (north, east, clamp(down, -LEASH_M, LEASH_DOWN_M)))
        self.motion = Motion(position, moved.velocity, moved.acceleration, moved.jerk)
        self.blend = None

    def _is_blocked(self, now: Situation) -> bool:
        """The ground may be at any height. It shows as a descent that does not happen."""
        motion, state = self.motion, now.state
        sink, behind = motion.velocity[2], motion.position[2] - state.position[2]
        slow = state.velocity[2] < (0.9 if self.blocked else 0.6) * sink
        self.blocked = sink > DESCENDING_M_S and slow and behind > 0.0 and not self.turner.flipping
        return self.blocked

    def _level(self) -> Lean:
        return Lean(quaternion.from_heading(self.heading.angle))

    def _end_flip(self, inverted: bool, nose_reversed: bool) -> None:
        turner, motion = self.turner, self.motion
        position, velocity = add(motion.position, turner.offset), add(motion.velocity, turner.drift)
        self.motion = Motion(position, velocity, motion.acceleration, motion.jerk)
        turner.settle(inverted)
        self.blend = None
        if nose_reversed:
            self.heading.shift(math.pi)
            self.leaning = False

    def _setpoint(
        self, now: Situation, lean: Lean | None, collective: float | None, touching: bool = False
    ) -> Setpoint:
        motion, heading, turner = self.motion, self.heading, self.turner
        clearance = 0.0 if touching else max(abs(now.state.position[2]) - 0.1, 0.0)
        heading.update(now.gains, now.dt)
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
