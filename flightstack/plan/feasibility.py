"""Refuse a route that the vehicle cannot fly, naming the time and the limit."""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.config.tables.reading import FRAME_HINT
from flightstack.errors import InputError
from flightstack.model.airframe import PITCH_PER_CLIMB, Airframe
from flightstack.model.fence import Fence
from flightstack.model.flip_plans import FlipPlans, weak_vehicle
from flightstack.model.lean import FULL_LEAN_M_S2, lean_share, rotor_axis
from flightstack.model.mixer import Mixer
from flightstack.model.motion import Motion
from flightstack.model.vector import GRAVITY, ZERO, Vec3, cross, dot, norm, sub
from flightstack.plan import paths
from flightstack.plan.reach import abort_limits, spare_room
from flightstack.plan.route import Leg, Route
from flightstack.plan.strains import DIVE_M_S2
from flightstack.plan.table_path import TablePath

# A jump in velocity of this size leaves the vehicle up to 1.5 m behind its path, short of the 2 m that
# count as a crash.
MAX_JUMP_M_S: Final = 3.3613
# Yaw comes from rotor torque alone, and a faster turn takes the pitch that the path needs.
MAX_YAW_RATE_RAD_S: Final = math.radians(180.0)
# Near zero lift the rotors cannot push sideways. A path may ask for at most this much sideways
# acceleration beyond what they can give.
UNMET_M_S2: Final = 1.5
# The law that cannot reverse the thrust of an upright vehicle.
FORWARD_THRUST_LAW: Final = "ndi-paper"
# Smoothing may take a table that runs along the floor this far below it.
SMOOTHING_DIP_M: Final = 0.03


def check_route(
    route: Route, config: Config, plans: FlipPlans, first_step: int = -1, law: str = ""
) -> None:
    """Raises InputError at the first thing beyond a limit. Paths before `first_step` are trusted."""
    limits = _Limits(config, law or config.control.law)
    zones = route.file.scenario.fence
    fence, stopping = Fence(config, zones), abort_limits(config)
    velocity: Vec3 = ZERO
    for leg in route.legs:
        path = leg.path
        _require(route, leg, 0.0, _join(norm(sub(path.at(0.0).velocity, velocity))))
        climbing = isinstance(path, paths.Grounded) or path.origin == ZERO
        for t in path.telling_times() if leg.step >= first_step else ():
            point = path.at(t)
            turning = path.heading(t)
            cause = limits.demand(point, turning[1] if turning else 0.0)
            _require(route, leg, t, cause or limits.place(point.position, climbing, path))
            for wall in fence.zones(point.position) if zones else ():
                if spare_room(stopping, wall, point) < 0.0:
                    beyond = wall.room(point.position) < 0.0
                    cause = "is beyond" if beyond else "could not stop clear of"
                    _require(route, leg, t, f"it {cause} the scenario's own fence")
        velocity = path.at(path.duration).velocity
    inverted = False
    for flip in route.flips:
        leg = route.leg_at(flip.time)
        t = flip.time - leg.start
        plan = plans.choose(flip.direction)
        height, least = -leg.path.at(t).position[2], config.flip.min_height_m
        cause = ""
        if plan is None:
            cause = weak_vehicle(limits.airframe.thrust_to_weight)
        elif flip.time > route.end:
            cause = f"the scenario ends before it, at {route.end:.2f} s"
        elif height < least and (flip.half_turns > 1 or not inverted):
            cause = f"the height is {height:.2f} m, below flip.min_height_m = {least:g}"
        _require(route, leg, t, cause and f"the flip is refused: {cause}")
        inverted ^= bool(flip.half_turns % 2)


def _require(route: Route, leg: Leg, t: float, cause: str) -> None:
    if cause:
        when = "on the way to its start" if leg.step < 0 else f"at t = {leg.start + t:.2f} s"
        raise InputError(f"{route.file.where(max(leg.step, 0))}: cannot be flown {when}: {cause}")


def _join(step: float) -> str:
    if step <= MAX_JUMP_M_S:
        return ""
    return (
        f"the speed jumps by {step:.1f} m/s, over the limit of {MAX_JUMP_M_S:.1f} m/s; start and "
        "end it more slowly"
    )


