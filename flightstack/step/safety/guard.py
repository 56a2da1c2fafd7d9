"""The guard: hand over to a rescue at the last moment at which that still stops clear of every wall.

It tests the estimated state, with the thrust that the vehicle really has, whoever steers. The
governor brakes sooner, so the guard acts on what that cannot limit: blade pitch or body rates from a pilot
or a planner, a user's own law, a path, and a vehicle that does not follow its setpoint.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.fence import DOWN, Wall
from flightstack.model.lean import IN_CONTROL
from flightstack.model.limits import AHEAD_S, MAX_VERTICAL_JERK_M_S3, turning_s
from flightstack.model.motion import Motion, coasted
from flightstack.model.vector import GRAVITY, ZERO, Vec3, add_scaled, clamp, dot, hypot, norm, sub
from flightstack.step.events import Event, Notice
from flightstack.step.guidance.records import Status
from flightstack.step.modes import Mode
from flightstack.step.phase.machine import NEAR_GROUND_M
from flightstack.step.situation import Situation

# A setpoint may run along the floor itself, so tracking errors of this size are allowed below it.
FLOOR_ALLOWANCE_M: Final = 0.25
# A pilot who is this near level, and sinks no faster than this, is taking off or landing.
LEVEL_TILT: Final = math.cos(math.radians(25.0))
LANDING_M_S: Final = 0.8
# A rescue is over once it is as slow as a landing, with this much room to spare.
HYSTERESIS_M: Final = 0.1
# A pilot who takes over this far beyond a wall may fly back. The next rescue comes STEP_M further out.
BEYOND_M: Final = 1.0
STEP_M: Final = 5.0
# A hover drifts no faster than this.
DRIFTING_M_S: Final = 0.25
# An unproven controller (a user's law, or a planner's body rates) may reverse its command at any moment. So its
# rescue is assumed to start late by the vehicle's lags, and must stop this far short of each wall.
UNPROVEN_MARGIN_M: Final = 0.25
# Under such a controller, sideways braking is assumed to wait for this many pull-out times: one to stop the fall, and
# one to regain the height.
UNPROVEN_FALL_FACTOR: Final = 2.0
# Such a controller may overshoot `flip.max_rate_deg_s` by this factor.
RATE_ALLOWANCE: Final = 1.15
# The rotors take a second to stop this spin, and a faster one upsets roll and pitch too. A tumble about no principal
# axis builds a spin up for as long as it lasts, so the spin is judged as it will be SPIN_AHEAD_S later.
MAX_SPIN_RAD_S: Final = 4.5
SPIN_AHEAD_S: Final = 0.12
# Such a controller is trusted with a planned flip while the rotor axis is within 45 deg of the plan's.
ON_PLAN_COSINE: Final = 0.7
_CATCH: Final = "ground for PX4's catch"
_EVENTS: Final = {"fence": Event.FENCE, "ceiling": Event.CEILING, "floor": Event.FLOOR}


@dataclass(slots=True)
class Guard:
    """`stopping` is true while a rescue or a landing is still getting clear."""

    stopping: bool = False
    # How far beyond a wall the last rescue left the vehicle.
    beyond: float = 0.0

    def watch(
        self, now: Situation, mode: Mode, acro: bool, status: Status, notices: list[Notice]
    ) -> None:
        """Raise an event if the vehicle could not stop clear after one more tick."""
        motion, on_edge = _motion(now, status)
        gains, rescuing = now.parameters.gains, mode == Mode.HOLD or mode == Mode.LAND
        authority, floor = min(gains.authority[0], gains.authority[1]), _floor(now, status, acro)
        levelling_s = turning_s(on_edge, authority)
        # Within the tilt limit, the vehicle can lean the other way without levelling first.
        righting_s = turning_s(on_edge - math.atan(gains.max_tilt_tangent), authority)
        # Height comes first, so a sideways stop has about half its force until a fall has ended.
        falling_s = 0.5 * max(motion.velocity[2], 0.0) / now.limits.up
        grace = self.beyond + STEP_M if self.beyond > BEYOND_M and mode == Mode.PILOT else 0.0
        least, outside, threat, reaction_s, margin = math.inf, 0.0, "", now.dt, 0.0
        unloaded, unloading_s = motion, 0.0
        if (now.own_law or status.on_rates) and not _on_plan(now, status):
            roll, pitch, _ = now.state.body_rate
            if not status.posed and _is_tumbling(now):
                notices.append(Notice(Event.TUMBLING))
            reaction_s += gains.lag + hypot(roll, pitch) / authority
            margin = UNPROVEN_MARGIN_M * min(reaction_s * norm(motion.velocity), 1.0)
            # The vehicle may also lean toward a wall as it falls, so that the pull-out pushes it closer.
            sink = motion.velocity[2] + reaction_s * motion.acceleration[2]
            falling_s = UNPROVEN_FALL_FACTOR * max(sink, 0.0) / now.limits.up
            if (pushed := motion.acceleration[2] - GRAVITY) > 0.0:
                # Thrust that drives it down is taken away first, and it then falls freely while it levels.
                unloading_s = gains.lag + 0.5 * pushed / MAX_VERTICAL_JERK_M_S3
                ahead = coasted(motion, unloading_s)
                unloaded = Motion(ahead.position, ahead.velocity, (0.0, 0.0, GRAVITY))
        for wall in now.limits.walls if floor is None else (floor, *now.limits.walls):
            if wall is floor:
                delay = reaction_s + levelling_s - min(unloading_s, gains.lag)
                room = now.limits.room_after_stop(wall, unloaded, delay) - margin
            else:
                room = now.limits.room_after_stop(wall, motion, reaction_s + righting_s) - margin
            if wall.normal[2] == 0.0:
                room -= falling_s * max(dot(wall.normal, motion.velocity), 0.0)
            least = min(least, room)
            if wall is not floor:
                room, outside = room + grace, max(outside, -wall.room(motion.position))
            known = wall.normal[2] == 0.0 or now.estimate.height_valid
            # A vehicle that starts beyond a wall is left to the governor, unless it goes on outward.
            slowest = DRIFTING_M_S if wall.room(motion.position) < -HYSTERESIS_M else 0.0
            if room < 0.0 and dot(wall.normal, motion.velocity) > slowest and known:
                threat = threat or wall.name
        if mode in (Mode.PILOT, Mode.PLANNER) and _is_beyond_catching(now, status):
            threat = threat or _CATCH
        self.beyond = outside if rescuing else min(self.beyond, outside)
        if threat and not (rescuing and self.stopping):
            if mode == Mode.PILOT and not status.demand.holds_height:
                notices.append(Notice(Event.ACRO_LIMIT, f"the {threat}"))
            elif threat == _CATCH:
                notices.append(Notice(Event.FLOOR, "inverted, too low for PX4's catch"))
            else:
                notices.append(
                    Notice(_EVENTS[threat]) if threat in _EVENTS else Notice(Event.WALL, threat)
                )
        unsettled = least < HYSTERESIS_M or norm(motion.velocity) > LANDING_M_S
        self.stopping = bool(threat) or (self.stopping and unsettled)


def _down_ahead(now: Situation) -> Vec3:
    """Return the body's z axis in world axes, extrapolated by AHEAD_S."""
    return quaternion.body_z(quaternion.turned(now.state.attitude, now.state.body_rate, AHEAD_S))


