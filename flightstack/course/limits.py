"""What a plan may use of the vehicle and of the space, and the gates that no plan could meet."""

import math
from typing import Final

from flightstack.config.course import CourseFile, Gate, Place
from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.model.airframe import Airframe
from flightstack.model.catch import CatchHeight, is_required
from flightstack.model.fence import DOWN, MARGIN_M, Fence, Wall
from flightstack.model.vector import Vec3

# Feedback and the model's errors both move the servos, so a plan takes only this share of their rate, and of
# the highest body rate. Yaw is weak and poorly known, so a plan keeps to this rate and this share of a hover's C_T.
SERVO_RATE_SHARE: Final = 0.7
BODY_RATE_SHARE: Final = 0.8
YAW_RATE_RAD_S: Final = 1.0
YAW_THRUST_SHARE: Final = 0.15
# The plan stays this far inside what the check before the flight accepts, since that samples it more finely.
SPEED_SHARE: Final = 0.99
WALL_MARGIN_M: Final = MARGIN_M + 0.05
# A wall that is further than this from every gate is left out of the problem.
NEAR_M: Final = 25.0
# With less thrust than this, in weights, nothing is left to fly a course on.
LEAST_THRUST: Final = 1.1
# Up to this tilt, a gate can be met with the vehicle upright.
UPRIGHT_DEG: Final = 80.0


def position_of(place: Place) -> Vec3:
    """Return a gate's position, in NED."""
    return place.north_m, place.east_m, -place.height_m


class Limits:
    """`coefficient` is the most C_T, and `pitch` the most blade pitch."""

    def __init__(self, file: CourseFile, config: Config) -> None:
        course, safety = file.course, config.safety
        airframe = self.airframe = Airframe(config.vehicle)
        self.config, share = config, 1.0 - course.reserve_percent / 100.0
        if share * airframe.thrust_to_weight < LEAST_THRUST:
            raise InputError(
                f"{file.name}: reserve_percent: the vehicle lifts {airframe.thrust_to_weight:.2f} times its "
                f"weight, and after the reserve it needs {LEAST_THRUST}"
            )
        self.pitch = airframe.collective(share * airframe.thrust_coefficient(airframe.limit))
        self.coefficient = share * min(airframe.stall_coefficient, 3.0 * airframe.max_coefficient)
        self.power = share * airframe.power_train.most_shaft
        self.servo_rate = SERVO_RATE_SHARE * min(airframe.servo_rate, math.radians(3000.0))
        self.body_rate = BODY_RATE_SHARE * math.radians(config.flip.max_rate_deg_s)
        self.yaw_rate = min(YAW_RATE_RAD_S, 0.9 * math.radians(config.control.max_yaw_rate_deg_s))
        self.speed = SPEED_SHARE * config.control.max_speed_m_s

        self.places = [position_of(place) for place in (course.start, *course.gates)]
        fence = Fence(config)
        # The floor itself may be flown along, so its wall lies a margin lower.
        floor = Wall("floor", DOWN, WALL_MARGIN_M - safety.floor_m)
        walls = [floor, *(fence.box() or (fence.ceiling,))]
        self.walls = [w for w in walls if min(map(w.room, self.places)) < NEAR_M]
        furthest = max(math.hypot(north, east) for north, east, _ in self.places)
        self.radius = safety.fence_radius_m if furthest + NEAR_M > safety.fence_radius_m else None
        # PX4 could not catch an inverted vehicle this low, so `fly` would refuse a plan that turned over unasked.
        lowest = min(-down for _, _, down in self.places)
        low = is_required(config) and lowest < CatchHeight(config).needed(
            True, (self.speed, 0.0, 0.0)
        )
        self.stays_upright = low and not any(map(_is_steep, course.gates))


def _is_steep(gate: Gate) -> bool:
    roll, pitch = math.radians(gate.roll_deg or 0.0), math.radians(gate.pitch_deg or 0.0)
    return math.cos(roll) * math.cos(pitch) < math.cos(math.radians(UPRIGHT_DEG))


def check_gates(file: CourseFile, limits: Limits) -> None:
    """Raises InputError for the first gate that is out of bounds, or that contradicts itself."""
    safety, gates, time = limits.config.safety, file.course.gates, 0.0
    for number, place in enumerate(limits.places):
        causes = [
            f"it is {_too_near(wall, place, safety.floor_m)}"
            for wall in limits.walls
            if wall.room(place) < WALL_MARGIN_M - 1e-9
        ]
        if math.hypot(*place[:2]) > safety.fence_radius_m - WALL_MARGIN_M:
            causes.append(
                f"it is too far out for safety.fence_radius_m = {safety.fence_radius_m:g}"
            )
        if number:
            gate = gates[number - 1]
            causes += _contradictions(gate, number == len(gates), time, limits)
            time = gate.at_s or time
        if causes:
            raise InputError(f"{file.where(number)}: {causes[0]}")


def _too_near(wall: Wall, place: Vec3, floor_m: float) -> str:
    if wall.name == "floor":
        return f"below safety.floor_m = {floor_m:g}"
    key = "safety.ceiling_m" if wall.name == "ceiling" else "safety.box"
    if wall.room(place) < 0.0:
        return f"beyond the {wall.name} of {key}"
    return f"within {WALL_MARGIN_M:g} m of the {wall.name} of {key}"


def _contradictions(gate: Gate, last: bool, earlier_s: float, limits: Limits) -> list[str]:
    causes, most = [], limits.config.control.max_speed_m_s
    if (gate.speed_m_s or 0.0) > most:
        causes.append(f"its speed is over control.max_speed_m_s = {most:g}")
    if gate.at_s is not None and gate.at_s <= earlier_s:
        causes.append(f"its at_s is not after an earlier gate's, {earlier_s:g}")
    if last and (gate.speed_m_s or gate.pitch_deg or (gate.roll_deg or 0.0) % 180.0):
        causes.append(
            "the course ends in a hover at its last gate, upright or inverted; add a gate after it"
        )
    return causes
