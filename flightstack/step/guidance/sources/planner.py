"""What a planner asks for: a hold, a take-off, a place to go to, or its position or attitude targets."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model import quaternion
from flightstack.model.fence import MARGIN_M
from flightstack.model.limits import bounded_jerk
from flightstack.model.motion import Motion
from flightstack.model.planner import FREE, STALE_S, Target, Task
from flightstack.model.vector import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    approach_rate,
    clamp,
    hypot,
    limit,
    norm,
    scale,
    share,
    sub,
)
from flightstack.step.guidance.records import STOP, Request, Status
from flightstack.step.modes import Decision
from flightstack.step.phase.table import Phase
from flightstack.step.situation import Situation

# A setpoint this far above the vehicle, or one that climbs this fast, asks for a lift-off.
LIFT_ABOVE_M: Final = 0.2
LIFT_CLIMB_M_S: Final = 0.1
# The vehicle leaves the ground straight up at this speed, until its skids are well clear.
LIFT_OFF_M_S: Final = 0.8
CLEAR_M: Final = 0.25
ARRIVED_M: Final = 0.05
# On the way to a goal: PX4's MPC_Z_V_AUTO_UP and _DN, the braking, and the rate at which the last metre closes.
CRUISE_UP_M_S: Final = 3.0
CRUISE_DOWN_M_S: Final = 1.5
BRAKING_M_S2: Final = 2.0
ARRIVING_PER_S: Final = 1.3
# A setpoint is extrapolated with its own velocity for up to this long, and is then held.
MAX_EXTRAPOLATION_S: Final = 0.3
# The derivative that a planner leaves out is estimated, and filtered at this rate against jitter.
DERIVATIVE_RATE_PER_S: Final = 20.0
MAX_DERIVED_M_S2: Final = 5.0
MAX_YAW_RATE_RAD_S: Final = math.radians(120.0)

# Body rates cannot be held for long. MAVSDK repeats them every 50 ms, so this allows for two lost messages.
RATES_STALE_S: Final = 0.17
# On the ground, an attitude target asks for a lift-off with this share of the weight.
LIFT_THRUST_SHARE: Final = 0.9


@dataclass(slots=True)
class PlannerSource:
    """`arrived` is whether a take-off has reached its height, or a go-to its place."""

    last: Target = field(default_factory=Target)
    # The rates of change of the setpoints' velocity and acceleration.
    acceleration: Vec3 = ZERO
    jerk: Vec3 = ZERO
    # A planner that takes over near the ground, or in a lift-off, first gets clear of it.
    lifting: bool = True
    arrived: bool = False
    # Whether the last request was for thrust and body rates.
    on_rates: bool = False

    def request(self, now: Situation, decision: Decision, status: Status) -> Request:
        """Return what the planner asks for."""
        planner, task, self.arrived = now.inputs.planner, decision.task, False
        target, age = planner.target, now.inputs.now - planner.target.stamp
        self._differentiate(target)
        self._decide_lift(now, target, task)
        motion, heading, rate = STOP, math.nan, math.nan
        leaving = self.lifting or not now.footing.rules.in_air
        by_attitude, was_on_rates = not math.isnan(target.thrust), self.on_rates
        lasts_s = RATES_STALE_S if by_attitude and math.isnan(target.attitude[0]) else STALE_S
        self.on_rates = by_attitude and task == Task.OFFBOARD and age < lasts_s and not leaving
        if self.on_rates:
            return _by_rates(now, target)
        if leaving:
            motion = Motion(FREE, (0.0, 0.0, -LIFT_OFF_M_S * self.lifting))
        elif task == Task.TAKE_OFF:
            top = -min(planner.take_off_height, now.parameters.config.safety.ceiling_m - MARGIN_M)
            self.arrived = status.motion.position[2] - top < ARRIVED_M
            if status.motion.position[2] > top:
                motion = Motion((math.nan, math.nan, -planner.take_off_height))
        elif task in (Task.GO_TO, Task.MISSION):
            way = sub(sub(planner.goal, now.estimate.origin), status.motion.position)
            self.arrived = norm(way) < ARRIVED_M
            motion, heading = Motion(FREE, _cruise(way, planner.speed)), planner.goal_yaw
        elif task == Task.OFFBOARD and age < STALE_S and not by_attitude:
            motion, rate = (
                self._aim(now, age),
                0.0 if math.isnan(target.yaw_rate) else target.yaw_rate,
            )
            rate = clamp(rate, -MAX_YAW_RATE_RAD_S, MAX_YAW_RATE_RAD_S)
            heading = target.yaw + rate * (age + now.estimate.horizon)
        return Request(
            motion,
            heading=heading,
            heading_rate=rate,
            flip=decision.flip,
            # Out of body rates, the vehicle may be at any attitude and speed.
            upright=was_on_rates,
            restart=was_on_rates,
            lift=self.lifting,
            near_ground=leaving,
        )

    def _decide_lift(self, now: Situation, target: Target, task: Task) -> None:
        """A lift-off that has begun is carried through."""
        here, rules = now.estimate.position[2] + now.estimate.origin[2], now.footing.rules
        rises = here - target.position[2] > LIFT_ABOVE_M
        if math.isnan(target.position[2]):
            rises = -target.velocity[2] > LIFT_CLIMB_M_S or -target.acceleration[2] > LIFT_CLIMB_M_S
        clear = CLEAR_M
        if task == Task.OFFBOARD and not math.isnan(target.thrust):
            rises = target.thrust * now.parameters.airframe.thrust_to_weight > LIFT_THRUST_SHARE
            clear += now.parameters.config.safety.floor_m
        elif task in (Task.GO_TO, Task.MISSION):
            rises = here - now.inputs.planner.goal[2] > LIFT_ABOVE_M
        if rules.motor_may_stop:
            self.lifting = task == Task.TAKE_OFF or (task != Task.HOLD and rises)
        elif now.footing.phase == Phase.LIGHT:
            self.lifting = True
        elif rules.in_air and now.footing.height > clear:
            self.lifting = False

    def _differentiate(self, target: Target) -> None:
        last, dt, self.last = self.last, target.stamp - self.last.stamp, target
        if dt > MAX_EXTRAPOLATION_S:
            self.acceleration = self.jerk = ZERO
        elif dt > 0.0:
            # A velocity with no position may be a stick's steps. A free position makes the change NaN.
            change = add_scaled(sub(target.velocity, last.velocity), target.position, 0.0)
            self.acceleration = limit(_filtered(self.acceleration, change, dt), MAX_DERIVED_M_S2)
            change = sub(target.acceleration, last.acceleration)
            self.jerk = bounded_jerk(_filtered(self.jerk, change, dt))

    def _aim(self, now: Situation, age: float) -> Motion:
        """The last setpoint, carried forward to when this tick's command will act."""
        target, origin, fresh = self.last, now.estimate.origin, age < MAX_EXTRAPOLATION_S
        t, axes = min(age, MAX_EXTRAPOLATION_S) + now.estimate.horizon, []
        for i in range(3):
            x, v, a = target.position[i] - origin[i], target.velocity[i], target.acceleration[i]
            acceleration_only = math.isnan(x) and not math.isnan(a)
            if math.isnan(v) and not acceleration_only:
                v = 0.0
            a, j = self.acceleration[i] if math.isnan(a) else a, self.jerk[i]
            x, v, a = x + t * (v + 0.5 * t * a), v + t * (a + 0.5 * t * j), a + t * j
            axes.append((x, v, a, j) if fresh or math.isnan(x) else (x, 0.0, 0.0, 0.0))
        position, velocity, acceleration, jerk = zip(*axes, strict=True)
        return Motion(position, velocity, acceleration, jerk)


