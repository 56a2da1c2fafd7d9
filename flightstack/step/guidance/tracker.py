"""The one running setpoint. Every source continues from it, so a change of source is bumpless."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.lean import IN_CONTROL, rotor_axis
from flightstack.model.motion import Motion, coasted, superposed
from flightstack.model.records import replace
from flightstack.model.state import Lean, Rates, Reference, Setpoint, State, Turn
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    Vec3,
    add,
    add_scaled,
    clamp,
    limit,
    sub,
)
from flightstack.step.guidance.attitude_filters import (
    FLIP_SETTLE_S,
    MAX_STEP_S,
    HeadingFilter,
    RateFilter,
    TiltFilter,
)
from flightstack.step.guidance.cascade import toward
from flightstack.step.guidance.comeback import Comeback
from flightstack.step.guidance.governor import Governed
from flightstack.step.guidance.sway import Sway
from flightstack.step.guidance.turner import Turner
from flightstack.step.phase.table import Phase
from flightstack.step.situation import Situation

# Off a path, the setpoint is dragged along by a vehicle that is this far away, or this far above it.
LEASH_M: Final = 0.8
LEASH_DOWN_M: Final = 0.5
# Against a tether the setpoint stays this far above the vehicle, which keeps the line just taut.
TETHER_LEAD_M: Final = 0.04
# If the vehicle climbs more slowly than asked, its setpoint is held back to this far above it.
CLIMB_LEAD_M: Final = 0.1
CLIMBING_M_S: Final = 0.3
# A vehicle that sinks this much faster than asked already gets all the thrust. Its setpoint comes down to this
# far above it, so that it does not rebound.
FALLING_M_S: Final = 1.0
FALL_LEAD_M: Final = 0.2
# On a slope, levelling pivots the vehicle about one skid, and it may roll on over that. So until it has left
# the ground it keeps this share of the slope's lean.
SLOPE_SHARE: Final = 0.5
# The setpoint is back on a path that a raised floor kept it from, once it is this near.
ON_PATH_M: Final = 0.02


@dataclass(slots=True)
class Tracker:
    """`motion` is for the time at which this tick's command will act, and leaves out a flip's own."""

    motion: Motion
    heading: HeadingFilter
    # The filter of the last request's kind, if that was a lean or body rates.
    tilt: TiltFilter | None = None
    rates: RateFilter | None = None
    comeback: Comeback = field(default_factory=Comeback)
    sway: Sway = field(default_factory=Sway)
    # Whether a wall holds the setpoint off its path.
    held_off: bool = False
    # The prediction horizon of the last setpoint. It is negative until the first tick.
    horizon: float = -1.0

    @staticmethod
    def start(state: State) -> "Tracker":
        """Return a tracker whose setpoint is at the vehicle's state."""
        heading = quaternion.heading_of(state.attitude)
        return Tracker(Motion(state.position, state.velocity), HeadingFilter(heading, heading))

    def keep_frame(self, now: Situation) -> None:
        """Move the setpoint with an estimate that has jumped, or with another law's horizon."""
        horizon, relocation = now.estimate.horizon, now.estimate.relocation
        if self.horizon >= 0.0 and (horizon == 0.0) != (self.horizon == 0.0):
            self.motion = coasted(self.motion, horizon - self.horizon)
        self.horizon = horizon
        if relocation != ZERO:
            self.motion = superposed(self.motion, Motion(relocation))
        if turn := now.estimate.heading_turn:
            self.heading.shift(turn)
            self.rates = None

    def absorb(self, turner: Turner) -> None:
        """Take over the motion of a flip that ends now, so that the setpoint does not jump."""
        self.motion = superposed(self.motion, Motion(turner.offset, turner.drift))

    def shadow(self, now: Situation, turner: Turner) -> Setpoint:
        """Return a setpoint that stays with a vehicle that has no thrust, or that PX4 flies."""
        state, upright = now.state, now.estimate.upright > IN_CONTROL
        self.motion = _flown(now, turner) if now.footing.rules.in_air else Motion(state.position)
        self.tilt, self.rates, self.comeback, self.sway = None, None, Comeback(), Sway()
        self.heading.reset(quaternion.heading_of(state.attitude))
        lean = Lean(state.attitude if upright else quaternion.from_heading(self.heading.angle))
        return self._setpoint(self.motion, turner, lean, None, now.footing.max_tilt_tangent)

    def follow(self, now: Situation, governed: Governed, turner: Turner) -> Setpoint:
        """Advance by one tick toward a request, within the limits that the governor has set for it."""
        request, gains, heading = governed.request, now.parameters.gains, self.heading
        if request.rates is not None:
            return self._tumble(now, governed, request.rates, turner)
        if request.reference is not None:
            return self._pose(governed.target, request.reference, turner)
        if request.restart:
            self._restart(now, turner)
        self.rates = None
        heading.ask(request.heading, request.heading_rate, now.dt)
        if governed.until_flip_s < FLIP_SETTLE_S and not turner.flipping:
            heading.align_for_flip(quaternion.heading_of(now.state.attitude))
        heading.advance(gains, now.dt, governed.until_flip_s)
        self._advance(now, governed, turner)
        sway = self.sway.advance(now, request, governed.until_flip_s == 0.0 and not turner.flipping)
        if governed.lean is None:
            self.tilt = None
            motion = self.comeback.added(now, self.motion, turner.flipping)
            if self.sway.under_way:
                motion = superposed(motion, sway)
            return self._setpoint(motion, turner, None, None, governed.max_tilt_tangent)
        if self.tilt is None:
            w, x, y, z = turner.turn.attitude
            self.tilt = TiltFilter.start(quaternion.multiply(now.state.attitude, (w, -x, -y, -z)))
        asked = governed.lean
        if not now.footing.rules.in_air:
            asked = add_scaled(asked, self.tilt.started_at, SLOPE_SHARE)
        if self.sway.under_way:
            ahead, right, _ = quaternion.to_body(
                quaternion.from_heading(heading.angle), sway.acceleration
            )
            asked = add_scaled(asked, (right, -ahead, 0.0), 1.0 / GRAVITY)
        lean = self.tilt.advance(gains, asked, heading, now.dt)
        # On the axes that are not held, the setpoint follows the vehicle, ready for the next source.
        flown, collective = _flown(now, turner), request.collective
        self.motion = _with_height_of(flown, self.motion if collective is None else flown)
        if collective is not None:
            airframe = now.parameters.airframe
            collective = airframe.collective(turner.lift * airframe.thrust_coefficient(collective))
        return self._setpoint(self.motion, turner, lean, collective, governed.max_tilt_tangent)

    def _tumble(self, now: Situation, governed: Governed, rates: Vec3, turner: Turner) -> Setpoint:
        state, thrust = now.state, governed.request.thrust
        if self.rates is None or thrust is not None:
            self.rates = RateFilter(state.attitude, state.body_rate)
        acceleration = self.rates.advance(now.parameters.gains, rates, state.attitude, now.dt)
        attitude = self.rates.attitude
        turner.settle(quaternion.body_z(attitude)[2] < 0.0)
        self.motion, self.tilt = Motion(state.position, state.velocity), None
        self.heading.reset(quaternion.heading_of(attitude))
        w, x, y, z = turner.side
        lean = Lean(
            quaternion.multiply(attitude, (w, -x, -y, -z)),
            quaternion.to_world(attitude, self.rates.rate),
            quaternion.to_world(attitude, acceleration),
        )
        collective = governed.request.collective
        setpoint = self._setpoint(self.motion, turner, lean, collective, governed.max_tilt_tangent)
        return setpoint if thrust is None else replace(setpoint, rates=Rates(thrust, rates))

    def _pose(self, motion: Motion, reference: Reference, turner: Turner) -> Setpoint:
        """Pass a path with its own attitude through unchanged, since no limit of tilt or jerk applies to it."""
        turner.settle(quaternion.body_z(reference.attitude)[2] < 0.0)
        self.motion, self.tilt, self.held_off = motion, None, False
        self.comeback.forget_plan()
        heading = quaternion.heading_of(reference.attitude)
        self.heading.reset(heading)
        axis = rotor_axis(sub((0.0, 0.0, GRAVITY), motion.acceleration))
        turn = quaternion.between(quaternion.from_axis(axis, heading), reference.attitude)
        return Setpoint(
            motion.position,
            motion.velocity,
            motion.acceleration,
            heading=heading,
            turn=Turn(turn, reference.body_rate, reference.angular_acceleration),
            reference=reference,
        )

    def _restart(self, now: Situation, turner: Turner) -> None:
        """Start from the vehicle's motion. A descent is dropped, so the law stops it with all its thrust."""
        flown = _flown(now, turner)
        north, east, sink = flown.velocity
        self.motion = Motion(flown.position, (north, east, min(sink, 0.0)), flown.acceleration)
        self.heading.ask(math.nan, 0.0, 0.0)
        self.comeback.forget_plan()

    def _advance(self, now: Situation, governed: Governed, turner: Turner) -> None:
        target, on_path, dt = (
            governed.target,
            governed.request.path is not None,
            min(now.dt, MAX_STEP_S),
        )
        moved, here = coasted(self.motion, dt), sub(now.state.position, turner.offset)
        if now.dt > dt:
            moved = coasted(Motion(moved.position, moved.velocity, moved.acceleration), now.dt - dt)
        if governed.leap_m_s > 0.0:
            moved = _with_height_of(moved, Motion(here, (0.0, 0.0, -governed.leap_m_s)))
        moved, braked = toward(moved, governed, sub(here, moved.position), dt)
        away = abs(moved.position[2] - target.position[2]) > ON_PATH_M
        self.held_off = on_path and (braked or (self.held_off and away))
        self.held_off |= on_path and governed.leap_m_s > 0.0
        self.motion = moved if on_path else _leashed(now, moved, turner)

    def _setpoint(
        self,
        motion: Motion,
        turner: Turner,
        lean: Lean | None,
        collective: float | None,
        max_tilt_tangent: float,
    ) -> Setpoint:
        heading = self.heading
        return Setpoint(
            add(motion.position, turner.offset),
            add(motion.velocity, turner.drift),
            motion.acceleration,
            motion.jerk,
            motion.snap,
            heading.angle,
            heading.rate,
            heading.acceleration,
            turner.turn,
            lean,
            collective,
            max_tilt_tangent,
        )


