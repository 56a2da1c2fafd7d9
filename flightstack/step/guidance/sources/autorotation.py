"""Land with no drive: choose where to glide, and fly the technique that is predicted to land softest."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.autorotation import GLIDE_BELOW_M, SPEED_RATE_PER_S, Start
from flightstack.model.fence import Wall
from flightstack.model.technique_search import TechniqueSearch
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    Vec3,
    add,
    add_scaled,
    clamp,
    dot,
    hypot,
    limit,
    scale,
    square,
    sub,
    total,
)
from flightstack.step.guidance.records import Request, Status
from flightstack.step.situation import Situation

# Steps of prediction in each tick, which bounds its time.
STEPS_PER_TICK: Final = 50
BEARINGS: Final = 16
# A glide covers about this many times its height. A bearing with no room for it counts as this much tailwind.
GLIDE_RATIO: Final = 1.2
CRAMPED_M_S: Final = 15.0
# The governor brakes for a wall sooner than the flare would, so the plan uses this share of the room, less a margin.
ROOM_SHARE: Final = 0.75
ROOM_MARGIN_M: Final = 1.0
# With no range finder, the ground may be off by this many times `State.doubt`, up to the second value.
DOUBT_FACTOR: Final = 1.5
MAX_DOUBT_M: Final = 0.8
# Beyond this tilt the thrust would only push sideways, so the blades stay flat while the vehicle rolls upright.
LIFTING_TILT: Final = math.cos(math.radians(60.0))
STEERING_STICK: Final = 0.1
# The glide follows the ground track that a pilot leaves, if it is faster than this.
TRACK_M_S: Final = 1.0


@dataclass(slots=True)
class AutorotationSource:
    """`direction` is the glide's, as a horizontal unit vector."""

    direction: Vec3
    search: TechniqueSearch

    @staticmethod
    def start(now: Situation) -> "AutorotationSource":
        """Return the source for an autorotation that begins now."""
        direction = _best_direction(now)
        law = now.parameters.autorotation
        return AutorotationSource(direction, TechniqueSearch.begin(law, _seen(now, direction)))

    def request(self, now: Situation, status: Status) -> Request:
        """Return the lean and the blade pitch. The sticks override the lean, but never the pitch."""
        law, state, pilot = now.parameters.autorotation, now.state, now.inputs.pilot
        steering = pilot.present and hypot(pilot.roll, pilot.pitch) > STEERING_STICK
        velocity = (state.velocity[0], state.velocity[1], 0.0)
        if steering and (speed := hypot(velocity[0], velocity[1])) > TRACK_M_S:
            self.direction = scale(velocity, 1.0 / speed)
        seen = _seen(now, self.direction)
        self.search.work(law, seen, STEPS_PER_TICK)
        technique, settings = self.search.best, now.parameters.config.pilot

        acceleration = ZERO
        if now.estimate.velocity_known:
            wanted = scale(self.direction, law.wanted_speed(technique, seen.height))
            drag = scale(sub(velocity, now.estimate.wind), law.airframe.drag)
            acceleration = add_scaled(drag, sub(wanted, velocity), SPEED_RATE_PER_S)
        ahead, right, _ = quaternion.to_body(quaternion.from_heading(status.heading), acceleration)
        size = hypot(ahead, right) + 1e-9
        lean = scale((right, -ahead, 0.0), math.atan(size / GRAVITY) / size)
        if steering:
            lean = scale((pilot.roll, -pilot.pitch, 0.0), math.radians(settings.max_tilt_deg))
        lean = limit(lean, law.steepest_lean(technique, seen.height, seen.sink, seen.doubt))

        upright, rotors, pitch = quaternion.body_z(state.attitude)[2], state.rotors, 0.0
        if upright > LIFTING_TILT:
            climb, inflow = 0.25 * total(rotors.climb), 0.25 * total(rotors.inflow)
            pitch = law.pitch(
                technique, seen, seen.height, seen.sink, upright, seen.speed, climb, inflow
            )
        yaw_rate = pilot.yaw * math.radians(settings.max_yaw_rate_deg_s) * float(pilot.present)
        return Request(
            lean=lean,
            collective=pitch,
            heading_rate=yaw_rate,
            unpowered=True,
            down=True,
            near_ground=True,
        )


def _seen(now: Situation, direction: Vec3) -> Start:
    """Return the state at the time when this tick's command will act, in the plane of the glide."""
    state, estimate = now.state, now.estimate
    speed, known = estimate.rotor_speed.share, float(estimate.velocity_known)
    doubt = 0.0 if now.footing.ranged else min(DOUBT_FACTOR * state.doubt, MAX_DOUBT_M)
    return Start(
        now.ground_down - state.position[2],
        state.velocity[2],
        known * dot(state.velocity, direction),
        math.asin(clamp(-dot(quaternion.body_z(state.attitude), direction), -0.8, 0.8)),
        speed,
        estimate.usual_rotor_speed,
        0.25 * total(state.rotors.collective),
        state.disturbance.thrust_gain / square(speed),
        -known * dot(estimate.wind, direction),
        known * max(ROOM_SHARE * _room(now, direction) - ROOM_MARGIN_M, 0.0),
        doubt,
        estimate.motor_stirs,
    )


def _best_direction(now: Situation) -> Vec3:
    """Return the direction that gives the most airspeed soonest, among those with room."""
    needed = GLIDE_RATIO * clamp(now.footing.height, 1.0, GLIDE_BELOW_M)
    # The vehicle's own speed is airspeed that it has already, and a headwind is also slower over the ground.
    favoured = add(now.state.velocity, scale(now.estimate.wind, -2.0))
    heading, best, best_score = quaternion.heading_of(now.state.attitude), ZERO, -math.inf
    for n in range(BEARINGS):
        bearing = heading + math.tau * n / BEARINGS
        direction = (math.cos(bearing), math.sin(bearing), 0.0)
        lacking = max(1.0 - ROOM_SHARE * _room(now, direction) / needed, 0.0)
        # In still air, straight ahead is what a pilot expects.
        score = dot(favoured, direction) - CRAMPED_M_S * lacking + 0.5 * math.cos(bearing - heading)
        if score > best_score:
            best, best_score = direction, score
    return best


def _room(now: Situation, direction: Vec3) -> float:
    """Return the distance to the first wall in this direction."""
    least = math.inf
    for wall in now.limits.walls:
        least = min(least, _distance_to(wall, now.state.position, direction))
    return max(least, 0.0)


def _distance_to(wall: Wall, position: Vec3, direction: Vec3) -> float:
    if wall.curvature > 0.0:
        along = dot(position, direction)
        inside = square(wall.offset) - square(position[0]) - square(position[1])
        return math.sqrt(max(along * along + inside, 0.0)) - along
    closing = dot(wall.normal, direction)
    return wall.room(position) / closing if closing > 1e-6 else math.inf
