"""Refuse a route that the vehicle cannot fly, naming its worst point and the setting that it breaks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

from flightstack.config.schema import Config
from flightstack.config.tables.reading import FRAME_HINT
from flightstack.errors import InputError
from flightstack.model.airframe import Airframe
from flightstack.model.fence import Fence
from flightstack.model.flip_plans import FlipPlans, weak_vehicle
from flightstack.model.vector import ZERO, Vec3, norm, sub
from flightstack.plan import paths
from flightstack.plan.attitude_path import AttitudePath
from flightstack.plan.demands import KINDS, Demands
from flightstack.plan.reach import abort_limits, least_height_after_rescue, spare_room
from flightstack.plan.route import Leg, Route
from flightstack.plan.strains import DIVE_M_S2
from flightstack.plan.table_path import TablePath

# The law that cannot reverse the thrust of an upright vehicle.
FORWARD_THRUST_LAW: Final = "ndi-paper"
# Smoothing may take a table that runs along the floor this far below it.
SMOOTHING_DIP_M: Final = 0.03
# A figure cannot be slowed for a gust or a heavy vehicle, which may then fly this far below it.
FIGURE_SAG_M: Final = 0.4
# The kinds of breach that are not demands. The lowest kind is the one that is told.
JUMP: Final = -2
LAW: Final = -1
FLOOR: Final = KINDS
CEILING: Final = KINDS + 1
FENCE: Final = KINDS + 2
ZONE: Final = KINDS + 3


@dataclass(frozen=True)
class _Breach:
    """`size` ranks the breaches of one kind."""

    kind: int
    size: float
    leg: Leg
    t: float
    cause: str


def check_route(
    route: Route, config: Config, plans: FlipPlans, first_step: int = -1, law: str = ""
) -> None:
    """Raises InputError for a route beyond a limit. Paths before `first_step` are trusted."""
    breaches = _breaches(route, config, first_step, law or config.control.law)
    if worst := min(breaches, key=lambda breach: (breach.kind, -breach.size), default=None):
        raise _refusal(route, worst.leg, worst.t, worst.cause)
    for flip in route.flips:
        leg = route.leg_at(flip.time)
        t = flip.time - leg.start
        height, least = -leg.path.at(t).position[2], config.flip.min_height_m
        cause = ""
        if plans.choose(flip.direction) is None:
            cause = weak_vehicle(Airframe(config.vehicle).thrust_to_weight)
        elif flip.time > route.end:
            cause = f"the scenario ends before it, at {route.end:.2f} s"
        elif isinstance(leg.path, AttitudePath) and t > 0.0:
            cause = "the path gives its own attitude there"
        elif height < least and (flip.half_turns > 1 or not route.is_inverted(flip)):
            cause = f"the height is {height:.2f} m, below flip.min_height_m = {least:g}"
        if cause:
            raise _refusal(route, leg, t, f"the flip is refused: {cause}")


def _refusal(route: Route, leg: Leg, t: float, cause: str) -> InputError:
    when = "on the way to its start" if leg.step < 0 else f"at t = {leg.start + t:.2f} s"
    return InputError(f"{route.file.where(max(leg.step, 0))}: cannot be flown {when}: {cause}")


def _breaches(route: Route, config: Config, first_step: int, law: str) -> Iterator[_Breach]:
    demands, most = Demands(config), config.control.max_speed_jump_m_s
    velocity: Vec3 = ZERO
    for leg in route.legs:
        path = leg.path
        if (jump := norm(sub(path.at(0.0).velocity, velocity))) > most:
            cause = (
                f"the speed jumps by {jump:.1f} m/s, over control.max_speed_jump_m_s = {most:.2g}"
            )
            yield _Breach(JUMP, jump, leg, 0.0, f"{cause}; start and end it more slowly")
        velocity = path.at(path.duration).velocity
        if leg.step >= first_step:
            for peak in demands.peaks(path):
                if peak.share > 1.0:
                    yield _Breach(peak.kind, peak.share, leg, peak.time, demands.words(peak))
            yield from _out_of_bounds(route, config, leg)
            if law == FORWARD_THRUST_LAW:
                yield from _beyond_forward_thrust(demands.airframe, leg)


def _beyond_forward_thrust(airframe: Airframe, leg: Leg) -> Iterator[_Breach]:
    if isinstance(leg.path, AttitudePath):
        yield _Breach(
            LAW, math.inf, leg, 0.0, f"{FORWARD_THRUST_LAW} cannot follow a given attitude"
        )
    for t in leg.path.telling_times():
        point = leg.path.at(t)
        if (sink := airframe.with_drag(point.acceleration, point.velocity)[2]) > DIVE_M_S2:
            cause = f"it accelerates down at {sink:.1f} m/s2, and {FORWARD_THRUST_LAW} can fly {DIVE_M_S2:.1f}"
            yield _Breach(LAW, sink, leg, t, cause)


def _out_of_bounds(route: Route, config: Config, leg: Leg) -> Iterator[_Breach]:
    safety, path, zones = config.safety, leg.path, route.file.scenario.fence
    fence, stopping = Fence(config, zones), abort_limits(config)
    table = isinstance(path, TablePath | AttitudePath)
    climbing = isinstance(path, paths.Grounded) or path.origin == ZERO
    if isinstance(path, AttitudePath) and not path.can_be_slowed:
        height, t = least_height_after_rescue(config, path)
        if (short := safety.floor_m + FIGURE_SAG_M - height) > 0.0:
            cause = f"it needs {short:.2f} m more height, for a rescue to stop above safety.floor_m"
            yield _Breach(FLOOR, -height, leg, t, cause)
    for t in path.telling_times():
        point = path.at(t)
        north, east, down = point.position
        if -down < safety.floor_m - (SMOOTHING_DIP_M if table else 1e-6) and not climbing:
            hint = f". {FRAME_HINT}" * (isinstance(path, TablePath) and down > path.origin[2])
            cause = f"the height is {-down:.2f} m, below safety.floor_m = {safety.floor_m:g}{hint}"
            yield _Breach(FLOOR, down, leg, t, cause)
        if -down > safety.ceiling_m:
            cause = f"the height is {-down:.2f} m, above safety.ceiling_m = {safety.ceiling_m:g}"
            yield _Breach(CEILING, -down, leg, t, cause)
        if (out := math.hypot(north, east)) > safety.fence_radius_m:
            cause = (
                f"it is {out:.1f} m out, beyond safety.fence_radius_m = {safety.fence_radius_m:g}"
            )
            yield _Breach(FENCE, out, leg, t, cause)
        for wall in fence.zones(point.position) if zones else ():
            if (room := spare_room(stopping, wall, point)) < 0.0:
                cause = (
                    "is beyond" if wall.room(point.position) < 0.0 else "could not stop clear of"
                )
                yield _Breach(ZONE, -room, leg, t, f"it {cause} the scenario's own fence")
