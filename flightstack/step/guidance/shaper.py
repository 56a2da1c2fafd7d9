"""The one running setpoint. Each mode continues from it, so a change of mode is bumpless."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.fence import Walls
from flightstack.model.quaternion import Quat
from flightstack.model.records import replace
from flightstack.model.state import Lean, Setpoint, State
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add, add_scaled, clamp, dot, limit, sub
from flightstack.step.guidance.flip_room import HEIGHT_ALLOWANCE_M, fastest_descent, height_needed
from flightstack.step.guidance.motion import Blend, Motion, coasted
from flightstack.step.guidance.reference_filters import (
    FLIP_SETTLE_S,
    HORIZONTAL_ACCELERATION_M_S2,
    HeadingFilter,
    TiltFilter,
    toward_velocity,
)
from flightstack.step.guidance.situation import Situation
from flightstack.step.guidance.tracking import toward_target
from flightstack.step.guidance.turn_recovery import LOW_M, MAX_RECOVERY_S, wait_left
from flightstack.step.guidance.turner import INVERTED, REVERSED, UPRIGHT, Turner, sideways
from flightstack.step.guidance.walls import box_in_force, lean_inside, led_by
from flightstack.step.phase.table import Phase

# How far a gliding setpoint may get from the vehicle before it is dragged along.
LEASH_M: Final = 0.8
LEASH_DOWN_M: Final = 0.5
# Within this of the wanted rotor axis, a planned flip is the better way to come upright.
IN_CONTROL: Final = math.cos(math.radians(40.0))
# A turn that follows another may start this much lower than the first, whose drop was allowed for.
CHAIN_ALLOWANCE_M: Final = 0.3
# From this long before a flip until its end, a stick's descent is slowed to what the height allows.
# Below LOW_M its lean is limited too, which leaves the flip the thrust to hold its height.
FLIP_CARE_S: Final = 1.0
LOW_FLIP_LEAN_RAD: Final = math.radians(15.0)
# Over the part of a flip that needs most thrust, this share of the speed goes through the rotors.
ON_EDGE_SHARE: Final = 0.5
# Against a tether the setpoint stays this far above the vehicle, which keeps the line just taut.
TETHER_LEAD_M: Final = 0.04
# If the vehicle climbs more slowly than asked, its setpoint is held back to this far above it.
CLIMB_LEAD_M: Final = 0.1
CLIMBING_M_S: Final = 0.3
# A stick's lean is limited so that holding the height takes at most this fraction of the thrust. A
# lean of 15 deg takes little extra thrust, so it is allowed anyway. At speed even that lean loses
# thrust to the flow through the rotors, so it fades out as the vehicle sinks from SAGGING_M to
# NO_LEAN_SAG_M below its setpoint.
LEAN_THRUST_SHARE: Final = 0.88
LEAST_LEAN_RAD: Final = math.radians(15.0)
SAGGING_M: Final = 0.15
NO_LEAN_SAG_M: Final = 0.35
# The thrust, in g, that is withheld from the lean for each metre that the vehicle is too low.
CATCH_UP_PER_M: Final = 1.0
# The lean takes time to ease, so the vehicle counts as low by what it will have sunk this much later.
SAG_LEAD_S: Final = 0.8
# A rotor jammed at less than this share of the hover pitch gives a tenth of its thrust.
EITHER_SIDE_SHARE: Final = 0.25
NOWHERE: Final[Vec3] = (math.nan, math.nan, math.nan)
NO_ATTITUDE: Final[Quat] = (math.nan, math.nan, math.nan, math.nan)


@dataclass(slots=True)
class Shaper:
    """Shapes each mode's request into a continuous setpoint.

    On each tick call `begin`, and then one of `rest`, `shadow`, `follow`, `glide`, `track`, `lean`
    and `tumble`.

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
    # The time until a scenario's next flip. It is 0 in a flip and between the turns of a chain.
    until_flip_s: float = math.inf
    # How long a rescue has held the vehicle inverted, and whether its flip from there has failed.
    steadying_s: float = 0.0
    flip_failed: bool = False

    @staticmethod
    def start(state: State, inverted: bool) -> "Shaper":
        """Return a shaper whose setpoint is at the vehicle's state."""
        heading = quaternion.heading_of(state.attitude)
        turner = Turner(inverted, INVERTED if inverted else UPRIGHT)
        return Shaper(
            turner, HeadingFilter(heading, heading), Motion(state.position, state.velocity)
        )

    def begin(self, now: Situation) -> None:
        """Start a tick."""
        self.asked_position, self.asked_attitude = NOWHERE, NO_ATTITUDE
        turner = self.turner
        turner.cut_short = False
        if turner.update(now.parameters.plans, now.state, now.dt):
            remaining, reverses = turner.remaining, turner.reverses_nose
            self.end_flip(turner.inverted, reverses)
            turner.remaining, turner.recovering_s = remaining, MAX_RECOVERY_S
            turner.direction = REVERSED[turner.direction] if reverses else turner.direction
        if turner.recovering_s > 0.0:
            turner.recovering_s = wait_left(now, turner, self.motion, self.heading)
        if turner.remaining and not turner.flipping and turner.recovering_s <= 0.0:
            self._go_on_turning(now)
        self.until_flip_s = 0.0 if turner.flipping or turner.remaining else math.inf
        if now.estimate.jammed >= 0:
            self._side_with_jam(now)

    def flip(self, now: Situation, direction: str, half_turns: int = 1) -> None:
        """Start a flip. A law that does not follow plans is just asked for the final side."""
        self.heading.align_for_flip(quaternion.heading_of(now.state.attitude))
        self.turner.start_height = now.footing.height
        # A gust's extra lift is gone once the vehicle is on edge, but slow rotors stay slow.
        gain = min(now.state.disturbance.thrust_gain, now.estimate.rotor_speed.share**2)
        # A vehicle that turns its rotors into the airflow has less thrust while it is on edge.
        headwind = dot(now.state.velocity, sideways(direction, self.heading.angle))
        airframe = now.parameters.airframe
        climb = airframe.per_climb * ON_EDGE_SHARE * max(headwind, 0.0)
        gain *= airframe.most_thrust(climb) / airframe.thrust_to_weight
        last_side = self.turner.inverted != bool(half_turns % 2)
        self.turner.start(now.parameters, direction, half_turns, self.heading.angle, gain)
        if not (now.planned_flips and self.turner.flipping):
            self.turner.settle(last_side)

    def rejoin(self) -> None:
        """Make the next `follow` blend into a new path."""
        self.blend = None

    def level_off(self) -> None:
        """End the setpoint's vertical motion, at its present height."""
        motion = self.motion
        self.motion = Motion(
            motion.position, _flat(motion.velocity), _flat(motion.acceleration), _flat(motion.jerk)
        )

    def restart(self, now: Situation) -> None:
        """Take the setpoint to the vehicle, but not into a descent that was not asked for."""
        state, turner, held = now.state, self.turner, self.motion
        north, east, sink = sub(state.velocity, turner.drift)
        velocity = (north, east, min(sink, max(held.velocity[2], 0.0)))
        self.motion = Motion(sub(state.position, turner.offset), velocity, held.acceleration)

    def brake(self, now: Situation) -> None:
        """Take the setpoint to the vehicle, to stop from there. A descent is stopped at once."""
        state = now.state
        north, east, sink = state.velocity
        self.motion = Motion(sub(state.position, self.turner.offset), (north, east, min(sink, 0.0)))
        self.heading.steer(0.0, 0.0)

    def rest(self, now: Situation) -> Setpoint:
        """Return the setpoint with the thrust off or fading, at the attitude set by the ground."""
        state = now.state
        self.motion, self.blend, self.leaning = Motion(state.position), None, False
        self.heading.reset(quaternion.heading_of(state.attitude))
        upright = now.estimate.upright > IN_CONTROL
        return self._setpoint(now, Lean(state.attitude) if upright else self._level(), None)

    def shadow(self, now: Situation) -> Setpoint:
        """Return a setpoint that follows the vehicle while PX4 flies, for a bumpless take-over."""
        state = now.state
        north, east, down = quaternion.body_z(state.attitude)
        self.turner.settle(down < 0.0)
        pull = -GRAVITY / down if abs(down) > IN_CONTROL else 0.0
        push = now.state.disturbance.acceleration
        self.motion = Motion(
            state.position, state.velocity, (pull * north + push[0], pull * east + push[1], 0.0)
        )
        self.blend, self.leaning = None, False
        self.heading.reset(quaternion.heading_of(state.attitude))
        return self._setpoint(
            now, Lean(state.attitude) if down > IN_CONTROL else self._level(), None
        )

    def follow(self, now: Situation, motion: Motion) -> Setpoint:
        """Return the setpoint that follows a path, blending into it where needed."""
        in_air, held = now.footing.rules.in_air, self.motion
        if in_air and self.skidding:
            # The wind may have pushed the vehicle along while it was light on its skids.
            position, velocity = now.state.position, now.state.velocity
            self.blend, self.motion = (
                None,
                Motion(
                    (position[0], position[1], held.position[2]),
                    (velocity[0], velocity[1], held.velocity[2]),
                    held.acceleration,
                    held.jerk,
                ),
            )
        self.skidding = not in_air
        if self.blend is None:
            self.blend = Blend.between(coasted(self.motion, now.dt), motion)
        self.motion, self.leaning = self.blend.apply(motion, now.dt), False
        return self._setpoint(now, None if in_air else self._level(), None)

    def glide(
        self, now: Situation, velocity: Vec3, most: float = HORIZONTAL_ACCELERATION_M_S2
    ) -> Setpoint:
        """Return a setpoint that approaches this velocity. `most` bounds the acceleration."""
        if not now.footing.rules.in_air:
            return self.lean(now, 0.0, 0.0, -velocity[2], None)
        self._glide(now, velocity, most)
        return self._free_setpoint(now)

    def track(self, now: Situation, target: Motion) -> Setpoint:
        """Return a setpoint that follows a planner's target in the air, inside the fence."""
        spare = (now.thrust_available - 1.0) * GRAVITY
        walls = now.parameters.fence.around(now.estimate.origin, self.motion.position, spare)
        self._leash(now, toward_target(now, self.motion, target, self._led(now, walls)))
        return self._free_setpoint(now)

    def _free_setpoint(self, now: Situation) -> Setpoint:
        self.leaning = False
        self.asked_position = add_scaled(
            self.motion.position, self.motion.velocity, -now.estimate.horizon
        )
        return self._setpoint(now, None, None)

    def lean(
        self, now: Situation, roll: float, pitch: float, climb: float, collective: float | None
    ) -> Setpoint:
        """Return the setpoint for a stick's attitude, with a climb rate or else a collective."""
        state, turner = now.state, self.turner
        if not self.leaning:
            w, x, y, z = turner.turn.attitude
            self.tilt.reset(quaternion.multiply(state.attitude, (w, -x, -y, -z)))
        self.leaning = True
        steepest = (
            _steepest_lean(now, self.motion, turner)
            if collective is None or not now.footing.rules.in_air
            else math.pi
        )
        if self.until_flip_s < FLIP_CARE_S and now.footing.height < LOW_M and collective is None:
            steepest = min(steepest, LOW_FLIP_LEAN_RAD)
        right, back, _ = limit(lean_inside(now, roll, pitch, self.heading.angle), steepest)
        lean = self.tilt.update(now.parameters.gains, right, back, self.heading, now.dt)
        self._glide(now, (0.0, 0.0, -climb), 0.0)
        # On the axes that the sticks drive, the setpoint follows the vehicle, ready for the next
        # mode.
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

    def tumble(
        self, now: Situation, attitude: Quat, rate: Vec3, acceleration: Vec3, collective: float
    ) -> Setpoint:
        """Return the setpoint for any attitude and body rate. Its position follows the vehicle."""
        state, turner = now.state, self.turner
        turner.settle(quaternion.body_z(attitude)[2] < 0.0)
        self.motion, self.blend, self.leaning = Motion(state.position, state.velocity), None, False
        self.heading.reset(quaternion.heading_of(attitude))
        self.asked_attitude, (w, x, y, z) = attitude, turner.side
        lean = Lean(
            quaternion.multiply(attitude, (w, -x, -y, -z)),
            quaternion.to_world(attitude, rate),
            quaternion.to_world(attitude, acceleration),
        )
        return self._setpoint(now, lean, collective)

    def climb(self, now: Situation, setpoint: Setpoint, speed: float) -> Setpoint:
        """Return this tick's setpoint, changed to climb at once from where the vehicle is."""
        (north, east, _), (to_north, to_east, _) = self.motion.position, self.motion.velocity
        motion = Motion((north, east, now.state.position[2]), (to_north, to_east, -speed))
        self.motion, self.blend = motion, None
        return replace(
            setpoint, position=motion.position, velocity=motion.velocity, acceleration=ZERO
        )

    def _glide(self, now: Situation, velocity: Vec3, most: float) -> None:
        if self.until_flip_s < FLIP_CARE_S:
            least, height = now.parameters.config.flip.min_height_m, now.footing.height
            sink = min(velocity[2], fastest_descent(least, height))
            velocity = (velocity[0], velocity[1], sink)
        walls = self._led(now, box_in_force(now))
        self._leash(now, toward_velocity(self.motion, velocity, now.dt, most, walls))

    def _led(self, now: Situation, walls: Walls) -> Walls:
        return led_by(walls, sub(now.state.position, self.motion.position)) if walls else walls

    def _leash(self, now: Situation, moved: Motion) -> None:
        here = sub(now.state.position, self.turner.offset)
        north, east, down = sub(moved.position, here)
        north, east, _ = limit((north, east, 0.0), LEASH_M)
        down, sink, push = (
            clamp(down, -LEASH_M, LEASH_DOWN_M),
            moved.velocity[2],
            moved.acceleration[2],
        )
        flown_sink = now.state.velocity[2] - self.turner.drift[2]
        if now.footing.phase == Phase.TETHERED:
            down, sink, push = -TETHER_LEAD_M, 0.0, 0.0
        elif down < -CLIMB_LEAD_M and sink < flown_sink < -CLIMBING_M_S:
            down, sink, push = -CLIMB_LEAD_M, flown_sink, 0.0
        self.motion = Motion(
            add(here, (north, east, down)),
            (moved.velocity[0], moved.velocity[1], sink),
            (moved.acceleration[0], moved.acceleration[1], push),
            moved.jerk,
        )
        self.blend = None

    def _go_on_turning(self, now: Situation) -> None:
        """Start the next turn of a chain. Without the height for it, end the chain."""
        turner, parameters = self.turner, now.parameters
        next_turns, least = min(turner.remaining, 2), parameters.config.flip.min_height_m
        planned = next_turns if parameters.whole_turns else 1
        plan = parameters.plans.choose(turner.direction, turner.thrust_gain, planned)
        sink, rights = now.estimate.velocity[2], turner.inverted and turner.remaining == 1
        needed = 0.0 if plan is None else height_needed(least, plan, next_turns, sink)
        if rights or now.footing.height >= needed - HEIGHT_ALLOWANCE_M - CHAIN_ALLOWANCE_M:
            self.flip(now, turner.direction, turner.remaining)
        else:
            turner.remaining, turner.cut_short = 0, True

    def _side_with_jam(self, now: Situation) -> None:
        """Keep the side up on which the jammed rotor lifts. With next to no thrust, either will do.

        The vehicle is never turned over for a jam that may yet be taken back.
        """
        airframe, turner = now.parameters.airframe, self.turner
        pitch = now.state.rotors.collective[now.estimate.jammed]
        either = abs(pitch) < EITHER_SIDE_SHARE * airframe.hover_collective
        either |= not now.estimate.jam_confirmed
        inverted = now.estimate.upright < 0.0 if either else pitch < 0.0
        if turner.flipping or turner.inverted != inverted:
            self.end_flip(inverted, False)

    def _level(self) -> Lean:
        return Lean(quaternion.from_heading(self.heading.angle))

    def end_flip(self, inverted: bool, nose_reversed: bool) -> None:
        """Settle on this side, with no jump in the setpoint."""
        turner, motion = self.turner, self.motion
        position, velocity = add(motion.position, turner.offset), add(motion.velocity, turner.drift)
        self.motion = Motion(position, velocity, motion.acceleration, motion.jerk)
        turner.settle(inverted)
        self.blend = None
        if nose_reversed:
            self.heading.shift(math.pi)
            self.leaning = False

    def _setpoint(self, now: Situation, lean: Lean | None, collective: float | None) -> Setpoint:
        motion, heading, turner = self.motion, self.heading, self.turner
        if self.until_flip_s < FLIP_SETTLE_S and not turner.flipping:
            heading.align_for_flip(quaternion.heading_of(now.state.attitude))
        heading.update(now.parameters.gains, now.dt, self.until_flip_s)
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
            now.footing.max_tilt_tangent,
        )


def _flat(vector: Vec3) -> Vec3:
    return vector[0], vector[1], 0.0


def _steepest_lean(now: Situation, wanted: Motion, turner: Turner) -> float:
    """Return the lean limit: the phase's on the ground, and in the air what holds the height."""
    if not now.footing.rules.in_air:
        return math.atan(now.footing.max_tilt_tangent)
    behind = max(now.state.position[2] - wanted.position[2] - turner.offset[2], 0.0)
    sinking = max(now.state.velocity[2] - wanted.velocity[2] - turner.drift[2], 0.0)
    catch_up = CATCH_UP_PER_M * (behind + SAG_LEAD_S * sinking)
    lift = 1.0 + max(-wanted.acceleration[2], 0.0) / GRAVITY + catch_up
    least = LEAST_LEAN_RAD * clamp((NO_LEAN_SAG_M - behind) / (NO_LEAN_SAG_M - SAGGING_M), 0.0, 1.0)
    return max(math.acos(min(lift / (LEAN_THRUST_SHARE * now.thrust_available), 1.0)), least)
