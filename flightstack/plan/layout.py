"""Lay a scenario's steps out on one clock, before the flight."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from typing import Final

from flightstack.config import scenario as schema
from flightstack.config.scenario_loading import ScenarioFile
from flightstack.config.schema import Config
from flightstack.config.tables.reading import has_attitude, has_heading
from flightstack.errors import InputError
from flightstack.model.airframe import Airframe
from flightstack.model.records import replace
from flightstack.model.terrain import HIGHER_GROUND_M, LIFT_RAMP_S
from flightstack.model.vector import GRAVITY, ZERO, Vec3, clamp, distance, norm, sub
from flightstack.plan import figures, paths
from flightstack.plan.attitude_path import AttitudePath
from flightstack.plan.corners import JUMP_M_S, Corner, needs_rounding
from flightstack.plan.demands import Demands
from flightstack.plan.paths import Path
from flightstack.plan.polyline import SAME_POINT_M, Line, Polyline
from flightstack.plan.route import Leg, PlannedFlip, Route
from flightstack.plan.strains import Strain, effort_strain, find_dives, flip_strain
from flightstack.plan.table_path import TablePath

# The hover before a scenario that starts in the air, in which the estimates settle.
SETTLE_S: Final = 2.0
# The speed on the way to a scenario's start, or to a table's first row.
TRANSIT_M_S: Final = 1.5
# Below this, a descent that ran on into scripted sticks could bring a leaning rotor to the ground.
LOW_STICKS_M: Final = 2.0
# However high the ground at the landing place, it is taken to leave the path's end this much room.
LEAST_ROOM_M: Final = 0.25
# Even a weak vehicle can stop a descent this hard. Half of the room is kept for the time to react.
PULL_OUT_M_S2: Final = 3.0
# About how long a flip and the recovery from it take.
FLIP_S: Final = 1.5
# The time that each further half turn adds to `FLIP_S`.
HALF_TURN_S: Final = 0.8
FLIP_SAMPLES: Final = 8
# Scripted sticks that leave the vehicle faster than this are followed by time to brake, at this deceleration.
BRAKE_ABOVE_M_S: Final = 3.5
BRAKE_M_S2: Final = 4.0
BRAKE_SETTLE_S: Final = 1.0
# Waypoints are flown through at this share of the spare thrust, and at no more than this, a tilt of 22 deg.
CORNERING_SHARE: Final = 0.4
CORNERING_M_S2: Final = 4.0


@dataclass(frozen=True)
class _Waypoint:
    """A point that has yet to be laid out, since the line to it depends on the points after it."""

    place: Vec3
    speed: float
    heading: float | None
    step: int


def lay_out(file: ScenarioFile, config: Config, from_ground: bool) -> Route:
    """Return the scenario's route. Raises InputError for a figure that the vehicle cannot fly."""
    return _Layout(file, config, from_ground).route()