def _by_rates(now: Situation, target: Target) -> Request:
    """Return the request for an attitude target. An attitude is closed on as `ndi` would, by way of body rates."""
    airframe, gains, rates = now.parameters.airframe, now.parameters.gains, target.body_rate
    if not math.isnan(target.attitude[0]):
        roll, pitch, yaw = quaternion.tilt_and_twist(now.state.attitude, target.attitude)
        tilt = hypot(roll, pitch) + 1e-12
        slope = gains.attitude_stiffness / gains.attitude_damping
        closing = approach_rate(tilt, slope, gains.tilt_braking) / tilt
        slope = gains.yaw_stiffness / gains.yaw_damping
        turning = approach_rate(yaw * max(math.cos(tilt), 0.0), slope, gains.yaw_braking)
        rates = add(rates, (closing * roll, closing * pitch, turning))
    weights = target.thrust * airframe.thrust_to_weight
    collective = airframe.collective(weights * airframe.hover_coefficient)
    return Request(rates=rates, collective=collective, thrust=weights * airframe.weight)


def _cruise(way: Vec3, speed: float) -> Vec3:
    """The velocity along a straight line that stops at its end."""
    length, steepest = norm(way), CRUISE_DOWN_M_S if way[2] > 0.0 else CRUISE_UP_M_S
    if not length > 0.0:
        return ZERO
    seconds = max(hypot(way[0], way[1]) / speed, abs(way[2]) / steepest)
    return scale(
        way, min(1.0 / seconds, approach_rate(length, ARRIVING_PER_S, BRAKING_M_S2) / length)
    )


def _filtered(rate: Vec3, change: Vec3, dt: float) -> Vec3:
    x, y, z = [0.0 if math.isnan(value) else value for value in scale(change, 1.0 / dt)]
    return add_scaled(rate, sub((x, y, z), rate), share(DERIVATIVE_RATE_PER_S, dt))
