"""PX4's rate loop and control allocator: from a rate setpoint and a thrust to four motor values."""

import math
from collections import deque
from typing import Final

from flightstack.model.px4_mixer import AXES, mixing_matrix
from flightstack.model.vector import ZERO, Vec3, add_scaled, sub

# A value is held for about this long either side of the moment that it is worked out for.
HOLD_S: Final = 0.002
# The allocator does not desaturate with a motor that has less than this share in an axis.
WEAK_SHARE: Final = 0.2


class RateControl:
    """Only the proportional and feed-forward terms. The gyro's filter is played as its delay."""

    def __init__(self, parameters: dict[str, float]) -> None:
        self._mix = mixing_matrix(parameters)
        self._gains = [parameters[f"MC_{a}RATE_K"] * parameters[f"MC_{a}RATE_P"] for a in AXES]
        self._forward = [parameters[f"MC_{axis}RATE_FF"] for axis in AXES]
        self._reversible = [bool(int(parameters["CA_R_REV"]) >> n & 1) for n in range(4)]
        self._lows = [-float(reversible) for reversible in self._reversible]
        cutoff = parameters["IMU_GYRO_CUTOFF"]
        self._lag = math.sqrt(2.0) / (2.0 * math.pi * cutoff) if cutoff > 0.0 else 0.0
        self._gyro: deque[tuple[float, Vec3]] = deque([(-1.0, ZERO), (0.0, ZERO)], maxlen=12)

    def measure(self, body_rate: Vec3, time: float) -> None:
        """The true rate."""
        if time > self._gyro[-1][0] + 1e-4:
            self._gyro.append((time, body_rate))

    def motors(self, rates: Vec3, thrust: float, time: float) -> list[float]:
        """Each from -1 to 1, as its pin gets it."""
        gains, forward, gyro = self._gains, self._forward, self._gyro_at(time + HOLD_S - self._lag)
        roll = gains[0] * (rates[0] - gyro[0]) + forward[0] * rates[0]
        pitch = gains[1] * (rates[1] - gyro[1]) + forward[1] * rates[1]
        yaw = gains[2] * (rates[2] - gyro[2]) + forward[2] * rates[2]
        values = [a * roll + b * pitch + c * yaw + d * thrust for a, b, c, d in self._mix]
        if max(values) > 1.0 or min(values) < max(self._lows):
            # With MC_AIRMODE = 2, thrust gives way first, and then yaw.
            for axis, share in ((3, 1.0), (3, 0.5), (2, 1.0), (2, 0.5)):
                values = self._desaturated(values, axis, share)
        if all(self._reversible):
            return values
        pairs = zip(values, self._reversible, strict=True)
        return [value if reversible else 2.0 * value - 1.0 for value, reversible in pairs]

    def _desaturated(self, values: list[float], axis: int, share: float) -> list[float]:
        column = [row[axis] for row in self._mix]
        moves = [
            (min(max(value, low), 1.0) - value) / weight
            for value, low, weight in zip(values, self._lows, column, strict=True)
            if abs(weight) >= WEAK_SHARE
        ]
        move = share * (min([0.0, *moves]) + max([0.0, *moves]))
        return [value + move * weight for value, weight in zip(values, column, strict=True)]

    def _gyro_at(self, time: float) -> Vec3:
        gyro, newer = self._gyro, len(self._gyro) - 1
        while newer > 1 and gyro[newer - 1][0] > time:
            newer -= 1
        (start, first), (end, second) = gyro[newer - 1], gyro[newer]
        return add_scaled(
            first, sub(second, first), min(max((time - start) / (end - start), 0.0), 1.0)
        )
