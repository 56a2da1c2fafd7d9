"""`pid`: the law of the paper's flight test, and the fallback when another law fails.

An attitude PID, thrust from the stick or from altitude hold, and moments taken as linear in blade
pitch about hover. It needs no position. Where a setpoint has one, `ndi`'s outer loop gives the lean,
slowed to suit this attitude loop.

Its error is that of the state predicted over the delay and the lag learnt in flight, as with a Smith
predictor, and its gains are divided by the learnt response. So servos that are slower than configured
cost it little phase.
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
    ZERO,
    Collectives,
    Vec3,
    add,
    approach_rate,
    clamp,
    element,
    hypot,
    sub,
    total,
    with_element,
)
from flightstack.step.control.outer_loop import OuterLoop

# The damping ratio. The rotors add some of their own, which makes it about critical.
DAMPING: Final = 0.85
# The integral's corner, as a share of the bandwidth. It is low, because the moment observer's estimate is
# fed forward, which leaves the integral only the error of the linear mixer.
INTEGRAL: Final = 0.08
# A larger error comes from a manoeuvre, not from a bias, and is not integrated.
INTEGRATE_BELOW_RAD: Final = math.radians(20.0)
# The share of each axis's authority that the integral may take.
INTEGRAL_AUTHORITY_SHARE: Final = 0.3
# The yaw bandwidth, as a share of `ndi`'s.
YAW_SHARE: Final = 0.8
# Yaw may move each blade by this share of the hover pitch. More would stall one pair of rotors.
YAW_PITCH_SHARE: Final = 0.5


def position_share(gains: Gains) -> float:
    """Return the share of `ndi`'s horizontal bandwidth that suits this law's attitude loop."""
    return min(gains.pid_bandwidth / math.sqrt(gains.attitude_stiffness), 1.0)


@dataclass(slots=True)
class PidMemory:
    """The PID can take over from a fresh memory with no bump, since the observer holds the trim."""

    saturated: bool = False
    # As an angular acceleration.
    integral: Vec3 = ZERO


class Pid:
    """Attitude PID with feed-forward and conditional integration."""

    def __init__(self, config: Config) -> None:
        airframe = self._airframe = Airframe(config.vehicle)
        self._mixer = Mixer(airframe)
        gains = self._gains = Gains(config, airframe, self._mixer)
        self._outer_loop = OuterLoop(airframe, gains, position_share(gains))
        hover = airframe.hover_coefficient
        rise = airframe.collective(1.01 * hover) - airframe.collective(0.99 * hover)
        self._pitch_per_coefficient = rise / (0.02 * hover)

    def update(self, memory: PidMemory, state: State, setpoint: Setpoint, dt: float) -> Collectives:
        """Return the four collectives."""
        airframe, rotors = self._airframe, state.rotors
        thrust, lean = self._outer_loop.demand(state, setpoint)
        collective = 0.25 * total(rotors.inflow) + airframe.pitch_in_climb(
            0.25 * thrust / airframe.force_scale, 0.25 * total(rotors.climb)
        )
        rate = add(
            quaternion.to_body(state.attitude, lean.rate),
            setpoint.after_lean.body_rate,
        )
        turning = self._attitude(memory, state, setpoint, lean, rate, dt)
        command, free, slow = (
            self._allocate(memory, collective, rate, turning),
            self._mixer.free,
            rotors.slow,
        )
        if slow < 0:
            return command
        # The others make up for what a slow servo has yet to do, at the cost of yaw.
        asked = element(command, slow)
        k = (element(rotors.collective, slow) - asked) / element(free, slow)
        a, b, c, d = [part + k * way for part, way in zip(command, free, strict=True)]
        return with_element((a, b, c, d), slow, asked)

    def _attitude(
        self, memory: PidMemory, state: State, setpoint: Setpoint, lean: Lean, rate: Vec3, dt: float
    ) -> Vec3:
        """Return the angular acceleration to ask of the mixer. `rate` is the wanted body rate."""
        gains, turn = self._gains, setpoint.after_lean
        share, yaw_share, _ = state.bandwidth_share
        wanted = quaternion.multiply(lean.attitude, turn.attitude)
        roll, pitch, yaw = quaternion.tilt_and_twist(state.attitude, wanted)
        tilt = hypot(roll, pitch) + 1e-12
        # The yaw error means little while the tilt error is large.
        yaw *= max(math.cos(tilt), 0.0)
        w, yaw_w = (
            share * gains.pid_bandwidth,
            yaw_share * YAW_SHARE * math.sqrt(gains.yaw_stiffness),
        )
        if not state.airborne:
            memory.integral = ZERO
        elif not memory.saturated and tilt < INTEGRATE_BELOW_RAD:
            old, most = memory.integral, gains.authority
            memory.integral = (
                _integrated(old[0], roll, w, most[0], dt),
                _integrated(old[1], pitch, w, most[1], dt),
                _integrated(old[2], yaw, yaw_w, most[2], dt),
            )
        planned = add(
            quaternion.to_body(state.attitude, lean.acceleration), turn.angular_acceleration
        )
        known = add(sub(planned, state.disturbance.angular_acceleration), memory.integral)
        slip, effect = sub(rate, state.body_rate), state.disturbance.moment_gain
        # The proportional term is a rate to close the error at, and no faster than can be stopped.
        braking = share * gains.tilt_braking * min(min(effect[0], effect[1]), 1.0)
        closing = approach_rate(tilt, 0.5 * w / DAMPING, braking) / tilt
        turning = approach_rate(yaw, 0.5 * yaw_w / DAMPING, gains.yaw_braking)
        return (
            (known[0] + 2.0 * DAMPING * w * (closing * roll + slip[0])) / effect[0],
            (known[1] + 2.0 * DAMPING * w * (closing * pitch + slip[1])) / effect[1],
            known[2] + 2.0 * DAMPING * yaw_w * (turning + slip[2]),
        )

    def _allocate(
        self, memory: PidMemory, collective: float, rate: Vec3, angular_acceleration: Vec3
    ) -> Collectives:
        """Mix linearly about hover. At the pitch limit, yaw yields first, then the collective."""
        airframe, mixer, slope = self._airframe, self._mixer, self._pitch_per_coefficient
        roll, pitch, yaw = airframe.moment(angular_acceleration, ZERO)
        coefficient = airframe.thrust_coefficient(collective)
        shares = mixer.coefficients(4.0 * airframe.force_scale * coefficient, roll, pitch)
        # A hub that rises in the wanted rotation needs more pitch for the same thrust.
        tilt = [
            slope * (part - coefficient) + PITCH_PER_CLIMB * climb
            for part, climb in zip(shares, airframe.hub_climbs(0.0, rate), strict=True)
        ]
        spread = max(tilt) - min(tilt)
        if spread > 2.0 * airframe.limit:
            tilt = [part * 2.0 * airframe.limit / spread for part in tilt]
        common = clamp(collective, -airframe.limit - min(tilt), airframe.limit - max(tilt))
        memory.saturated = common != collective
        room = max(airframe.limit - max(abs(common + part) for part in tilt), 0.0)
        room = min(room, YAW_PITCH_SHARE * airframe.hover_collective)
        # Torque grows with the size of the collective, so yaw reverses with the thrust.
        sense = clamp(2.0 * common / airframe.hover_collective, -1.0, 1.0)
        twist = clamp(sense * slope * yaw / mixer.hover_yaw_slope, -room, room)
        return (
            common + tilt[0] + twist * mixer.free[0],
            common + tilt[1] + twist * mixer.free[1],
            common + tilt[2] + twist * mixer.free[2],
            common + tilt[3] + twist * mixer.free[3],
        )


def _integrated(
    integral: float, error: float, frequency: float, authority: float, dt: float
) -> float:
    if abs(error) > INTEGRATE_BELOW_RAD:
        return integral
    most = INTEGRAL_AUTHORITY_SHARE * authority
    return clamp(integral + INTEGRAL * frequency * frequency * frequency * error * dt, -most, most)
