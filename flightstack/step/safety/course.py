"""Watch how well the vehicle follows its setpoint, and how a scenario is going."""

from dataclasses import dataclass
from typing import Final

from flightstack.model.vector import distance, hypot
from flightstack.step.events import Event, Notice
from flightstack.step.guidance.records import Status
from flightstack.step.phase.machine import Footing
from flightstack.step.phase.table import Phase
from flightstack.step.situation import Situation

# A take-off has failed if the vehicle is still on its skids after this long, or far below its setpoint.
NO_LIFT_OFF_S: Final = 3.0
# A vehicle that moves this fast on its skids has been knocked or blown away from its take-off point.
SLIDING_M_S: Final = 1.0
# After a jump in velocity the setpoint trails its path. The feasibility check ensures that this lag plus the usual
# tracking error exceeds `safety.tracking_error_m` by at most this much.
TRAILING_M: Final = 0.65
# The rotors cannot steer in a flip. So there, and for this long afterwards, this much more error is allowed.
AFTER_FLIP_S: Final = 1.5
FLIP_ERROR_M: Final = 0.45
# A scenario whose clock has lost this much time is reported as slowed.
SLOWED_S: Final = 0.01
# A rotor may be at its limit for yaw's sake. Saturation counts only this far from the setpoint.
BEHIND_M: Final = 0.15


@dataclass(slots=True)
class CourseMonitor:
    """`slowed` is whether a slowed path has been reported."""

    saturated_s: float = 0.0
    slowed: bool = False
    since_flip_s: float = AFTER_FLIP_S

    def watch_effort(self, now: Situation, status: Status, notices: list[Notice]) -> None:
        """Raise SATURATION once it has lasted too long. Its timer counts down as fast as up."""
        short = now.saturated and distance(status.motion.position, now.state.position) > BEHIND_M
        self.saturated_s = max(self.saturated_s + (now.dt if short else -now.dt), 0.0)
        if self.saturated_s > now.parameters.config.safety.saturation_s:
            self.saturated_s = 0.0
            notices.append(Notice(Event.SATURATION))

    def watch_scenario(
        self, now: Situation, status: Status, may_end: bool, notices: list[Notice]
    ) -> None:
        """Raise the end of the scenario, or what ends it early."""
        route, progress = now.parameters.route, status.progress
        self.since_flip_s = 0.0 if status.demand.flipping else self.since_flip_s + now.dt
        if progress.delay > SLOWED_S and not self.slowed:
            self.slowed = True
            notices.append(Notice(Event.PATH_SLOWED))
        if status.flip_failed:
            notices.append(Notice(Event.SCENARIO_ABORTED))
        elif progress.finished and route is not None and (may_end or not route.lands):
            notices.append(Notice(Event.SCENARIO_DONE if route.lands else Event.SCENARIO_OVER))
        elif (event := _straying(now, status, self.since_flip_s < AFTER_FLIP_S)) is not None:
            notices.append(Notice(event))


def stays_down(footing: Footing) -> bool:
    """Whether a lift-off has failed. One that barely hovers would drift over the ground."""
    return footing.stalled or (footing.phase == Phase.LIGHT and footing.age > NO_LIFT_OFF_S)


def _straying(now: Situation, status: Status, flipped: bool) -> Event | None:
    """Return the event for a vehicle that is not where its scenario wants it, or None."""
    estimate, footing, here = now.estimate, now.footing, now.state.position
    if footing.phase == Phase.LANDED:
        sliding = hypot(estimate.velocity[0], estimate.velocity[1]) > SLIDING_M_S
        return Event.SLIDING if sliding and estimate.position_valid else None
    least = now.parameters.config.safety.tracking_error_m
    allowed = least + now.state.doubt
    off_setpoint = distance(status.motion.position, here) > max(
        allowed, flipped * (least + FLIP_ERROR_M)
    )
    if footing.phase == Phase.LIGHT:
        return Event.NO_LIFT_OFF if off_setpoint or stays_down(footing) else None
    off_path = distance(status.asked_position, estimate.position) > allowed + TRAILING_M
    return Event.TRACKING_ERROR if off_setpoint or off_path else None