def _is_tumbling(now: Situation) -> bool:
    """Whether the vehicle is about to turn faster than a rescue can stop it."""
    parameters, rate = now.parameters, now.state.body_rate
    spin = rate[2] + SPIN_AHEAD_S * parameters.airframe.gyroscopic_acceleration(rate)[2]
    fastest = RATE_ALLOWANCE * parameters.gains.max_body_rate
    return abs(spin) > MAX_SPIN_RAD_S or hypot(rate[0], rate[1]) > fastest


def _on_plan(now: Situation, status: Status) -> bool:
    """Whether a planned flip is under way, and is being followed."""
    if not status.demand.flipping or status.posed:
        return False
    if not now.own_law:
        return True
    return dot(quaternion.body_z(now.state.attitude), status.flip_axis) > ON_PLAN_COSINE


def _motion(now: Situation, status: Status) -> tuple[Motion, float]:
    """Return the vehicle's motion, and its tilt from the nearer side.

    A rescue completes a planned flip, which holds the vehicle's speed. So there it counts as level and coasting.
    """
    state, airframe = now.state, now.parameters.airframe
    if _on_plan(now, status):
        return Motion(state.position, state.velocity, ZERO), 0.0
    down = _down_ahead(now)
    thrust = state.disturbance.thrust_gain * state.rotors.wrench[0] / airframe.mass
    north, east, sink = sub(
        state.disturbance.acceleration, airframe.with_drag(ZERO, state.velocity)
    )
    acceleration = add_scaled((north, east, sink + GRAVITY), down, -thrust)
    on_edge = math.acos(clamp(abs(down[2]), 0.0, 1.0))
    return Motion(state.position, state.velocity, acceleration), on_edge


def _is_beyond_catching(now: Situation, status: Status) -> bool:
    """Whether commands that the governor cannot limit have the vehicle inverted below the catch's height."""
    demand, parameters = status.demand, now.parameters
    if not parameters.needs_catch or demand.holds_height or demand.flipping:
        return False
    down = _down_ahead(now)
    return (
        down[2] < 0.0 and now.footing.height < parameters.catch_height.inverted - FLOOR_ALLOWANCE_M
    )


def _floor(now: Situation, status: Status, acro: bool) -> Wall | None:
    """Return the floor, unless it is open for a take-off or a landing that is slow enough."""
    height, estimate = now.parameters.config.safety.floor_m, now.estimate
    if status.near_ground:
        # Below the last ground that it stood on, the real ground may be anywhere.
        slow = estimate.velocity[2] < LANDING_M_S
        gentle = slow and estimate.upright > LEVEL_TILT
        if status.demand.holds_height or gentle or now.footing.height < 0.0:
            return None
        # A lift-off in wind leans beyond LEVEL_TILT.
        if not acro or (slow and estimate.upright > IN_CONTROL):
            height = min(height, NEAR_GROUND_M)
    if status.demand.holds_height:
        height = max(height - FLOOR_ALLOWANCE_M, 0.0)
    return Wall("floor", DOWN, now.ground_down - height)
