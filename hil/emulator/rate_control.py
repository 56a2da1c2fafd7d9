"""PX4's rate loop and control allocator: from a rate setpoint and a thrust to four motor values."""

import math
from typing import Final

from msgspec import Struct

from flightstack.model.px4_mixer import AXES, mixing_matrix
from flightstack.model.vector import ZERO, Vec3, add, add_scaled, clamp, matrix, sub, transformed
from hil.plant.aircraft import Aircraft

# A motor value is held for about this long either side of the time that it is computed for.
HOLD_S: Final = 0.002
# The allocator does not desaturate with a motor that has less than this share in an axis.
WEAK_SHARE: Final = 0.2
# The gyro readings that are kept, which span more than its filters' lag.
KEPT_READINGS: Final = 12


class _Reading(Struct, frozen=True, gc=False):
    """The true body rate at one time."""

    time: float
    rate: Vec3


class RateControl:
    """PX4's rate loop, with only the proportional and feed-forward terms.

    The gyro's filters delay the vehicle's motion, and pass its vibration by their frequency response.
    """

    def __init__(self, parameters: dict[str, float], aircraft: Aircraft) -> None:
        self._aircraft = aircraft
        self._mix = matrix(mixing_matrix(parameters))
        self._gains = [parameters[f"MC_{a}RATE_K"] * parameters[f"MC_{a}RATE_P"] for a in AXES]
        self._forward = [parameters[f"MC_{axis}RATE_FF"] for axis in AXES]
        self._reversible = [bool(int(parameters["CA_R_REV"]) >> n & 1) for n in range(4)]
        self._lows = [-float(reversible) for reversible in self._reversible]
        self._highest_low = max(self._lows)
        self._cutoff = math.tau * parameters["IMU_GYRO_CUTOFF"]
        self._notches = [
            (math.tau * centre, math.tau * parameters[f"IMU_GYRO_NF{n}_BW"])
            for n in (0, 1)
            if (centre := parameters[f"IMU_GYRO_NF{n}_FRQ"]) > 0.0
        ]
        self._lag = -self._response(1.0).imag
        self._gyro = [_Reading(-1.0, ZERO), _Reading(0.0, ZERO)]

    def measure(self) -> None:
        """Record the true body rate."""
        if self._aircraft.time > self._gyro[-1].time + 1e-4:
            self._gyro.append(_Reading(self._aircraft.time, self._aircraft.body_rate))
            if len(self._gyro) > KEPT_READINGS:
                self._gyro.pop(0)

    def motors(self, rates: Vec3, thrust: float, time: float) -> list[float]:
        """Return the four motor values, each from -1 to 1 as its pin gets it."""
        gains, forward, gyro = self._gains, self._forward, self._gyro_at(time + HOLD_S - self._lag)
        if (vibration := self._aircraft.vibration) is not None:
            gyro = add(gyro, vibration.body_rate(self._response))
        roll = gains[0] * (rates[0] - gyro[0]) + forward[0] * rates[0]
        pitch = gains[1] * (rates[1] - gyro[1]) + forward[1] * rates[1]
        yaw = gains[2] * (rates[2] - gyro[2]) + forward[2] * rates[2]
        a, b, c, d = transformed(self._mix, (roll, pitch, yaw, thrust))
        values = [a, b, c, d]
        if max(max(a, b), max(c, d)) > 1.0 or min(min(a, b), min(c, d)) < self._highest_low:
            # With MC_AIRMODE = 2, thrust gives way first, and then yaw.
            for axis, share in ((3, 1.0), (3, 0.5), (2, 1.0), (2, 0.5)):
                values = self._desaturated(values, axis, share)
        if self._highest_low < 0.0:
            return values
        pairs = zip(values, self._reversible, strict=True)
        return [value if reversible else 2.0 * value - 1.0 for value, reversible in pairs]

    def _response(self, frequency: float) -> complex:
        """Return the complex gain of the notches and the Butterworth low-pass, at rad/s."""
        ratio = frequency / self._cutoff if self._cutoff > 0.0 else 0.0
        gain = 1.0 / complex(1.0 - ratio * ratio, math.sqrt(2.0) * ratio)
        for centre, width in self._notches:
            off = centre * centre - frequency * frequency
            gain *= off / complex(off, width * frequency)
        return gain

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
        while newer > 1 and gyro[newer - 1].time > time:
            newer -= 1
        first, second = gyro[newer - 1], gyro[newer]
        share = clamp((time - first.time) / (second.time - first.time), 0.0, 1.0)
        return add_scaled(first.rate, sub(second.rate, first.rate), share)
