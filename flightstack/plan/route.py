"""A scenario's legs and flips on one clock. `layout.py` makes it, before the flight."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Final

from flightstack.config.scenario_loading import ScenarioFile
from flightstack.model.motion import Motion, superposed
from flightstack.plan import paths
from flightstack.plan.corners import Corner
from flightstack.plan.paths import Path
from flightstack.plan.polyline import Line
from flightstack.plan.strains import Strain
from flightstack.plan.timeline import Timeline

TRACKING_WINDOW_S: Final = 8.0


@dataclass(frozen=True)
class Leg:
    """A path with its start time and its step's index, which is -1 for the scenario's lead-in."""

    start: float
    path: Path
    step: int


@dataclass(frozen=True)
class PlannedFlip:
    """A scenario's flip, and the time at which it is commanded."""

    time: float
    direction: str
    step: int
    half_turns: int
    # The estimated end time, including the recovery and any wait for the previous flip.
    until: float = 0.0


class Route:
    """The first step starts at time 0, and any lead-in before that.

    `turnovers` are the times at which a path with its own attitude ends on the other side.
    """

    def __init__(
        self,
        file: ScenarioFile,
        from_ground: bool,
        legs: list[Leg],
        flips: list[PlannedFlip],
        turnovers: list[float],
        strains: list[Strain],
        corners: list[Corner],
    ) -> None:
        steps = file.scenario.steps
        self.file, self.legs, self.flips, self.turnovers = file, legs, flips, turnovers
        self.takes_off, self.from_ground = steps[0].takeoff is not None, from_ground
        self.lands = from_ground or steps[-1].land is not None
        last = legs[-1]
        self.begin, self.end = (
            legs[0].start,
            last.start + last.path.duration if last.step >= 0 else 0.0,
        )
        self.has_whole_turns = any(flip.half_turns > 1 for flip in flips)
        self.strains, self.corners = strains, corners
        self.strain_times = Timeline([(strain.start, strain.end) for strain in strains])
        self._corner_times = Timeline(
            [(c.time - 0.5 * c.duration, c.time + 0.5 * c.duration) for c in corners]
        )
        # The length of the first `excite` step, which is also what a pilot's excitation lasts.
        self.excitation_s = next((s.excite.duration_s for s in steps if s.excite), 0.0)

    @property
    def tracking_window(self) -> tuple[float, float] | None:
        """The last 8 s of the last step that follows a path."""
        for leg in reversed(self.legs):
            if leg.path.tracked:
                first, last = leg.path.tracked
                if isinstance(leg.path, paths.Move | Line):
                    first = min(x.start for x in self.legs if x.step == leg.step) - leg.start
                return leg.start + max(first, last - TRACKING_WINDOW_S), leg.start + last
        return None

    def leg_at(self, time: float) -> Leg:
        """The leg that is flown at this time."""
        return next(leg for leg in reversed(self.legs) if leg.start <= time)

    def is_inverted(self, flip: PlannedFlip) -> bool:
        """Whether the vehicle is inverted as this flip begins."""
        turns = sum([other.half_turns for other in self.flips[: self.flips.index(flip)]])
        return (turns + bisect_right(self.turnovers, flip.time)) % 2 == 1

    def motion_at(self, index: int, t: float) -> Motion:
        """Return the motion at time `t` of this leg, with its corners rounded.

        Past the end of a hold or a move, that may be the next move's.
        """
        leg = self.legs[index]
        path, time = leg.path, leg.start + t
        over = t > path.duration and index + 1 < len(self.legs)
        if (
            over
            and type(path) in (Path, paths.Move)
            and type(self.legs[index + 1].path) in (paths.Move, Line)
        ):
            motion = self.legs[index + 1].path.at(t - path.duration)
        else:
            motion = path.at(t)
        if self.corners:
            for n in self._corner_times.members[self._corner_times.stretch_at(time)]:
                corner = self.corners[n]
                motion = superposed(motion, corner.rounding(time, corner.time <= leg.start))
        return motion
