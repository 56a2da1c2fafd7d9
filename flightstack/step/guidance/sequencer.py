"""Step through a route's legs and flips, and produce the setpoint for each tick."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.state import Setpoint
from flightstack.model.vector import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    clamp,
    dot,
    limit,
    square,
    sub,
)
from flightstack.step.guidance import paths
from flightstack.step.guidance.comeback import Comeback
from flightstack.step.guidance.flip_room import fastest_descent
from flightstack.step.guidance.motion import Motion, superposed
from flightstack.step.guidance.pacing import CRAWL_CHANGE_PER_S, FLIP_NOTICE_S, MIN_PACE, Pacing
from flightstack.step.guidance.path_offset import (
    RAISE_M_S,
    RAISE_NOTICE_S,
    GroundOffset,
    advanced,
    is_sunk,
    raise_for_flip,
)
from flightstack.step.guidance.rejoin import Rejoin
from flightstack.step.guidance.route import Route
from flightstack.step.guidance.shaper import Shaper
from flightstack.step.guidance.situation import Situation
from flightstack.step.phase.machine import LIFT_RAMP_S

# A time this near an edge has reached it, whatever the rounding.
EPSILON_S: Final = 1e-9
# The motor's clock may be a few ticks behind the scenario's, which is no reason to wait.
SPOOL_UP_SLACK_S: Final = 0.05
# No rounded corner reaches further than this, since the feasibility check limits the jump.
CORNER_REACH_S: Final = 4.0
# A path may start against the velocity left by scripted sticks. If the speeds' product exceeds
# this, the vehicle could not brake and catch up at once, so the path is taken up from rest.
OPPOSED_M2_S2: Final = 1.0
# On an ordinary GPS a standing vehicle may seem to rise, and would be held down on its skids. So the
# thrust comes on for a climb of this speed.
RISE_PER_DOUBT_PER_S: Final = 3.5
MAX_RISE_M_S: Final = 0.6


@dataclass(slots=True)
class Sequencer:
    """Steps change on the scenario's clock. Within a step, the path is read one horizon ahead."""

    # The autopilot's time at the scenario's t = 0.
    zero: float
    leg: int = 0
    flip: int = 0
    corner: int = 0
    dive: int = 0
    # Scripted sticks leave the vehicle moving, somewhere unplanned. This offset from the route
    # starts as that motion and brakes to a stop, and the rest is flown from there.
    offset: Motion | None = None
    # How far above its path a weak vehicle flies the flip that is coming or under way. `offset` gets there.
    raised: float = 0.0
    # Set from the first go-around on.
    above_ground: GroundOffset | None = None
    # The last leg whose heading was asked for.
    headed: int = -1
    comeback: Comeback = field(default_factory=Comeback)
    pacing: Pacing = field(default_factory=Pacing)
    # Set while the scenario is interrupted, and until the vehicle is back on its path.
    rejoin: Rejoin | None = None

    def clock(self, time: float) -> float:
        """Convert the autopilot's time to the scenario's time."""
        return time - self.zero - self.pacing.delay - self.pacing.waited

    def interrupt(self, route: Route, shaper: Shaper, time: float) -> None:
        """Record the scenario's time and position at an interruption, to rejoin it later."""
        leg, t = route.legs[self.leg], self.clock(time)
        place = shaper.motion.position
        if not isinstance(leg.path, paths.HeldSticks):
            place = leg.path.at(min(t, route.end) - leg.start).position
            place = place if self.offset is None else add(place, self.offset.position)
        self.rejoin = Rejoin(
            t, place, shaper.turner.inverted != bool(shaper.turner.remaining % 2) and t < route.end
        )

    def keep_waiting(self, time: float) -> None:
        """Hold the clock of a scenario that is interrupted."""
        if self.rejoin is not None:
            self.pacing.waited += self.clock(time) - self.rejoin.time

    def keep_above(self, ground: float) -> None:
        """Fly the rest of the route clear of this height, at which the ground may be."""
        self.above_ground = self.above_ground or GroundOffset(ground)
        self.above_ground.ground, self.above_ground.top = ground, None

    def is_taking_off(self, route: Route) -> bool:
        """Whether the route is still on the ground, or climbing away from it."""
        return route.from_ground and self.leg < 2

    def wants_lift(self, route: Route, time: float) -> bool:
        """Whether to ramp up the thrust, which starts just before the take-off climb."""
        return self.is_taking_off(route) and self.clock(time) >= route.legs[1].start - LIFT_RAMP_S

    def due_flip(self, route: Route, time: float) -> tuple[str, int]:
        """Return the next flip's direction and half turns. The direction is empty until due."""
        if self.rejoin is not None:
            return "right" * self.rejoin.wants_flip, 1
        flips = route.flips
        if self.flip < len(flips) and self.clock(time) + EPSILON_S >= flips[self.flip].time:
            return flips[self.flip].direction, flips[self.flip].half_turns
        return "", 1

    def advance(self, route: Route, shaper: Shaper, now: Situation) -> None:
        """Advance to the leg that contains the current scenario time."""
        legs, t = route.legs, self.clock(now.estimate.time)
        if self.is_taking_off(route) and not now.at_speed:
            # The take-off waits for the rotors, and starts afresh if they prove slow once it has begun.
            late = t - (legs[1].start - LIFT_RAMP_S) - SPOOL_UP_SLACK_S
            if late > 0.0:
                self.pacing.waited, self.leg, t = self.pacing.waited + late, 0, t - late
        if self.rejoin is not None and self.rejoin.done:
            self.rejoin = None
            self.pacing.start_from_rest()
            shaper.rejoin()
        while self.leg + 1 < len(legs) and t + EPSILON_S >= legs[self.leg + 1].start:
            path, following = legs[self.leg].path, legs[self.leg + 1].path
            if isinstance(path, paths.HeldSticks) and not isinstance(following, paths.HeldSticks):
                shaper.restart(now)
                motion = shaper.motion
                self.offset = Motion(
                    sub(motion.position, path.end), motion.velocity, motion.acceleration
                )
                if dot(motion.velocity, following.at(0.0).velocity) < -OPPOSED_M2_S2:
                    self.pacing.start_from_rest()
                elif is_sunk(self.offset) and following.at(0.0).velocity == ZERO:
                    self.pacing.pace = MIN_PACE
            self._aim(path, shaper, path.duration)
            self.leg += 1
            shaper.rejoin()
            shaper.heading.asked_rate = 0.0

    def setpoint(self, route: Route, shaper: Shaper, now: Situation) -> Setpoint:
        """Return this tick's setpoint along the route."""
        if self.rejoin is not None:
            return self.rejoin.setpoint(shaper, now)
        leg, horizon = route.legs[self.leg], now.estimate.horizon
        path, t = leg.path, self.clock(now.estimate.time) - leg.start
        if not path.moves:
            self.pacing.resume()
        self._pace_dives(route, now, leg.start + t)
        if route.flips and now.planned_flips:
            self._prepare_for_flip(route, shaper, now, leg.start + t)
        horizon *= self.pacing.pace
        held = isinstance(path, paths.HeldSticks)
        if (path.moves or held) and leg.start + t > route.end:
            # The route is over, and only a flip that is still under way keeps the scenario going.
            shaper.heading.asked_rate = 0.0
            return shaper.glide(now, ZERO)
        if isinstance(path, paths.HeldSticks):
            sticks, steepest = path.sticks, math.atan(now.footing.max_tilt_tangent)
            shaper.heading.steer(math.radians(sticks.yaw_rate_deg_s), now.dt)
            lean = (math.radians(sticks.roll_deg), math.radians(sticks.pitch_deg), 0.0)
            roll, pitch, _ = limit(lean, steepest)
            climb = sticks.climb_m_s
            if self.raised > 0.0:
                below = shaper.motion.position[2] - path.at(t).position[2] + self.raised
                climb += clamp(below, 0.0, RAISE_M_S)
            return shaper.lean(now, roll, pitch, climb, None)
        if isinstance(path, paths.Grounded):
            shaper.asked_position = path.origin
            shaper.rest(now)
            rise = min(RISE_PER_DOUBT_PER_S * now.state.doubt, MAX_RISE_M_S)
            shaper.motion = Motion(now.state.position, (0.0, 0.0, -rise))
            return shaper.follow(now, shaper.motion)
        self._aim(path, shaper, t + horizon)
        if not path.moves:
            nose = shaper.heading.asked + math.pi * shaper.turner.reverses_nose
            level = quaternion.from_heading(nose)
            shaper.asked_attitude = quaternion.multiply(level, shaper.turner.side)
        asked, ahead = path.asked(t), self._ahead(route, t + horizon)
        if isinstance(path, paths.TakeOff):
            ahead = superposed(ahead, path.lift_off(t + horizon, now.state.doubt))
        ahead = self._rounded(route, ahead, leg.start + t + horizon)
        if path.moves and now.footing.rules.in_air:
            coming = self._flip_demand(route, shaper, now, leg.start + t, ahead.velocity[2])
            flown = (
                ahead if self.offset is None else superposed(ahead, Motion(self.offset.position))
            )
            self.pacing.update(now, flown, shaper.motion, coming, shaper.turner.busy)
            ahead = self.pacing.scaled(ahead)
        if self.offset is not None:
            miss = sub(now.state.position, shaper.motion.position)
            offset = self.offset = advanced(self.offset, miss, self.raised, now.dt)
            asked = add(asked, add_scaled(offset.position, offset.velocity, -now.estimate.horizon))
            ahead = superposed(ahead, offset)
        if (above := self.above_ground) is not None:
            ahead = superposed(ahead, above.update(now, -ahead.position[2]))
            north, east, down = ahead.position
            if isinstance(path, paths.TakeOff) and (top := above.waiting_height(shaper, -down)):
                asked = (north, east, -top)
                ahead = Motion(asked)
        shaper.asked_position = asked
        if path.moves or shaper.turner.flipping or self.offset is not None:
            self.comeback.upset = False
        elif now.estimate.horizon > 0.0:
            self.comeback.watch(now, ahead)
        if (back := self.comeback.offset(now.dt)) is not None:
            ahead = superposed(ahead, back)
        return shaper.follow(now, ahead)

    def _ahead(self, route: Route, t: float) -> Motion:
        """Return the motion at leg time `t`. Past a hold or a move, it may be the next move's."""
        legs, path = route.legs, route.legs[self.leg].path
        if (
            t > path.duration
            and self.leg + 1 < len(legs)
            and type(path) in (paths.Path, paths.Move)
        ):
            following = legs[self.leg + 1].path
            if type(following) is paths.Move:
                return following.at(t - path.duration)
        return path.at(t)

    def _rounded(self, route: Route, motion: Motion, t: float) -> Motion:
        corners, start = route.corners, route.legs[self.leg].start
        while self.corner < len(corners) and corners[self.corner].time + CORNER_REACH_S < t:
            self.corner += 1
        for i in range(self.corner, len(corners)):
            corner = corners[i]
            if corner.time - t > CORNER_REACH_S:
                break
            if abs(corner.time - t) < 0.5 * corner.duration:
                motion = superposed(motion, corner.rounding(t, corner.time <= start))
        return motion

    def _pace_dives(self, route: Route, now: Situation, t: float) -> None:
        """Cap the pace for the dive that is coming. A step that starts from rest takes it at once."""
        dives, leg = route.dives, route.legs[self.leg]
        while self.dive < len(dives) and t > dives[self.dive].end:
            self.dive, self.pacing.cap = self.dive + 1, None
        if self.dive < len(dives) and t >= dives[self.dive].start and leg.path.moves:
            if self.pacing.cap is None:
                self.pacing.cap = dives[self.dive].fastest_pace(
                    now.parameters.airframe, now.estimate, MIN_PACE
                )
            if t - leg.start <= now.dt and leg.path.at(0.0).velocity == ZERO:
                self.pacing.pace = min(self.pacing.pace, self.pacing.cap)

    def _prepare_for_flip(self, route: Route, shaper: Shaper, now: Situation, t: float) -> None:
        """Tell the shaper when the next flip is due, and raise a low one on a weak vehicle."""
        wait = math.inf
        if self.flip < len(route.flips):
            wait = (route.flips[self.flip].time - t) / max(self.pacing.pace, MIN_PACE)
        shaper.until_flip_s = min(shaper.until_flip_s, wait)
        turns, planned = shaper.turner.remaining, 0.0
        if turns:
            planned = route.height_at(t)
        elif wait < RAISE_NOTICE_S:
            turns, planned = route.flips[self.flip].half_turns, route.flip_heights[self.flip]
        elif not shaper.turner.busy:
            self.raised = 0.0
        extra = raise_for_flip(now, planned, turns) if turns and now.footing.clear else 0.0
        if extra > self.raised:
            self.raised, self.offset = extra, self.offset or Motion(ZERO)

    def _flip_demand(
        self, route: Route, shaper: Shaper, now: Situation, t: float, sink: float
    ) -> Vec3:
        """Return what the path asks during a flip that is coming or under way.

        That is its sideways and its upward acceleration, and the fastest pace for its descent.
        `sink` is the path's present sink rate at full pace.
        """
        sideways, upward, pace, busy = 0.0, 0.0, 1.0, shaper.turner.busy
        if busy or shaper.turner.remaining or is_sunk(self.offset):
            # A flip that was kept waiting, or a vehicle below its path, meets a descent that the route
            # was not checked for.
            allowed = fastest_descent(now.parameters.config.flip.min_height_m, now.footing.height)
            pace = allowed / max(sink, allowed)
        for i in range(max(self.flip - busy, 0), min(self.flip + 1, len(route.flips))):
            if route.flips[i].time - FLIP_NOTICE_S < t < route.flips[i].until:
                one, other = route.flip_accelerations[i]
                sideways, upward = max(sideways, one), max(upward, other)
                wait = max(route.flips[i].time - t, 0.0)
                slowing = square(route.flip_paces[i]) + 2.0 * CRAWL_CHANGE_PER_S * wait
                pace = min(pace, math.sqrt(slowing))
        return sideways, upward, pace

    def _aim(self, path: paths.Path, shaper: Shaper, t: float) -> None:
        """Set the path's heading. A fixed one is set only once, so a pitch flip may reverse it."""
        turning, heading = path.heading(t), shaper.heading
        if turning is not None and (self.headed != self.leg or turning[1] != 0.0):
            heading.asked, heading.asked_rate = turning[0], turning[1] * self.pacing.pace
            self.headed = self.leg
