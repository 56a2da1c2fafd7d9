"""Tell a planner which limits hold its setpoints back, each once in a flight."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model.fence import MARGIN_M
from flightstack.model.limits import MAX_CLIMB_M_S, MAX_SINK_M_S, Limits
from flightstack.model.vector import ZERO, distance, dot, hypot
from flightstack.step.events import Event, Notice
from flightstack.step.guidance.records import Request, Status
from flightstack.step.guidance.sources.planner import MAX_YAW_RATE_RAD_S

# A velocity is held back by a wall that it would reach in this time, unless it is slower than this.
HELD_S: Final = 0.2
PRESSING_M_S: Final = 0.05
# Less than this beyond a limit, in its own unit, is rounding.
SLACK: Final = 0.02
# A shortfall of less acceleration than this hardly shows in the path.
SHORT_M_S2: Final = 0.5


@dataclass(slots=True)
class Restraints:
    """`told` has the names of the limits that have been announced."""

    told: list[str] = field(default_factory=list)

    def report(
        self, request: Request, limits: Limits, status: Status, notices: list[Notice]
    ) -> None:
        """Add a notice for each limit that holds this request back for the first time."""
        here, asked = status.motion.position, request.motion
        (x, y, z), (north, east, sink) = asked.position, asked.velocity
        place = (_given(x, here[0]), _given(y, here[1]), _given(z, here[2]))
        velocity = (_given(north, 0.0), _given(east, 0.0), _given(sink, 0.0))
        for wall in limits.walls:
            toward = dot(wall.normal, velocity)
            pressing = toward > PRESSING_M_S and wall.room(here) < MARGIN_M + HELD_S * toward
            if pressing or wall.room(place) < min(MARGIN_M, wall.room(here)) - SLACK:
                self._tell(wall.name, ". Send Land to land" * (wall.name == "floor"), notices)
        if hypot(velocity[0], velocity[1]) > limits.max_speed + SLACK:
            self._tell("speed limit", f", {limits.max_speed:g} m/s", notices)
        if velocity[2] < -MAX_CLIMB_M_S - SLACK:
            self._tell("fastest climb", f", {MAX_CLIMB_M_S:g} m/s", notices)
        if velocity[2] > MAX_SINK_M_S + SLACK:
            self._tell("fastest descent", f", {MAX_SINK_M_S:g} m/s", notices)
        if abs(request.heading_rate) >= MAX_YAW_RATE_RAD_S:
            self._tell("fastest turn", f", {math.degrees(MAX_YAW_RATE_RAD_S):.0f} deg/s", notices)
        if distance(limits.flyable(asked.acceleration, ZERO), asked.acceleration) > SHORT_M_S2:
            self._tell("thrust and the largest tilt", "", notices)

    def _tell(self, limit: str, more: str, notices: list[Notice]) -> None:
        if limit not in self.told:
            self.told.append(limit)
            notices.append(Notice(Event.HELD_BACK, f"the {limit}{more}"))


def _given(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value
