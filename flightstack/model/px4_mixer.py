"""PX4's rate loop and mixer as its parameters set them up, and how to get chosen pins through them.

With no integrator and no derivative, PX4 computes on each axis

    torque = P * (rate setpoint - body rate) + FF * rate setpoint

and shares the three torques and the thrust among four motor functions by a fixed matrix. Both steps
can be undone, so a rate setpoint and a thrust can stand for any four pin values.
"""

from collections.abc import Mapping
from typing import Final

import numpy as np

from flightstack.config.schema import Config
from flightstack.errors import FlightstackError
from flightstack.model.vector import Vec3, matrix, transformed

AXES: Final = ("ROLL", "PITCH", "YAW")
GEOMETRY: Final = tuple(
    f"CA_ROTOR{n}_{part}" for n in range(4) for part in ("PX", "PY", "KM", "CT")
)
GAINS: Final = tuple(f"MC_{axis}RATE_{part}" for axis in AXES for part in ("P", "K", "FF"))
# PX4 normalises roll and pitch by the number of motors whose mix entry exceeds this.
NEGLIGIBLE: Final = 1e-3
# A matrix that is worse conditioned than this cannot set each pin on its own.
MAX_CONDITION: Final = 1e3


def mixing_matrix(parameters: Mapping[str, float]) -> list[list[float]]:
    """A row for each motor, and a column for roll, pitch, yaw and thrust, scaled as PX4 scales them."""
    ahead, right, spin, thrust = np.array([parameters[name] for name in GEOMETRY]).reshape(4, 4).T
    mix = np.linalg.pinv(np.array([-thrust * right, thrust * ahead, thrust * spin, thrust]))
    sharing = np.maximum((np.abs(mix[:, :2]) > NEGLIGIBLE).sum(axis=0), 1)
    tilt = (np.linalg.norm(mix[:, :2], axis=0) / np.sqrt(0.5 * sharing)).max()
    scales = np.array([tilt, tilt, mix[:, 2].max(), np.abs(mix[:, 3]).mean()])
    rows: list[list[float]] = (mix / np.where(scales > 1e-9, scales, 1.0)).tolist()
    return rows


class Px4Mixer:
    """`parameters` holds `GEOMETRY` and `GAINS`. `reversed_pins` is the bank's `_REV` bit mask."""

    def __init__(self, config: Config, parameters: Mapping[str, float], reversed_pins: int) -> None:
        self._pins = [rotor.output - 1 for rotor in config.vehicle.rotors]
        self._gains = [
            parameters[f"MC_{axis}RATE_K"] * parameters[f"MC_{axis}RATE_P"] for axis in AXES
        ]
        self._totals = [
            gain + parameters[f"MC_{axis}RATE_FF"]
            for axis, gain in zip(AXES, self._gains, strict=True)
        ]
        usable = np.isfinite([parameters[name] for name in GEOMETRY + GAINS]).all()
        mix = np.array(mixing_matrix(parameters)) if usable else np.zeros((4, 4))
        if not (np.linalg.cond(mix) < MAX_CONDITION and min(self._totals) > 0.0):
            raise FlightstackError("PX4's geometry and rate gains cannot set each servo")
        signs = [-1.0 if reversed_pins >> pin & 1 else 1.0 for pin in self._pins]
        self._inverse = matrix((np.linalg.inv(mix) * signs).tolist())

    def setpoint(
        self, pins: tuple[float, ...], body_rate: Vec3
    ) -> tuple[float, float, float, float]:
        """The rate setpoints and the thrust that give these pins, while PX4 measures this body rate."""
        at = self._pins
        values = (pins[at[0]], pins[at[1]], pins[at[2]], pins[at[3]])
        roll, pitch, yaw, thrust = transformed(self._inverse, values)
        gains, totals = self._gains, self._totals
        return (
            (roll + gains[0] * body_rate[0]) / totals[0],
            (pitch + gains[1] * body_rate[1]) / totals[1],
            (yaw + gains[2] * body_rate[2]) / totals[2],
            thrust,
        )
