"""The figures of a flight whose drive is lost: how soon that was noticed, and how it met the ground."""

import math

from flightstack.model import quaternion
from flightstack.model.vector import ZERO, add_scaled, clamp, dot, norm
from flightstack.step.modes import Mode
from hil.plant.aircraft import Aircraft


class Unpowered:
    """Follows the last loss of drive in the air, up to the first contact with the ground."""

    def __init__(self, aircraft: Aircraft) -> None:
        self.figures: dict[str, float] = {}
        self._aircraft, self._velocity = aircraft, ZERO
        self._driven, self._lost_at = True, math.nan

    def watch(self, switched_off: bool) -> None:
        """Record the aircraft's present state."""
        aircraft, ground = self._aircraft, self._aircraft.ground
        was_driven, self._driven = self._driven, aircraft.drive.driving and not switched_off
        if was_driven and not (self._driven or aircraft.touching):
            self._lost_at = aircraft.time
            self.figures = {"drive_lost_height_m": ground.clearance(aircraft.position)}
        elif aircraft.touching and not math.isnan(self._lost_at):
            down = dot(self._velocity, ground.normal)
            upright = clamp(dot(quaternion.body_z(aircraft.attitude), ground.normal), -1.0, 1.0)
            self.figures["touchdown_down_m_s"] = down
            self.figures["touchdown_along_m_s"] = norm(
                add_scaled(self._velocity, ground.normal, -down)
            )
            self.figures["touchdown_tilt_deg"] = math.degrees(math.acos(upright))
            self._lost_at = math.nan
        self._velocity = aircraft.velocity

    def note(self, mode: Mode) -> None:
        """Record the loop's mode."""
        if mode == Mode.AUTOROTATION and not math.isnan(self._lost_at):
            self.figures.setdefault("autorotation_after_s", self._aircraft.time - self._lost_at)
