"""PX4 flying by itself: a velocity to follow, its position controller, and its attitude controller.

It flies on the true state, where PX4 has EKF2's.
"""

import math
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    Vec3,
    add,
    add_scaled,
    clamp,
    cross,
    dot,
    limit,
    norm,
    scale,
    share,
    sub,
)
from hil.plant.aircraft import Aircraft

# PX4's defaults, which flightstack leaves alone.
HEIGHT_GAIN_PER_S: Final = 1.0
VELOCITY_DAMPING: Final = 0.2
ACCELERATION_FILTER_PER_S: Final = 31.0
MAX_POSITION_ERROR_M: Final = 2.0
HORIZONTAL_MARGIN: Final = 0.3


class FlightControl:
    """PX4's control for one period in one mode, from the vehicle's motion and empty integrators."""

    def __init__(self, parameters: dict[str, float], aircraft: Aircraft) -> None:
        self._parameters, self._aircraft = parameters, aircraft
        self._position, self.velocity = aircraft.position, aircraft.velocity
        self._heading = quaternion.to_euler(aircraft.attitude)[2]
        self._acceleration = self._integral = self._felt = ZERO
        self._last_velocity = aircraft.velocity
        self._max_tangent = math.tan(math.radians(parameters["MPC_TILTMAX_AIR"]))

    def fly(
        self, wanted: Vec3, yaw_rate: float, has_position: bool, contact: bool, dt: float
    ) -> tuple[Vec3, float]:
        """Return the rate setpoint and the thrust. Ground `contact` takes the thrust away."""
        self._heading += yaw_rate * dt
        self._smooth(wanted, dt)
        acceleration = self._feedback(has_position, dt)
        if contact:
            self._integral, acceleration = ZERO, (0.0, 0.0, 100.0)
        down, thrust = self._thrust(acceleration)
        return self._rates(quaternion.from_axis(down, self._heading)), thrust

    def _smooth(self, wanted: Vec3, dt: float) -> None:
        """Bring the velocity setpoint to the wanted one, within the limits of acceleration and jerk."""
        parameters, changed = self._parameters, []
        jerk, sideways = parameters["MPC_JERK_AUTO"], parameters["MPC_ACC_HOR"]
        bounds = (sideways, sideways, parameters["MPC_ACC_DOWN_MAX"])
        for miss, now, most in zip(
            sub(wanted, self.velocity), self._acceleration, bounds, strict=True
        ):
            goal = min(math.sqrt(2.0 * jerk * abs(miss)), 0.25 * abs(miss) / dt, most)
            changed.append(now + clamp(math.copysign(goal, miss) - now, -jerk * dt, jerk * dt))
        self._acceleration = (changed[0], changed[1], changed[2])
        self.velocity = add_scaled(self.velocity, self._acceleration, dt)
        north, east, _ = sub(add_scaled(self._position, self.velocity, dt), self._aircraft.position)
        lead = limit((north, east, 0.0), MAX_POSITION_ERROR_M)
        below = self._position[2] + self.velocity[2] * dt - self._aircraft.position[2]
        self._position = add(self._aircraft.position, (lead[0], lead[1], below))

    def _feedback(self, has_position: bool, dt: float) -> Vec3:
        parameters, aircraft = self._parameters, self._aircraft
        change = scale(sub(aircraft.velocity, self._last_velocity), 1.0 / dt)
        self._last_velocity = aircraft.velocity
        self._felt = add_scaled(
            self._felt, sub(change, self._felt), share(ACCELERATION_FILTER_PER_S, dt)
        )
        north, east, down = sub(self._position, aircraft.position)
        gain = parameters["MPC_XY_P"]
        north, east, sink = add(
            self.velocity, (gain * north, gain * east, HEIGHT_GAIN_PER_S * down)
        )
        fastest = max(self.velocity[2], parameters["MPC_Z_VEL_MAX_DN"])
        error = sub((north, east, min(sink, fastest)), aircraft.velocity)
        flat, steep = parameters["MPC_XY_VEL_I_ACC"] * dt, parameters["MPC_Z_VEL_I_ACC"] * dt
        x, y, z = add(self._integral, (flat * error[0], flat * error[1], steep * error[2]))
        x, y, _ = limit((x, y, 0.0), GRAVITY * self._max_tangent * has_position)
        self._integral = (x, y, clamp(z, -GRAVITY, GRAVITY))
        x, y, z = add(self._acceleration, self._integral)
        gain, z = parameters["MPC_XY_VEL_P_ACC"], z + parameters["MPC_Z_VEL_P_ACC"] * error[2]
        if not has_position:
            return 0.0, 0.0, z
        x, y, _ = add_scaled(add_scaled((x, y, 0.0), error, gain), self._felt, -VELOCITY_DAMPING)
        return x, y, z

    def _thrust(self, acceleration: Vec3) -> tuple[Vec3, float]:
        """Return the wanted body z axis and the thrust, ignoring the actual attitude."""
        parameters = self._parameters
        x, y, _ = limit(
            (acceleration[0] / GRAVITY, acceleration[1] / GRAVITY, 0.0), self._max_tangent
        )
        tangent, most = math.hypot(x, y), parameters["MPC_THR_MAX"]
        lift = parameters["MPC_THR_HOVER"] * (1.0 - acceleration[2] / GRAVITY)
        lift = max(lift, parameters["MPC_THR_MIN"] / math.hypot(1.0, tangent))
        sideways = lift * tangent
        lift = min(lift, math.sqrt(max(most**2 - min(sideways, HORIZONTAL_MARGIN) ** 2, 1e-4)))
        sideways = min(sideways, math.sqrt(max(most**2 - lift**2, 0.0)))
        lean = sideways / (lift * tangent) if tangent else 0.0
        return (-lean * x, -lean * y, 1.0), math.hypot(lift, sideways)

    def _rates(self, wanted: Quat) -> Vec3:
        """Return the rate setpoint: tilt by the shortest way, then heading once nearly done."""
        parameters, attitude = self._parameters, self._aircraft.attitude
        target = quaternion.to_body(attitude, quaternion.body_z(wanted))
        axis = cross((0.0, 0.0, 1.0), target)
        axis = scale(axis, 1.0 / norm(axis)) if norm(axis) > 1e-9 else (1.0, 0.0, 0.0)
        error = math.sqrt(max(2.0 - 2.0 * dot((0.0, 0.0, 1.0), target), 0.0))
        twist = 2.0 * quaternion.between(attitude, wanted)[3]
        errors = (error * axis[0], error * axis[1], twist)
        roll, pitch, yaw = (
            clamp(parameters[f"MC_{name}_P"] * miss, -most, most)
            for name, miss in zip(("ROLL", "PITCH", "YAW"), errors, strict=True)
            for most in [math.radians(parameters[f"MC_{name}RATE_MAX"])]
        )
        return roll, pitch, yaw
