"""The definition of a crash. It shares no threshold with the flight code."""

import math
from collections.abc import Callable
from typing import Final

from msgspec import Struct

from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import Vec3, add, clamp, distance, dot, hypot, norm, sub
from flightstack.step.events import Event
from flightstack.step.modes import Mode, by_px4
from flightstack.step.outputs import Outputs
from hil.plant.aircraft import Aircraft

LANDING_M_S: Final = 1.0
LANDING_TILT_DEG: Final = 20.0
MOTOR_AFTER_LANDING_S: Final = 10.0
OFF_COURSE_M: Final = 2.0
DRIFT_M: Final = 5.0
OUTSIDE_M: Final = 1.0
# An abort is allowed the braking distance of this constant deceleration.
BRAKING_M_S2: Final = 4.0
# Below this clearance the vehicle is only bouncing, and below this throttle the motor is off.
IN_THE_AIR_M: Final = 0.1
POWERED_THROTTLE: Final = 0.05
# With no position sample for this long, the loop has no position estimate.
NO_POSITION_S: Final = 0.3


class Crash(Struct, frozen=True, gc=False):
    """The rule that was broken, in a few words that do not vary; and what happened."""

    rule: str
    text: str


class Contact:
    """The crash rules for the ground and the motor. A pilot may keep it running when landed."""

    def __init__(self, aircraft: Aircraft) -> None:
        self.piloted = self.practising = False
        self._aircraft = aircraft
        self._touching = self._powered = self._flown = False
        self._speed = 0.0
        self._landed_at = math.inf

    def crash(self, on_touchdown: Callable[[float], None]) -> Crash | None:
        """Check the aircraft's present state."""
        aircraft, speed, was_powered = self._aircraft, self._speed, self._powered
        arriving = aircraft.touching and not self._touching
        self._touching, self._speed = aircraft.touching, norm(aircraft.velocity)
        self._powered = aircraft.servos.throttle > POWERED_THROTTLE
        if aircraft.held:
            return None
        if aircraft.obstacle.caught:
            return Crash("hit an obstacle", f"it hit the obstacle at {speed:.1f} m/s")
        clearance = aircraft.ground.clearance(aircraft.position)
        if aircraft.touching:
            if arriving:
                on_touchdown(speed)
            if self._flown:
                self._flown, self._landed_at = False, aircraft.time
            upright = dot(quaternion.body_z(aircraft.attitude), aircraft.ground.normal)
            tilt = math.degrees(math.acos(clamp(upright, -1.0, 1.0)))
            if tilt > LANDING_TILT_DEG or (arriving and speed > LANDING_M_S):
                rule = "hit the ground " + ("tilted" if tilt > LANDING_TILT_DEG else "too fast")
                return Crash(rule, f"it hit the ground at {speed:.1f} m/s, tilted {tilt:.0f} deg")
        elif abs(clearance) > IN_THE_AIR_M:
            self._flown, self._landed_at = True, math.inf
            if was_powered and not (self._powered or self.practising):
                return Crash("motor cut in the air", f"the motor was cut {clearance:.1f} m up")
        if self.piloted or not self._powered:
            self._landed_at = math.inf
        if aircraft.time - self._landed_at > MOTOR_AFTER_LANDING_S:
            text = f"the motor still runs {MOTOR_AFTER_LANDING_S:g} s after the landing"
            return Crash("motor left running", text)
        return None


class Course:
    """The crash rules for position. They apply only while the loop flies with a valid position."""

    def __init__(self, aircraft: Aircraft, config: Config, origin: Vec3) -> None:
        """`origin` is the take-off point in the box's frame."""
        self._aircraft, self._origin = aircraft, origin
        safety, endless = config.safety, (-math.inf, math.inf)
        self._radius, self._ceiling = safety.fence_radius_m, safety.ceiling_m
        self._north, self._east = safety.box.north_m or endless, safety.box.east_m or endless
        self.has_position = self._returning = self._steering = False
        self._off_course = 0.0
        # Where the vehicle was when a hold or a landing began, and how far it may go from there.
        self._abort: Vec3 | None = None
        self._allowed = 0.0

    def note(self, inputs: Inputs, outputs: Outputs) -> None:
        """Record one tick of the loop. A return home follows a path, so it is not drift."""
        mode = outputs.decision.mode
        for notice in outputs.notices:
            if notice.event in (Event.RETURNING, Event.RETURNED, Event.NOT_RETURNING):
                self._returning = notice.event is Event.RETURNING
        fresh = inputs.imu.stamp - inputs.position.stamp < NO_POSITION_S
        self.has_position = inputs.status.position_valid and fresh
        self._steering = self.has_position and not by_px4(mode)
        if mode not in (Mode.HOLD, Mode.LAND) or self._returning or not self.has_position:
            self._abort = None
        elif self._abort is None:
            braking = norm(self._aircraft.velocity) ** 2 / (2.0 * BRAKING_M_S2)
            self._abort, self._allowed = self._aircraft.position, DRIFT_M + braking

    def suspend(self) -> None:
        """Suspend the rules, because a loop that has stopped ticking is not in control."""
        self._abort, self._steering = None, False

    def compare(self, position: Vec3, asked: Vec3) -> None:
        """Compare a true position with the setpoint for the same time, which is NaN if unknown."""
        self._off_course = distance(position, asked) if self.has_position else 0.0

    def crash(self) -> Crash | None:
        """Check the aircraft's present position."""
        if self._off_course > OFF_COURSE_M:
            return Crash("off course", f"it is over {OFF_COURSE_M:g} m off the asked position")
        if self._abort is not None:
            north, east, down = sub(self._aircraft.position, self._abort)
            # Coming down is what a landing is for, but going up is drift.
            if norm((north, east, min(down, 0.0))) > self._allowed:
                text = f"it drifted over {DRIFT_M:g} m beyond its braking distance after the abort"
                return Crash("drifted after an abort", text)
        if self._steering and (limit := self._limit_left()):
            return Crash(f"left {limit}", f"it is over {OUTSIDE_M:g} m outside {limit}")
        return None

    def _limit_left(self) -> str:
        position = self._aircraft.position
        if hypot(position[0], position[1]) > self._radius + OUTSIDE_M:
            return "the fence"
        north, east, down = add(position, self._origin)
        inside_north = self._north[0] - OUTSIDE_M <= north <= self._north[1] + OUTSIDE_M
        if not (inside_north and self._east[0] - OUTSIDE_M <= east <= self._east[1] + OUTSIDE_M):
            return "the box"
        return "the ceiling" if -down > self._ceiling + OUTSIDE_M else ""
