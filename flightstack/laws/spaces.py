"""What a learned policy observes and commands. Training and flight both use this one definition.

A policy's file names the definitions that it was trained with. So they never change: a new one gets a new name.
"""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.state import Rates, Setpoint, State
from flightstack.model.vector import GRAVITY, Collectives, add, clamp, limit, scale, sub

OBSERVATION: Final = "body-frame-errors-1"
OBSERVATION_SIZE: Final = 20
RATES: Final = "thrust-and-rates-1"
COLLECTIVES: Final = "collectives-1"
# The keys of the ONNX metadata.
OBSERVATION_KEY: Final = "flightstack_observation"
ACTION_KEY: Final = "flightstack_action"
RATE_KEY: Final = "flightstack_rate_hz"

# Each observed vector is divided by its unit, which is about its size in a recovery, and cut to LARGEST.
POSITION_UNIT_M: Final = 0.5
VELOCITY_UNIT_M_S: Final = 2.0
RATE_UNIT_RAD_S: Final = 5.0
JERK_UNIT_M_S3: Final = 10.0
LARGEST: Final = 4.0
# An action of 1 asks for this thrust, as a multiple of the weight, and for these body rates. Yaw is weak.
FULL_THRUST: Final = 2.0
FULL_TILT_RATE_RAD_S: Final = 10.0
FULL_YAW_RATE_RAD_S: Final = 2.0


class Spaces:
    """The observation and the actions, for one vehicle."""

    def __init__(self, config: Config) -> None:
        self._airframe = Airframe(config.vehicle)

    def observe(self, state: State, setpoint: Setpoint) -> list[float]:
        """Return the observation. docs/research.md lists its elements."""
        airframe, attitude, disturbance = self._airframe, state.attitude, state.disturbance
        # The thrust per mass that would follow the setpoint, in this wind. At rest it points down the z axis.
        force = sub(
            add(disturbance.acceleration, (0.0, 0.0, GRAVITY)),
            airframe.with_drag(setpoint.acceleration, state.velocity),
        )
        observation: list[float] = []
        for vector, unit in (
            (sub(setpoint.position, state.position), POSITION_UNIT_M),
            (sub(setpoint.velocity, state.velocity), VELOCITY_UNIT_M_S),
            (force, GRAVITY),
            (setpoint.jerk, JERK_UNIT_M_S3),
            ((math.cos(setpoint.heading), math.sin(setpoint.heading), 0.0), 1.0),
        ):
            x, y, z = limit(scale(quaternion.to_body(attitude, vector), 1.0 / unit), LARGEST)
            observation += [x, y, z]
        p, q, r = limit(scale(state.body_rate, 1.0 / RATE_UNIT_RAD_S), LARGEST)
        thrust = disturbance.thrust_gain * state.rotors.wrench[0] / airframe.weight
        side = math.copysign(1.0, quaternion.body_z(setpoint.turn.attitude)[2])
        observation += [p, q, r, clamp(thrust, -LARGEST, LARGEST), side]
        return observation

    def rates(self, action: Collectives) -> Rates:
        """Return the command for an action of the kind RATES."""
        thrust, roll, pitch, yaw = _clipped(action, 1.0)
        return Rates(
            FULL_THRUST * self._airframe.weight * thrust,
            (FULL_TILT_RATE_RAD_S * roll, FULL_TILT_RATE_RAD_S * pitch, FULL_YAW_RATE_RAD_S * yaw),
        )

    def collectives(self, action: Collectives) -> Collectives:
        """Return the command for an action of the kind COLLECTIVES. An action of 1 is the pitch limit."""
        return _clipped(action, self._airframe.limit)


def _clipped(action: Collectives, full: float) -> Collectives:
    a, b, c, d = action
    return (
        full * clamp(a, -1.0, 1.0),
        full * clamp(b, -1.0, 1.0),
        full * clamp(c, -1.0, 1.0),
        full * clamp(d, -1.0, 1.0),
    )
