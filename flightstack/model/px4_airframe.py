"""The vehicle as PX4's multicopter controllers have to see it, to fly it themselves.

PX4 knows only motors whose thrust is proportional to a value. So its geometry is chosen to make the
mix exact in a hover: each servo gets its own hover pitch, and a torque moves each by the right
amount there. Away from the hover, the calibrations' offsets and curves are left uncorrected.
"""

import math
from typing import Final

import numpy as np

from flightstack.config.schema import Config
from flightstack.model.airframe import Airframe
from flightstack.model.mixer import Mixer
from flightstack.model.pins import PinMap
from flightstack.model.px4_mixer import GEOMETRY, mixing_matrix
from flightstack.model.vector import Vec3

# PX4's own defaults for a rotor's thrust coefficient and its moment per thrust. Only the ratios
# between rotors matter, since PX4 rescales each axis.
USUAL_CT: Final = 6.5
USUAL_KM: Final = 0.05
# PX4's mixer needs every motor's value to be positive in a hover.
LEAST_VALUE: Final = 0.05
# Slopes are taken over this much blade pitch either side of the hover's.
SLOPE_SPAN_RAD: Final = math.radians(3.0)
# PX4 never asks for less than this share of the hover pitch, which is about a tenth of the weight.
IDLE_PITCH_SHARE: Final = 0.2
# The thrusts, as shares of the hover's, between which the rotors have to stay in balance.
BALANCED_SHARES: Final = (0.4, 0.7, 1.0, 1.3, 1.6)
# PX4's default low-pass filter on the gyro of its rate loop, and its lag.
GYRO_CUTOFF_HZ: Final = 40.0
GYRO_FILTER_S: Final = 0.0056
# PX4's two static notches, each as a centre and a width in multiples of the configured rotor speed.
# They are wide enough for a rotor speed error of 10 %.
NOTCHES: Final = ((1.0, 0.55), (2.0, 0.6))


def gyro_lag(airframe: Airframe) -> float:
    """Return the delay, in s, that PX4's gyro low-pass and notches add to the body rate."""
    notches = sum(width / harmonic**2 for harmonic, width in NOTCHES) / airframe.rotor_speed
    return GYRO_FILTER_S + notches


class Px4Airframe:
    """PX4's geometry and thrust limits for this vehicle.

    A motor's value runs from -1 to 1. It equals the pin's value, negated if the servo is reversed.
    """

    def __init__(self, config: Config) -> None:
        airframe = Airframe(config.vehicle)
        mixer, self._servos = Mixer(airframe), PinMap(config).servos
        turns = airframe.rotor_speed / math.tau
        self.notches_hz = [(harmonic * turns, width * turns) for harmonic, width in NOTCHES]
        self.signs = [math.copysign(1.0, s.output(0.1) - s.output(-0.1)) for s in self._servos]
        self.reversed_pins = sum(
            1 << servo.pin for servo, sign in zip(self._servos, self.signs, strict=True) if sign < 0
        )
        self._hover = [airframe.collective(share * airframe.weight) for share in mixer.thrust]
        values = np.maximum(self._values(self._hover), LEAST_VALUE)
        above = [pitch + SLOPE_SPAN_RAD for pitch in self._hover]
        below = [pitch - SLOPE_SPAN_RAD for pitch in self._hover]
        rise = [
            airframe.thrust_coefficient(high) - airframe.thrust_coefficient(low)
            for high, low in zip(above, below, strict=True)
        ]
        # Each motor's value for a unit of thrust coefficient.
        slopes = np.maximum(np.subtract(self._values(above), self._values(below)), 1e-3) / rise

        wanted = np.array([mixer.roll, mixer.pitch, mixer.free]) * slopes / slopes.mean()
        wanted *= [[airframe.force_scale], [airframe.force_scale], [0.25 / USUAL_KM]]
        roll, pitch, yaw, thrust = np.linalg.pinv(np.vstack([wanted, values / values.sum()]).T)
        rows = np.array([pitch / thrust, -roll / thrust, yaw / thrust, USUAL_CT * thrust]).T
        self.geometry: dict[str, float] = dict(
            zip(GEOMETRY, (rows.round(4) + 0.0).ravel().tolist(), strict=True)
        )

        self.hover_thrust = float(values.mean())
        idle = float(np.mean(self._values([IDLE_PITCH_SHARE * pitch for pitch in self._hover])))
        self.least_thrust = max(min(idle, 0.5 * self.hover_thrust), LEAST_VALUE)
        self.most_thrust = max(
            float(np.mean(self._values([airframe.limit] * 4))), self.hover_thrust
        )

        mix = np.array(mixing_matrix(self.geometry))
        self._thrust_shares: list[float] = mix[:, 3].tolist()
        per_roll, per_pitch, per_yaw, _ = (mix / slopes[:, None]).T
        ixx, iyy, izz = airframe.inertia
        # The angular acceleration, in a hover, for a unit of each of PX4's torques.
        self.authority: Vec3 = (
            float(-airframe.force_scale * per_roll @ airframe.right / ixx),
            float(airframe.force_scale * per_pitch @ airframe.ahead / iyy),
            float(
                mixer.hover_yaw_slope
                * (per_yaw @ mixer.free)
                / np.dot(mixer.free, mixer.free)
                / izz
            ),
        )

    def imbalance(self) -> tuple[float, int]:
        """Return the worst pitch imbalance when PX4 asks for thrust alone, and its rotor."""
        worst = (0.0, 0)
        for share in BALANCED_SHARES:
            thrust = min(share * self.hover_thrust, self.most_thrust)
            pitches = [
                servo.collective(sign * min(thrust * part, 1.0))
                for servo, sign, part in zip(
                    self._servos, self.signs, self._thrust_shares, strict=True
                )
            ]
            even = np.multiply(self._hover, sum(pitches) / sum(self._hover))
            errors = np.abs(pitches - even)
            worst = max(worst, (float(errors.max()), int(errors.argmax())))
        return worst

    def _values(self, collectives: list[float]) -> list[float]:
        return [
            sign * servo.output(collective)
            for servo, sign, collective in zip(self._servos, self.signs, collectives, strict=True)
        ]
