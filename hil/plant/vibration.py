"""The frame's vibration at the harmonics of the rotor speed, as the IMU feels it."""

import cmath
import math
import random
from collections.abc import Callable
from typing import Final

from flightstack.config.vehicle import Plant
from flightstack.model.vector import Vec3
from hil.plant.noise import Normals, Wander

HARMONICS: Final = (1, 2, 4)
# A peak's width comes from its frequency, which wanders with this correlation time.
WANDER_S: Final = 0.3
# A normal distribution's width at half its height, in standard deviations.
WIDTH_DEVIATIONS: Final = 2.355

# A filter's complex gain at a frequency in rad/s.
Response = Callable[[float], complex]
Phasors = list[tuple[complex, complex, complex]]


class Vibration:
    """Sinusoids at the rotor harmonics, with a random phase for each axis and harmonic."""

    def __init__(self, plant: Plant, flying_speed: float, seed: int) -> None:
        settings, chance = plant.vibration, random.Random(f"vibration {seed}")

        def phasors(amplitudes: Vec3) -> Phasors:
            turns = [
                cmath.rect(a, chance.uniform(0.0, math.tau)) for a in amplitudes for _ in "xyz"
            ]
            return [(turns[n], turns[n + 1], turns[n + 2]) for n in (0, 3, 6)]

        self._gyro, self._force = phasors(settings.gyro_rad_s), phasors(settings.accelerometer_m_s2)
        deviation = settings.peak_width_percent / 100.0 / WIDTH_DEVIATIONS
        self._wander = Wander(Normals(seed, 6, [deviation]), WANDER_S)
        self._flying_speed = flying_speed
        self._frequency, self._phase, self._size = flying_speed, 0.0, 0.0

    def advance(self, speed: float, dt: float) -> None:
        """Advance the phase by dt. `speed` is a fraction of the flying speed."""
        self._frequency = (
            self._flying_speed * max(speed, 0.01) * (1.0 + self._wander.advance(dt)[0])
        )
        self._phase, self._size = (self._phase + self._frequency * dt) % math.tau, speed * speed

    def body_rate(self, response: Response | None = None) -> Vec3:
        """What a gyro reads, behind a filter if one is given."""
        return self._sum(self._gyro, response)

    def specific_force(self) -> Vec3:
        """What an accelerometer reads."""
        return self._sum(self._force, None)

    def angle(self) -> Vec3:
        """The integral of `body_rate`."""
        return self._sum(self._gyro, _integrator)

    def velocity(self) -> Vec3:
        """The integral of `specific_force`, in body axes."""
        return self._sum(self._force, _integrator)

    def _sum(self, phasors: Phasors, response: Response | None) -> Vec3:
        x = y = z = 0j
        for harmonic, (a, b, c) in zip(HARMONICS, phasors, strict=True):
            turn = cmath.rect(self._size, harmonic * self._phase)
            if response is not None:
                turn *= response(harmonic * self._frequency)
            x, y, z = x + a * turn, y + b * turn, z + c * turn
        return x.real, y.real, z.real


def _integrator(frequency: float) -> complex:
    return -1j / frequency
