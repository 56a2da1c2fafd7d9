"""How thrust and moments are shared among the rotors, worked out once from the geometry."""

import math

import numpy as np

from flightstack.model.airframe import Airframe
from flightstack.model.vector import PerRotor, Vec3


class Mixer:
    """C_T for each unit of thrust, roll moment and pitch moment, and the direction left for yaw."""

    def __init__(self, airframe: Airframe) -> None:
        k = airframe.force_scale
        linear = np.array([np.ones(4), -np.array(airframe.right), airframe.ahead])
        shares = np.linalg.pinv(linear)
        free = np.array(airframe.spin) - shares @ linear @ airframe.spin
        self.thrust = _per_rotor(shares[:, 0].tolist(), 1.0 / k)
        self.roll = _per_rotor(shares[:, 1].tolist(), 1.0 / k)
        self.pitch = _per_rotor(shares[:, 2].tolist(), 1.0 / k)
        self.free = _per_rotor(free.tolist(), 1.0)

        self.diagonals = [_diagonal(airframe, spin) for spin in (1.0, -1.0)]

        hover = airframe.hover_coefficient
        spare = max(min(airframe.max_coefficient - hover, hover), 0.0)
        inertia = airframe.inertia
        self.hover_yaw_slope: float = 1.5 * airframe.torque_scale * math.sqrt(hover)
        self.hover_yaw_slope *= math.fsum(
            s * n for s, n in zip(airframe.spin, self.free, strict=True)
        )
        # Angular acceleration on each axis that costs no thrust in hover.
        self.authority: Vec3 = (
            spare / _largest(self.roll) / inertia[0],
            spare / _largest(self.pitch) / inertia[1],
            spare / _largest(self.free) * self.hover_yaw_slope / inertia[2],
        )

    def coefficients(self, thrust: float, roll: float, pitch: float) -> PerRotor:
        """The smallest C_T that give this thrust and these moments."""
        t, r, p = self.thrust, self.roll, self.pitch
        return (
            t[0] * thrust + r[0] * roll + p[0] * pitch,
            t[1] * thrust + r[1] * roll + p[1] * pitch,
            t[2] * thrust + r[2] * roll + p[2] * pitch,
            t[3] * thrust + r[3] * roll + p[3] * pitch,
        )


def _diagonal(airframe: Airframe, spin: float) -> tuple[int, int, float, float, float]:
    """Return the two rotors with this spin, which face each other, and three coefficients.

    The first two are the first rotor's C_T per unit of roll and of pitch acceleration, leaving out
    the other pair's moments. The third is the ratio of the second rotor's effect to the first's.
    """
    ends = [i for i in range(4) if airframe.spin[i] == spin]
    others = [i for i in range(4) if i not in ends]
    near, far, left, right = (ends + others)[:4]
    x, y, (ixx, iyy, _) = airframe.ahead, airframe.right, airframe.inertia
    # The moment about the line through the other two rotors.
    roll, pitch = x[left] - x[right], y[left] - y[right]
    effects = [airframe.force_scale * (pitch * x[i] - roll * y[i]) or 1.0 for i in (near, far)]
    return near, far, roll * ixx / effects[0], pitch * iyy / effects[0], effects[1] / effects[0]


def _per_rotor(values: list[float], factor: float) -> PerRotor:
    # Rounding hides the last bits, which differ between linear algebra libraries, so that a log
    # replays exactly on another computer.
    a, b, c, d = (round(value, 10) * factor for value in values)
    return a, b, c, d


def _largest(values: PerRotor) -> float:
    return max(1e-12, *(abs(value) for value in values))