class _Layout:
    def __init__(self, file: ScenarioFile, config: Config, from_ground: bool) -> None:
        scenario = file.scenario
        self.file = file
        takes_off = scenario.steps[0].takeoff is not None
        self.from_ground = from_ground or takes_off
        self.lands = self.from_ground or scenario.steps[-1].land is not None
        self.legs: list[Leg] = []
        self.flips: list[PlannedFlip] = []
        self.turnovers: list[float] = []
        self.end = 0.0
        self._config = config
        self._waypoints: list[_Waypoint] = []
        self._spool_s = config.drive.spool_up_s + config.drive.settle_s + LIFT_RAMP_S
        self._here: Vec3 = ZERO
        self._step = -1
        self._drag, self._stick_velocity = config.vehicle.drag_per_s, 0j
        if not takes_off:
            self._lead_in(scenario.start)
        for self._step, step in enumerate(scenario.steps):
            self._add_step(step)
        self._stop()
        self.flips = _queued(self.flips)

    def route(self) -> Route:
        strains = [strain for leg in self.legs for strain in self._strains_of(leg)]
        strains += [self._strain_of(index, flip) for index, flip in enumerate(self.flips)]
        corners = self._find_corners()
        return Route(
            self.file, self.from_ground, self.legs, self.flips, self.turnovers, strains, corners
        )

    def _find_corners(self) -> list[Corner]:
        """The jumps in velocity that are to be rounded off, in order."""
        corners, last_jump = [], -math.inf
        for before, after in pairwise(self.legs):
            if isinstance(before.path, paths.HeldSticks | AttitudePath) or isinstance(
                after.path, AttitudePath
            ):
                continue
            leaving = before.path.at(before.path.duration).velocity
            if isinstance(after.path, paths.HeldSticks):
                # Sticks may lean at once, so a descent near the ground is slowed before they begin.
                sink = leaving[2] - after.path.at(0.0).velocity[2]
                if sink > JUMP_M_S and -before.path.end[2] < LOW_STICKS_M:
                    corners.append(Corner(after.start, (0.0, 0.0, -sink)))
                continue
            corner = Corner(after.start, sub(after.path.at(0.0).velocity, leaving))
            flipped = bisect_right(self.flips, corner.time + FLIP_S, key=lambda flip: flip.time)
            last_flip = self.flips[flipped - 1].until - FLIP_S if flipped else -math.inf
            # A hover is not left early for a flip's sake, since the flip is to be flown on the spot.
            last_upset = max(last_jump, last_flip if before.path.moves else -math.inf)
            if needs_rounding(corner, last_upset, after.path):
                corners.append(corner)
            if norm(corner.jump) > JUMP_M_S:
                last_jump = corner.time
        path = self.legs[-1].path
        sink = path.at(path.duration).velocity[2]
        room = max(-path.end[2] - HIGHER_GROUND_M, LEAST_ROOM_M)
        if self.lands and sink > 0.0 and sink * sink > PULL_OUT_M_S2 * room:
            # The route ends in a descent that could not be stopped afterwards, above the ground.
            corners.append(Corner(self.end, (0.0, 0.0, -sink)))
        return corners

    def _strains_of(self, leg: Leg) -> list[Strain]:
        path = leg.path
        if not isinstance(path, AttitudePath):
            return find_dives(path, leg.start)
        demands = Demands(self._config)
        path.effort = demands.effort(demands.peaks(path))
        thrust = min(path.effort, 1.0) * demands.airframe.thrust_to_weight
        return [effort_strain(leg.start, leg.start + path.duration, thrust)] * path.can_be_slowed

    def _strain_of(self, index: int, flip: PlannedFlip) -> Strain:
        points = []
        for n in range(FLIP_SAMPLES):
            time = min(flip.time + (flip.until - flip.time) * n / (FLIP_SAMPLES - 1), self.end)
            leg = next(leg for leg in reversed(self.legs) if leg.start <= time)
            points.append(leg.path.at(time - leg.start))
        return flip_strain(index, flip.time, flip.until, points)

    def _add(self, path: Path) -> Path:
        self.legs.append(Leg(self.end, path, self._step))
        self.end += path.duration
        self._here = path.end
        return path

    def _move(self, to: Vec3, speed: float, heading: float | None = None) -> None:
        self._add(paths.Move(self._here, to, paths.move_time(self._here, to, speed), heading))

    def _take_off(self, height: float, speed: float) -> None:
        self._add(paths.Grounded(ZERO, self._spool_s))
        top = (0.0, 0.0, -height)
        self._add(paths.TakeOff(ZERO, top, paths.move_time(ZERO, top, speed), None))

    def _lead_in(self, start: schema.Start) -> None:
        point = (start.north_m, start.east_m, -start.height_m)
        heading = None if start.heading_deg is None else math.radians(start.heading_deg)
        if self.from_ground:
            self._take_off(start.height_m, TRANSIT_M_S)
            self._move(point, TRANSIT_M_S, heading)
        settle = 0.0 if start.upset else SETTLE_S * (2.0 if self.from_ground else 1.0)
        self._add(Path(point, settle, heading))
        self.legs = [Leg(leg.start - self.end, leg.path, -1) for leg in self.legs]
        self.end = 0.0

    def _add_step(self, step: schema.Step) -> None:
        settings = getattr(step, step.kinds[0])
        # A step's flips are timed from its start, which must then be known.
        if not isinstance(settings, schema.Waypoints) or settings.flips:
            self._stop()
        if not isinstance(settings, schema.Sticks | schema.Land):
            self._brake()
        if isinstance(settings, schema.Manoeuvre):
            self.flips += [
                PlannedFlip(self.end + flip.at_s, flip.direction, self._step, flip.half_turns)
                for flip in settings.flips
            ]
        here = self._here
        match settings:
            case schema.Takeoff():
                self._take_off(settings.height_m, settings.speed_m_s)
            case schema.Hold():
                self._add(Path(here, settings.duration_s))
            case schema.Excite():
                self._add(paths.Excited(here, settings.duration_s))
            case schema.FlipStep():
                self.flips.append(
                    PlannedFlip(self.end, settings.direction, self._step, settings.half_turns)
                )
                self._add(Path(here, settings.duration_s))
            case schema.Sinusoid():
                shape = (settings.duration_s, settings.period_s, settings.ramp_s)
                self._add(paths.Sinusoid(here, settings.amplitude_m, *shape))
            case schema.Circle():
                size = (settings.radius_m, settings.period_s, settings.turns)
                self._add(paths.Circle(here, *size, settings.direction == "right"))
            case schema.Eight():
                figure = (settings.length_m, settings.width_m, settings.period_s)
                self._add(paths.Eight(here, *figure, settings.turns))
            case schema.Waypoints():
                for point in settings.points:
                    self._add_waypoint(point, settings.speed_m_s)
            case schema.TicToc() | schema.Funnel() | schema.PirouetteFlip():
                try:
                    self._add(self._figure(step))
                except figures.Unflyable as lack:
                    name = f"{self.file.where(self._step)}: {step.kinds[0]}"
                    raise InputError(f"{name}: this vehicle cannot fly it: {lack}") from None
            case schema.Table():
                self._add_table(settings)
            case schema.Sticks():
                sticks = paths.HeldSticks(here, settings)
                self._stick_velocity = sticks.final_velocity(self._stick_velocity, self._drag)
                self._add(sticks)

    @property
    def _inverted(self) -> bool:
        """The side that is up once all that has been laid out is flown."""
        return (sum([flip.half_turns for flip in self.flips]) + len(self.turnovers)) % 2 == 1

    def _figure(self, step: schema.Step) -> Path:
        if step.funnel is not None:
            return figures.funnel(self._config, self._here, step.funnel.radius_m, step.funnel.turns)
        if step.tic_toc is not None:
            return figures.tic_toc(self._config, self._here, step.tic_toc.count, self._inverted)
        return figures.pirouette_flip(self._config, self._here, self._inverted)

    def _brake(self) -> None:
        speed, self._stick_velocity = abs(self._stick_velocity), 0j
        if speed > BRAKE_ABOVE_M_S:
            self._add(Path(self._here, speed / BRAKE_M_S2 + BRAKE_SETTLE_S))

    def _add_waypoint(self, point: schema.Waypoint, speed: float) -> None:
        north, east, down = here = self._waypoints[-1].place if self._waypoints else self._here
        to = (
            north if point.north_m is None else point.north_m,
            east if point.east_m is None else point.east_m,
            down if point.height_m is None else -point.height_m,
        )
        heading = None if point.heading_deg is None else math.radians(point.heading_deg)
        if point.duration_s or distance(here, to) < SAME_POINT_M:
            self._stop()
            duration = point.duration_s or paths.move_time(here, to, speed)
            self._add(paths.Move(self._here, to, duration, heading)).tracked = (0.0, duration)
        else:
            self._waypoints.append(_Waypoint(to, speed, heading, self._step))
        if point.hold_s:
            self._stop()
            self._add(Path(to, point.hold_s))

    def _stop(self) -> None:
        """Lay out the waypoints so far, with a stop at the last."""
        points, step, self._waypoints = self._waypoints, self._step, []
        lines: list[Path] = []
        if len(points) == 1:
            duration = paths.move_time(self._here, points[0].place, points[0].speed)
            lines.append(paths.Move(self._here, points[0].place, duration, points[0].heading))
        elif points:
            spare = (
                CORNERING_SHARE * GRAVITY * (Airframe(self._config.vehicle).thrust_to_weight - 1.0)
            )
            acceleration = clamp(spare, paths.MOVE_ACCELERATION_M_S2, CORNERING_M_S2)
            places = [self._here, *[point.place for point in points]]
            polyline = Polyline(places, [point.speed for point in points], acceleration)
            lines += [Line(polyline, n + 1, point.heading) for n, point in enumerate(points)]
        for n, line in enumerate(lines):
            self._step = points[n].step
            self._add(line).tracked = (0.0, line.duration)
            self._here = points[n].place
        self._step = step

    def _add_table(self, table: schema.Table) -> None:
        rows = self.file.tables[table.file]
        north, east, down = (float(value) for value in rows[0, 1:4])
        if not table.relative and math.dist(self._here, (north, east, down)) > 1e-6:
            heading = math.radians(rows[0, 4]) if has_heading(rows) else None
            self._move((north, east, down), TRANSIT_M_S, heading)
        if not has_attitude(rows):
            self._add(TablePath(self._here, rows))
            return
        path = AttitudePath.of_table(self._here, rows, self._config.vehicle.mass_kg)
        if path.starts_inverted != self._inverted:
            self.flips.append(PlannedFlip(self.end, "right", self._step, 1))
            self._add(Path(self._here, FLIP_S))
        self._add(path)
        self.turnovers += [self.end] * (path.ends_inverted != path.starts_inverted)


def _queued(flips: list[PlannedFlip]) -> list[PlannedFlip]:
    """Return the flips sorted by time, each with its end time `until` filled in."""
    queued, free_at = [], -math.inf
    for flip in sorted(flips, key=lambda flip: flip.time):
        free_at = max(free_at, flip.time) + HALF_TURN_S * flip.half_turns
        queued.append(replace(flip, until=free_at + FLIP_S - HALF_TURN_S))
    return queued