def _flown(now: Situation, turner: Turner) -> Motion:
    """The vehicle's own motion, with the sideways acceleration that its lean gives in level flight."""
    state, acceleration = now.state, ZERO
    north, east, down = quaternion.body_z(state.attitude)
    if abs(down) > IN_CONTROL and now.footing.rules.thrust and not turner.flipping:
        drag = now.parameters.airframe.with_drag(ZERO, state.velocity)
        push, pull = sub(state.disturbance.acceleration, drag), -GRAVITY / down
        acceleration = (pull * north + push[0], pull * east + push[1], 0.0)
    return Motion(
        sub(state.position, turner.offset), sub(state.velocity, turner.drift), acceleration
    )


def _leashed(now: Situation, moved: Motion, turner: Turner) -> Motion:
    here = sub(now.state.position, turner.offset)
    north, east, down = sub(moved.position, here)
    north, east, _ = limit((north, east, 0.0), LEASH_M)
    down, sink, push = clamp(down, -LEASH_M, LEASH_DOWN_M), moved.velocity[2], moved.acceleration[2]
    flown_sink = now.state.velocity[2] - turner.drift[2]
    if now.footing.phase == Phase.TETHERED:
        down, sink, push = -TETHER_LEAD_M, 0.0, 0.0
    elif flown_sink - max(sink, 0.0) > FALLING_M_S:
        down = max(down, -FALL_LEAD_M)
    elif down < -CLIMB_LEAD_M and sink < flown_sink < -CLIMBING_M_S:
        down, sink, push = -CLIMB_LEAD_M, flown_sink, 0.0
    return Motion(
        add(here, (north, east, down)),
        (moved.velocity[0], moved.velocity[1], sink),
        (moved.acceleration[0], moved.acceleration[1], push),
        moved.jerk,
    )


def _with_height_of(level: Motion, vertical: Motion) -> Motion:
    """Return the first motion horizontally, and the second vertically."""
    return Motion(
        (level.position[0], level.position[1], vertical.position[2]),
        (level.velocity[0], level.velocity[1], vertical.velocity[2]),
        (level.acceleration[0], level.acceleration[1], vertical.acceleration[2]),
        (level.jerk[0], level.jerk[1], vertical.jerk[2]),
        (level.snap[0], level.snap[1], vertical.snap[2]),
    )
