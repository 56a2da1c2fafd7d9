"""Fly a route."""

import math

from flightstack.model import quaternion
from flightstack.model.state import Setpoint
from flightstack.model.vector import ZERO, Vec3, add, sub
from flightstack.step.guidance import paths
from flightstack.step.guidance.motion import Motion
from flightstack.step.guidance.route import Route
from flightstack.step.guidance.shaper import Shaper


class Sequencer:
    """Steps change on the scenario's clock. Within a step, the path is read `horizon` ahead."""

    def __init__(self, route: Route, shaper: Shaper, now: float) -> None:
        self._route, self._shaper = route, shaper
        self.zero = now - route.begin
        self.time = route.begin
        self._leg = 0
        self.path = route.legs[0].path
        self._flip = 0
        # Scripted sticks leave the vehicle somewhere unplanned, and the rest is flown from there.
        self._shift: Vec3 = ZERO
        self._headed = -1
        shaper.rejoin()

    @property
    def over(self) -> bool:
        """Whether the last step has had its time."""
        return self.time >= self._route.end and not self._shaper.turner.flipping

    @property
    def on_sticks(self) -> bool:
        """Whether the present step needs no position."""
        return isinstance(self.path, paths.HeldSticks)

    @property
    def taking_off(self) -> bool:
        """Whether the route is still on the ground or climbing away from it."""
        return self._route.from_ground and self._leg < 2

    def advance(self, now: float) -> str:
        """Move the clock. Returns the direction of a flip that is now due, or nothing."""
        self.time = now - self.zero
        legs, flips = self._route.legs, self._route.flips
        while self._leg + 1 < len(legs) and self.time + 1e-9 >= legs[self._leg + 1].start:
            if self.on_sticks:
                north, east, _ = sub(self._shaper.motion.position, self.path.end)
                self._shift = (north, east, 0.0)
            self._aim(self.path.duration)
            self._leg += 1
            self.path = legs[self._leg].path
            self._shaper.rejoin()
            self._shaper.heading.asked_rate = 0.0
        if self._flip < len(flips) and self.time + 1e-9 >= flips[self._flip].time:
            if self._shaper.turner.flipping:
                return ""
            self._flip += 1
            return flips[self._flip - 1].direction
        return ""

    def setpoint(self, horizon: float) -> Setpoint:
        """This tick's."""
        shaper, path = self._shaper, self.path
        t = self.time - self._route.legs[self._leg].start
        if isinstance(path, paths.Grounded):
            shaper.asked_position = path.origin
            shaper.rest()
            return shaper.follow(Motion(shaper.state.position))
        if isinstance(path, paths.HeldSticks):
            sticks = path.sticks
            shaper.heading.steer(math.radians(sticks.yaw_rate_deg_s), shaper.dt)
            roll, pitch = math.radians(sticks.roll_deg), math.radians(sticks.pitch_deg)
            return shaper.lean(roll, pitch, sticks.climb_m_s, None)
        self._aim(t + horizon)
        shaper.asked_position = add(path.asked(t), self._shift)
        if not path.moves:
            nose = shaper.heading.asked + math.pi * shaper.turner.reverses_nose
            level = quaternion.from_heading(nose)
            shaper.asked_attitude = quaternion.multiply(level, shaper.turner.side)
        ahead = path.at(t + horizon)
        if self._shift is ZERO:
            return shaper.follow(ahead)
        there = add(ahead.position, self._shift)
        return shaper.follow(
            Motion(there, ahead.velocity, ahead.acceleration, ahead.jerk, ahead.snap)
        )

    def _aim(self, t: float) -> None:
        """A fixed heading is asked for once, so that a pitch flip may leave the nose reversed."""
        turning, heading = self.path.heading(t), self._shaper.heading
        if turning is not None and (self._headed != self._leg or turning[1] != 0.0):
            heading.asked, heading.asked_rate = turning
            self._headed = self._leg
