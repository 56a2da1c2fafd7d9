"""Watch where the vehicle is in the air, and how well it follows its setpoint."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.config.schema import Safety
from flightstack.model.fence import Walls
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.safety.events import Event, Notice

# A limit raises its event only once as it is crossed, so that a pilot can take over and fly back.
# The event is raised again LIMIT_STEP_M further out. The limit resets HYSTERESIS_M inside.
LIMIT_STEP_M: Final = 5.0
HYSTERESIS_M: Final = 0.2
# A path may run along the floor itself, so tracking errors of this size are allowed below it.
FLOOR_ALLOWANCE_M: Final = 0.1
# A rotor may be at its limit for yaw's sake. Saturation counts only this far from the setpoint.
BEHIND_M: Final = 0.15


@dataclass(slots=True)
class EnvelopeMonitor:
    """`fence` and `ceiling` are the distance and the height at which the next event is raised."""

    fence: float
    ceiling: float
    saturated_s: float = 0.0
    # Whether the vehicle has been stopped for the box, and has not yet come away from it.
    at_wall: bool = False

    def watch_box(self, walls: Walls, estimate: Estimate, notices: list[Notice]) -> None:
        """Raise WALL at the last moment at which an abort can stop. Guidance brakes before that."""
        room, name = min(
            (wall.room_after_abort(estimate.position, estimate.velocity), wall.name)
            for wall in walls
        )
        if room < 0.0 and estimate.position_valid and not self.at_wall:
            self.at_wall = True
            notices.append(Notice(Event.WALL, name))
        self.at_wall &= room < HYSTERESIS_M

    def watch_place(
        self, safety: Safety, estimate: Estimate, floored: bool, notices: list[Notice]
    ) -> None:
        """Check the fence and the ceiling, and the floor too if `floored`."""
        north, east, down = estimate.position
        distance = math.sqrt(north * north + east * east)
        if estimate.position_valid and distance > self.fence:
            self.fence = distance + LIMIT_STEP_M
            notices.append(Notice(Event.FENCE))
        elif distance < safety.fence_radius_m - HYSTERESIS_M:
            self.fence = safety.fence_radius_m
        if -down > self.ceiling:
            self.ceiling = -down + LIMIT_STEP_M
            notices.append(Notice(Event.CEILING))
        elif -down < safety.ceiling_m - HYSTERESIS_M:
            self.ceiling = safety.ceiling_m
        if floored and -down < safety.floor_m - FLOOR_ALLOWANCE_M:
            notices.append(Notice(Event.FLOOR))

    def watch_effort(
        self, safety: Safety, saturated: bool, miss: float, dt: float, notices: list[Notice]
    ) -> None:
        """Raise SATURATION once it has lasted too long. Its timer counts down as fast as up."""
        short = saturated and miss > BEHIND_M
        self.saturated_s = max(self.saturated_s + (dt if short else -dt), 0.0)
        if self.saturated_s > safety.saturation_s:
            self.saturated_s = 0.0
            notices.append(Notice(Event.SATURATION))