class _Limits:
    def __init__(self, config: Config, law: str) -> None:
        self._config, self._law = config, law
        self.airframe = Airframe(config.vehicle)
        mixer = Mixer(self.airframe)
        inertia = self.airframe.inertia
        self._per_thrust = self.airframe.mass * max(mixer.thrust)
        self._per_turn = max(inertia[0] * max(mixer.roll), inertia[1] * max(mixer.pitch))

    def place(self, position: Vec3, climbing: bool, path: paths.Path) -> str:
        safety = self._config.safety
        height, distance = -position[2], math.hypot(position[0], position[1])
        table = isinstance(path, TablePath)
        if height < safety.floor_m - (SMOOTHING_DIP_M if table else 1e-6) and not climbing:
            hint = f". {FRAME_HINT}" * (table and position[2] > path.origin[2])
            return f"the height is {height:.2f} m, below safety.floor_m = {safety.floor_m:g}{hint}"
        if height > safety.ceiling_m:
            return f"the height is {height:.2f} m, above safety.ceiling_m = {safety.ceiling_m:g}"
        if distance > safety.fence_radius_m:
            fence = safety.fence_radius_m
            return f"it is {distance:.1f} m out, beyond safety.fence_radius_m = {fence:g}"
        return ""

    def demand(self, point: Motion, yaw_rate: float) -> str:
        airframe, control = self.airframe, self._config.control
        if (speed := norm(point.velocity)) > control.max_speed_m_s:
            return (
                f"it needs {speed:.1f} m/s, over control.max_speed_m_s = {control.max_speed_m_s:g}"
            )
        if abs(yaw_rate) > MAX_YAW_RATE_RAD_S:
            return f"it yaws at {abs(math.degrees(yaw_rate)):.0f} deg/s, over the limit of 180"
        north, east, sink = airframe.with_drag(point.acceleration, point.velocity)
        if sink > DIVE_M_S2 and self._law == FORWARD_THRUST_LAW:
            return (
                f"it accelerates down at {sink:.1f} m/s2, and {self._law} can fly {DIVE_M_S2:.1f}"
            )
        force, sideways, lift = (
            (north, east, sink - GRAVITY),
            math.hypot(north, east),
            GRAVITY - sink,
        )
        if (unmet := sideways * (1.0 - lean_share(lift))) > UNMET_M_S2:
            return (
                f"it needs {unmet:.1f} m/s2 sideways as the thrust reverses, over the limit of "
                f"{UNMET_M_S2}; make that part more nearly vertical"
            )
        tilt = math.degrees(math.acos(min(rotor_axis((north, east, lift))[2], 1.0)))
        if tilt > control.max_tilt_deg:
            return f"it needs {tilt:.0f} deg of tilt, over control.max_tilt_deg = {control.max_tilt_deg:g}"
        size = max(norm(force), FULL_LEAN_M_S2)
        turning = norm(cross(force, point.snap)) / (size * size)
        coefficient = self._per_thrust * norm(force) + self._per_turn * turning * lean_share(lift)
        # The speed along the thrust, which costs pitch.
        climb = airframe.per_climb * dot(point.velocity, force) / max(norm(force), 1e-9)
        collective = airframe.collective(coefficient) + PITCH_PER_CLIMB * climb
        if lift < FULL_LEAN_M_S2:
            # With little or reversed thrust, the rotors' own flow no longer outweighs the vehicle's speed.
            collective = abs(airframe.pitch_in_climb(coefficient, climb))
        if collective > airframe.limit:
            return (
                f"it needs {math.degrees(collective):.1f} deg of collective, over the "
                f"{math.degrees(airframe.limit):g} deg that vehicle.{airframe.limit_key} allows"
            )
        if coefficient > airframe.stall_coefficient:
            return (
                f"it needs {coefficient / airframe.stall_coefficient:.2f} times the thrust at which "
                "the blades stall, by vehicle.stall_lift_coefficient"
            )
        train = airframe.power_train
        power = airframe.shaft_power(airframe.hover_coefficient * norm(force) / GRAVITY, climb)
        if power > train.most_shaft:
            return (
                f"it needs {power:.0f} W, over the {train.most_shaft:.0f} W that "
                f"vehicle.{train.limit_key} allows"
            )
        return ""
