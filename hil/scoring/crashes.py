"""The definition of a crash. It shares no threshold with the flight code."""

import math
from collections.abc import Callable
from typing import Final

from flightstack.model import quaternion
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import Vec3, clamp, distance, dot, norm, sub
from flightstack.step.outputs import Outputs
from flightstack.step.safety.events import Event
from flightstack.step.safety.machine import Mode
from hil.plant.aircraft import Aircraft

LANDING_M_S: Final = 1.0
LANDING_TILT_DEG: Final = 20.0
MOTOR_AFTER_LANDING_S: Final = 10.0
OFF_COURSE_M: Final = 2.0
DRIFT_M: Final = 5.0
# An abort is allowed the braking distance of this constant deceleration.
BRAKING_M_S2: Final = 4.0
# Below this clearance the vehicle is only bouncing, and below this throttle the motor is off.
IN_THE_AIR_M: Final = 0.1
POWERED_THROTTLE: Final = 0.05
# With no position sample for this long, the loop has no position estimate.
NO_POSITION_S: Final = 0.3


class Contact:
    """The crash rules for the ground and the motor. A pilot may keep it running when landed."""

    def __init__(self, aircraft: Aircraft) -> None:
        self.piloted = False
        self._aircraft = aircraft
        self._touching = self._powered = self._flown = False
        self._speed = 0.0
        self._landed_at = math.inf

    def crash(self, on_touchdown: Callable[[float], None]) -> str:
        """Check the aircraft's present state. Return the cause of a crash, or an empty string."""
        aircraft, speed, was_powered = self._aircraft, self._speed, self._powered
        arriving = aircraft.touching and not self._touching
        self._touching, self._speed = aircraft.touching, norm(aircraft.velocity)
        self._powered = aircraft.servos.throttle > POWERED_THROTTLE
        if aircraft.held:
            return ""
        if aircraft.obstacle.caught:
            return f"it hit the obstacle at {speed:.1f} m/s"
        clearance = aircraft.ground.clearance(aircraft.position)
        if aircraft.touching:
            if arriving:
                on_touchdown(speed)
            if self._flown:
                self._flown, self._landed_at = False, aircraft.time
            upright = dot(quaternion.body_z(aircraft.attitude), aircraft.ground.normal)
            tilt = math.degrees(math.acos(clamp(upright, -1.0, 1.0)))
            if tilt > LANDING_TILT_DEG or (arriving and speed > LANDING_M_S):
                return f"it hit the ground at {speed:.1f} m/s, tilted {tilt:.0f} deg"
        elif abs(clearance) > IN_THE_AIR_M:
            self._flown, self._landed_at = True, math.inf
            if was_powered and not self._powered:
                return f"the motor was cut {clearance:.1f} m up"
        if self.piloted or not self._powered:
            self._landed_at = math.inf
        if aircraft.time - self._landed_at > MOTOR_AFTER_LANDING_S:
            return f"the motor still runs {MOTOR_AFTER_LANDING_S:g} s after the landing"
        return ""


class Course:
    """The crash rules for position. They apply only while the loop flies with a valid position."""

    def __init__(self, aircraft: Aircraft) -> None:
        self._aircraft = aircraft
        self._has_position = self._returning = False
        self._off_course = 0.0
        # Where the vehicle was when a hold or a landing began, and how far it may go from there.
        self._abort: Vec3 | None = None
        self._allowed = 0.0

    def note(self, inputs: Inputs, outputs: Outputs) -> None:
        """Record one tick of the loop. A return home follows a path, so it is not drift."""
        mode = outputs.mode
        for notice in outputs.notices:
            if notice.event in (Event.RETURNING, Event.RETURNED, Event.NOT_RETURNING):
                self._returning = notice.event is Event.RETURNING
        fresh = inputs.imu.stamp - inputs.position.stamp < NO_POSITION_S
        self._has_position = inputs.status.position_valid and fresh
        if mode not in (Mode.HOLD, Mode.LAND) or self._returning or not self._has_position:
            self._abort = None
        elif self._abort is None:
            braking = norm(self._aircraft.velocity) ** 2 / (2.0 * BRAKING_M_S2)
            self._abort, self._allowed = self._aircraft.position, DRIFT_M + braking

    def suspend(self) -> None:
        """Suspend the drift rule, because a loop that has stopped ticking is not in control."""
        self._abort = None

    def compare(self, position: Vec3, asked: Vec3) -> None:
        """Compare a true position with the setpoint for the same time, which is NaN if unknown."""
        self._off_course = distance(position, asked) if self._has_position else 0.0

    def crash(self) -> str:
        """Return the cause of a crash, or an empty string."""
        if self._off_course > OFF_COURSE_M:
            return f"it is over {OFF_COURSE_M:g} m off the asked position"
        if self._abort is not None:
            north, east, down = sub(self._aircraft.position, self._abort)
            # Coming down is what a landing is for, but going up is drift.
            if norm((north, east, min(down, 0.0))) > self._allowed:
                return f"it drifted over {DRIFT_M:g} m beyond its braking distance after the abort"
        return ""
