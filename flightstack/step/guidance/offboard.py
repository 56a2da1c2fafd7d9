"""Fly what a planner asks for: hold, take off, or follow its setpoints."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model.fence import LEAST_FLOOR_M, held_inside
from flightstack.model.planner import FREE, STALE_S, PlannerInput, Target, Task
from flightstack.model.state import Setpoint
from flightstack.model.vector import ZERO, Vec3, add_scaled, clamp, limit, scale, share, sub
from flightstack.step.guidance.motion import Motion
from flightstack.step.guidance.shaper import Shaper
from flightstack.step.guidance.situation import Situation
from flightstack.step.guidance.tracking import bounded_jerk

# A setpoint this far above the vehicle, or one that climbs this fast, asks for a lift-off.
LIFT_ABOVE_M: Final = 0.2
LIFT_CLIMB_M_S: Final = 0.1
# The vehicle leaves the ground straight up at this speed, until its skids are well clear.
LIFT_OFF_M_S: Final = 0.8
CLEAR_M: Final = 0.8 * LEAST_FLOOR_M
ARRIVED_M: Final = 0.05
# A setpoint is extrapolated with its own velocity for up to this long, and is then held.
MAX_EXTRAPOLATION_S: Final = 0.3
# The derivative that a planner leaves out is estimated, and filtered at this rate against jitter.
DERIVATIVE_RATE_PER_S: Final = 20.0
MAX_DERIVED_M_S2: Final = 5.0
MAX_YAW_RATE_RAD_S: Final = math.radians(120.0)
_STOP: Final = Motion(FREE)


@dataclass(slots=True)
class Offboard:
    """`climbed` is whether a take-off has reached its height."""

    last: Target = field(default_factory=Target)
    # The rates of change of the setpoints' velocity and acceleration.
    acceleration: Vec3 = ZERO
    jerk: Vec3 = ZERO
    lifting: bool = False
    climbed: bool = False

    def wants_lift(self, now: Situation, planner: PlannerInput, task: Task) -> bool:
        """Return whether the planner wants a lift-off. One that has begun is carried through."""
        target, here = planner.target, now.estimate.position[2] + now.estimate.origin[2]
        rises = here - target.position[2] > LIFT_ABOVE_M
        if math.isnan(target.position[2]):
            rises = -target.velocity[2] > LIFT_CLIMB_M_S or -target.acceleration[2] > LIFT_CLIMB_M_S
        asked = task == Task.TAKE_OFF or (task == Task.OFFBOARD and rises)
        rules = now.footing.rules
        if rules.motor_may_stop:
            self.lifting = asked
        elif rules.in_air and now.footing.height > CLEAR_M:
            self.lifting = False
        return self.lifting

    def setpoint(
        self, shaper: Shaper, now: Situation, planner: PlannerInput, task: Task, time: float
    ) -> Setpoint:
        """Return this tick's setpoint. `time` is on the companion's clock."""
        target, aim, self.climbed = planner.target, _STOP, False
        self._differentiate(target)
        shaper.heading.asked_rate = 0.0
        if self.lifting or not now.footing.rules.in_air:
            return shaper.glide(now, (0.0, 0.0, -LIFT_OFF_M_S * self.lifting))
        if task == Task.TAKE_OFF:
            top = _inside(now, (math.nan, math.nan, -planner.take_off_height), shaper)
            aim, self.climbed = Motion(top), shaper.motion.position[2] - top[2] < ARRIVED_M
            aim = _STOP if shaper.motion.position[2] < top[2] else aim
        elif task == Task.OFFBOARD and (age := time - target.stamp) < STALE_S:
            aim = self._aim(now, shaper, age)
            _turn(shaper, now, target, age)
        return shaper.track(now, aim)

    def _differentiate(self, target: Target) -> None:
        last, dt, self.last = self.last, target.stamp - self.last.stamp, target
        if dt > MAX_EXTRAPOLATION_S:
            self.acceleration = self.jerk = ZERO
        elif dt > 0.0:
            # A velocity with no position may be a stick's steps, and is not differentiated.
            change = add_scaled(sub(target.velocity, last.velocity), target.position, 0.0)
            self.acceleration = limit(_filtered(self.acceleration, change, dt), MAX_DERIVED_M_S2)
            change = sub(target.acceleration, last.acceleration)
            self.jerk = bounded_jerk(_filtered(self.jerk, change, dt))

    def _aim(self, now: Situation, shaper: Shaper, age: float) -> Motion:
        """The last setpoint, carried forward to when this tick's command will act."""
        target, origin, fresh = self.last, now.estimate.origin, age < MAX_EXTRAPOLATION_S
        t, axes = min(age, MAX_EXTRAPOLATION_S) + now.estimate.horizon, []
        for i in range(3):
            x, v, a = target.position[i] - origin[i], target.velocity[i], target.acceleration[i]
            if v != v and (x == x or a != a):
                v = 0.0
            a, j = self.acceleration[i] if a != a else a, self.jerk[i]
            x, v, a = x + t * (v + 0.5 * t * a), v + t * (a + 0.5 * t * j), a + t * j
            axes.append((x, v, a, j) if fresh or x != x else (x, 0.0, 0.0, 0.0))
        position, velocity, acceleration, jerk = zip(*axes, strict=True)
        return Motion(_inside(now, position, shaper), velocity, acceleration, jerk)


def _filtered(rate: Vec3, change: Vec3, dt: float) -> Vec3:
    x, y, z = [0.0 if math.isnan(value) else value for value in scale(change, 1.0 / dt)]
    return add_scaled(rate, sub((x, y, z), rate), share(DERIVATIVE_RATE_PER_S, dt))


def _inside(now: Situation, position: Vec3, shaper: Shaper) -> Vec3:
    """Return the position clamped to the fence. An axis that is NaN stays NaN."""
    here = shaper.motion.position
    x, y, z = [here[i] if math.isnan(position[i]) else position[i] for i in range(3)]
    walls = now.parameters.fence.around(now.estimate.origin, (x, y, z))
    return add_scaled(held_inside(walls, (x, y, z)), position, 0.0)


def _turn(shaper: Shaper, now: Situation, target: Target, age: float) -> None:
    if shaper.turner.flipping:
        return
    rate = 0.0 if math.isnan(target.yaw_rate) else target.yaw_rate
    rate = clamp(rate, -MAX_YAW_RATE_RAD_S, MAX_YAW_RATE_RAD_S)
    if math.isnan(target.yaw):
        shaper.heading.steer(rate, now.dt)
    else:
        shaper.heading.asked = target.yaw + rate * (age + now.estimate.horizon)
        shaper.heading.asked_rate = rate
