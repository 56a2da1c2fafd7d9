"""Fly a route."""

import math
from dataclasses import dataclass

from flightstack.model import quaternion
from flightstack.model.state import Setpoint
from flightstack.model.vector import ZERO, Vec3, add, sub
from flightstack.step.guidance import paths
from flightstack.step.guidance.motion import Motion
from flightstack.step.guidance.route import Route
from flightstack.step.guidance.shaper import Shaper
from flightstack.step.guidance.situation import Situation


@dataclass(slots=True)
class Sequencer:
    """Steps change on the scenario's clock. Within a step, the path is read `horizon` ahead."""

    # The step's time at the scenario's t = 0, and the scenario's time now.
    zero: float
    time: float
    leg: int = 0
    flip: int = 0
    # Scripted sticks leave the vehicle somewhere unplanned, and the rest is flown from there.
    shift: Vec3 = ZERO
    # The last leg whose heading was asked for.
    headed: int = -1

    def advance(self, route: Route, shaper: Shaper, now: float) -> str:
        """Move the clock. Returns the direction of a flip that is now due, or nothing."""
        self.time = now - self.zero
        legs, flips = route.legs, route.flips
        while self.leg + 1 < len(legs) and self.time + 1e-9 >= legs[self.leg + 1].start:
            path = legs[self.leg].path
            if isinstance(path, paths.HeldSticks):
                north, east, _ = sub(shaper.motion.position, path.end)
                self.shift = (north, east, 0.0)
            self._aim(path, shaper, path.duration)
            self.leg += 1
            shaper.rejoin()
            shaper.heading.asked_rate = 0.0
        if self.flip < len(flips) and self.time + 1e-9 >= flips[self.flip].time:
            if shaper.turner.flipping:
                return ""
            self.flip += 1
            return flips[self.flip - 1].direction
        return ""

    def setpoint(self, route: Route, shaper: Shaper, now: Situation, horizon: float) -> Setpoint:
        """This tick's."""
        path = route.legs[self.leg].path
        t = self.time - route.legs[self.leg].start
        if isinstance(path, paths.Grounded):
            shaper.asked_position = path.origin
            shaper.rest(now)
            return shaper.follow(now, Motion(now.state.position))
        if isinstance(path, paths.HeldSticks):
            sticks = path.sticks
            shaper.heading.steer(math.radians(sticks.yaw_rate_deg_s), now.dt)
            roll, pitch = math.radians(sticks.roll_deg), math.radians(sticks.pitch_deg)
            return shaper.lean(now, roll, pitch, sticks.climb_m_s, None)
        self._aim(path, shaper, t + horizon)
        shaper.asked_position = add(path.asked(t), self.shift)
        if not path.moves:
            nose = shaper.heading.asked + math.pi * shaper.turner.reverses_nose
            level = quaternion.from_heading(nose)
            shaper.asked_attitude = quaternion.multiply(level, shaper.turner.side)
        ahead = path.at(t + horizon)
        if self.shift == ZERO:
            return shaper.follow(now, ahead)
        there = add(ahead.position, self.shift)
        return shaper.follow(
            now, Motion(there, ahead.velocity, ahead.acceleration, ahead.jerk, ahead.snap)
        )

    def _aim(self, path: paths.Path, shaper: Shaper, t: float) -> None:
        """A fixed heading is asked for once, so that a pitch flip may leave the nose reversed."""
        turning, heading = path.heading(t), shaper.heading
        if turning is not None and (self.headed != self.leg or turning[1] != 0.0):
            heading.asked, heading.asked_rate = turning
            self.headed = self.leg
