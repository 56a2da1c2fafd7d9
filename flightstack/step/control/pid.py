"""`pid`: the law of the paper's flight test, and the fallback when another law fails.

An attitude PID, thrust from the stick or from altitude hold, and moments taken as linear in blade
pitch about hover. It needs no position. Where a setpoint has one, a slow outer loop leans toward
it, so that a vehicle on its fallback does not drift off in the wind.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.model.airframe import PITCH_PER_CLIMB, Airframe
from flightstack.model.gains import Gains
from flightstack.model.mixer import Mixer
from flightstack.model.state import Lean, Setpoint, State
from flightstack.model.vector import (
    GRAVITY,
    ZERO,
    Collectives,
    Vec3,
    add,
    add_scaled,
    clamp,
    limit,
    share,
    sub,
)

# The damping ratio of every loop: critical, so that a stick's step does not overshoot.
DAMPING: Final = 1.0
# The integral's corner and the derivative filter's, as multiples of the bandwidth.
INTEGRAL: Final = 0.25
DERIVATIVE_FILTER: Final = 14.0
# A larger error comes from a manoeuvre, not from a bias, and is not integrated.
INTEGRATE_BELOW_RAD: Final = math.radians(20.0)
# A larger error turns the vehicle no faster, so that it can still stop in time.
MAX_ERROR_RAD: Final = math.radians(75.0)
# The height and position loops' frequencies, as fractions of the attitude bandwidth. They are slow
# enough to ignore the attitude loop's dynamics.
HEIGHT_SHARE: Final = 0.45
POSITION_SHARE: Final = 0.2
# Larger errors ask for no more acceleration, and the position loop leans by at most 31 deg.
MAX_HEIGHT_ERROR_M: Final = 1.0
MAX_POSITION_ERROR_M: Final = 2.0
MAX_TILT_TANGENT: Final = 0.6


@dataclass(slots=True)
class PidMemory:
    """Clearing `engaged` makes the next update start afresh."""

    engaged: bool = False
    saturated: bool = False
    # The filtered gyro, and the integral as an angular acceleration.
    rate: Vec3 = ZERO
    integral: Vec3 = ZERO


class Pid:
    """Attitude PID with a filtered derivative and conditional integration."""

    def __init__(self, config: Config) -> None:
        airframe = self._airframe = Airframe(config.vehicle)
        self._mixer = Mixer(airframe)
        gains = self._gains = Gains(config, airframe, self._mixer)
        tilt = gains.pid_bandwidth
        self._bandwidth: Vec3 = (tilt, tilt, 0.8 * math.sqrt(gains.yaw_stiffness))
        hover = airframe.hover_coefficient
        rise = airframe.collective(1.01 * hover) - airframe.collective(0.99 * hover)
        self._pitch_per_coefficient = rise / (0.02 * hover)

    def update(self, memory: PidMemory, state: State, setpoint: Setpoint, dt: float) -> Collectives:
        """Return the four collectives."""
        if not memory.engaged or not state.airborne:
            # The observer's estimate makes a change of law bumpless, and unlearns a touchdown.
            memory.integral = sub(ZERO, state.disturbance.angular_acceleration)
        if not memory.engaged:
            memory.engaged, memory.rate = True, state.body_rate
        lean = setpoint.lean or self._lean_toward(state, setpoint)
        collective = self._collective(state, setpoint)
        return self._allocate(memory, collective, self._attitude(memory, state, setpoint, lean, dt))

    def _lean_toward(self, state: State, setpoint: Setpoint) -> Lean:
        frequency = POSITION_SHARE * self._bandwidth[0]
        error = limit(sub(setpoint.position, state.position), MAX_POSITION_ERROR_M)
        wanted = add_scaled(setpoint.acceleration, error, frequency * frequency)
        wanted = add_scaled(wanted, sub(setpoint.velocity, state.velocity), 1.8 * frequency)
        # The attitude loop's lag is made up for by leaning early.
        north, east, _ = add_scaled(wanted, setpoint.jerk, 2.0 * DAMPING / self._bandwidth[0])
        lift = max(GRAVITY - setpoint.acceleration[2], 0.5 * GRAVITY)
        north, east, _ = limit(
            (north, east, 0.0), min(MAX_TILT_TANGENT, setpoint.max_tilt_tangent) * lift
        )
        attitude = quaternion.from_axis((-north, -east, lift), setpoint.heading)
        return Lean(attitude, (0.0, 0.0, setpoint.heading_rate))

    def _collective(self, state: State, setpoint: Setpoint) -> float:
        """Altitude hold is a PD. The thrust observer takes the place of its integral."""
        airframe = self._airframe
        if setpoint.collective is not None:
            return setpoint.collective
        frequency = HEIGHT_SHARE * self._bandwidth[0]
        error = clamp(
            state.position[2] - setpoint.position[2], -MAX_HEIGHT_ERROR_M, MAX_HEIGHT_ERROR_M
        )
        upright = quaternion.body_z(state.attitude)[2]
        slip = state.velocity[2] - setpoint.velocity[2]
        lift = (
            GRAVITY
            - setpoint.acceleration[2]
            + frequency * (frequency * error + 2.0 * DAMPING * slip)
        )
        lift = clamp(lift / state.disturbance.thrust_gain, 0.0, self._gains.max_thrust)
        # Tilt compensation: 1 / upright near level or inverted, and through zero at 90 deg.
        thrust = lift * (upright / max(upright * upright, 0.6) + setpoint.turn.extra_thrust)
        pitch = airframe.collective(airframe.hover_coefficient * thrust / GRAVITY)
        return pitch + 0.25 * (sum(state.rotors.inflow) + PITCH_PER_CLIMB * sum(state.rotors.climb))

    def _attitude(
        self, memory: PidMemory, state: State, setpoint: Setpoint, lean: Lean, dt: float
    ) -> Vec3:
        turn, bandwidth = setpoint.turn, self._bandwidth
        wanted = quaternion.multiply(lean.attitude, turn.attitude)
        roll, pitch, yaw = quaternion.tilt_and_twist(state.attitude, wanted)
        tilt = math.sqrt(roll * roll + pitch * pitch)
        roll, pitch, _ = limit((roll, pitch, 0.0), MAX_ERROR_RAD)
        error = (roll, pitch, clamp(yaw, -0.7, 0.7) * max(math.cos(tilt), 0.0))
        wanted_rate = add(quaternion.to_body(state.attitude, lean.rate), turn.body_rate)
        ahead = add(
            quaternion.to_body(state.attitude, lean.acceleration), turn.angular_acceleration
        )
        learning = state.airborne and not memory.saturated and tilt < INTEGRATE_BELOW_RAD

        rate, integral, result = list(memory.rate), list(memory.integral), [0.0, 0.0, 0.0]
        for i in range(3):
            frequency, most = bandwidth[i], 0.6 * self._gains.authority[i]
            rate[i] += share(DERIVATIVE_FILTER * frequency, dt) * (state.body_rate[i] - rate[i])
            if learning and abs(error[i]) < INTEGRATE_BELOW_RAD:
                grown = integral[i] + INTEGRAL * frequency**3 * error[i] * dt
                integral[i] = clamp(grown, -most, most)
            derivative = 2.0 * DAMPING * frequency * (wanted_rate[i] - rate[i])
            result[i] = ahead[i] + frequency * frequency * error[i] + integral[i] + derivative
        memory.rate = (rate[0], rate[1], rate[2])
        memory.integral = (integral[0], integral[1], integral[2])
        return result[0], result[1], result[2]

    def _allocate(
        self, memory: PidMemory, collective: float, angular_acceleration: Vec3
    ) -> Collectives:
        """Mix linearly about hover. At the pitch limit, yaw yields first, then the collective."""
        airframe, mixer, slope = self._airframe, self._mixer, self._pitch_per_coefficient
        roll, pitch, yaw = airframe.moment(angular_acceleration, ZERO)
        coefficient = airframe.thrust_coefficient(collective)
        shares = mixer.coefficients(4.0 * airframe.force_scale * coefficient, roll, pitch)
        tilt = [slope * (part - coefficient) for part in shares]
        spread = max(tilt) - min(tilt)
        if spread > 2.0 * airframe.limit:
            tilt = [part * 2.0 * airframe.limit / spread for part in tilt]
        common = clamp(collective, -airframe.limit - min(tilt), airframe.limit - max(tilt))
        memory.saturated = common != collective
        room = max(airframe.limit - max(abs(common + part) for part in tilt), 0.0)
        room = min(room, 0.6 * airframe.hover_collective)
        # Torque grows with the size of the collective, so yaw reverses with the thrust.
        sense = clamp(2.0 * common / airframe.hover_collective, -1.0, 1.0)
        twist = clamp(sense * slope * yaw / mixer.hover_yaw_slope, -room, room)
        return (
            common + tilt[0] + twist * mixer.free[0],
            common + tilt[1] + twist * mixer.free[1],
            common + tilt[2] + twist * mixer.free[2],
            common + tilt[3] + twist * mixer.free[3],
        )
