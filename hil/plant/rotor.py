"""One rotor, by blade elements and momentum, with axial flow of either sign.

It shares nothing with the controller's model, so that a mistake in one shows against the other.
Speeds are ratios to the tip speed: `climb` is the hub's, along the thrust, and `flow` is the air's
through the disc.
"""

import math
from typing import Final

from flightstack.config.vehicle import Plant

# Past the stall, lift sags by this share of the excess, and drag grows with it.
STALL_SAG: Final = 0.15
STALL_DRAG: Final = 0.1


class Rotor:
    """Untwisted, rectangular blades."""

    def __init__(self, plant: Plant) -> None:
        solidity = plant.blades * plant.blade_chord_m / (math.pi * plant.rotor_radius_m)
        self._solidity = solidity
        self._per_pitch = solidity * plant.lift_slope_per_rad / 6.0
        self._per_flow = solidity * plant.lift_slope_per_rad / 4.0
        self._profile = solidity * plant.profile_drag / 8.0
        self._induced = plant.induced_power_factor
        self._stall = (plant.stall_lift_coefficient or 1e9) * solidity / 6.0

    def coefficients(self, pitch: float, climb: float) -> tuple[float, float]:
        """Thrust and torque."""
        b = self._per_flow
        a = self._per_pitch * pitch
        sign = 1.0
        if a < b * climb:
            sign, a, climb = -1.0, -a, -climb
        # Blade elements give C_T = a - b flow. Momentum gives C_T = 2 flow (flow - climb).
        k = b - 2.0 * climb
        square = k * k + 8.0 * a
        flow = 0.25 * (math.sqrt(square) - k) if square > 0.0 else 0.0
        # This branch holds down to a descent of 1.5 times the hover's flow, where flow = -climb / 3.
        if 3.0 * flow < -climb:
            flow = self._descending(a, climb)
        thrust = a - b * flow
        drag = self._profile
        if thrust > self._stall:
            excess = min(thrust / self._stall - 1.0, 2.0)
            thrust = self._stall * (1.0 - STALL_SAG * excess)
            drag += self._solidity * STALL_DRAG * excess / 8.0
        return sign * thrust, thrust * (climb + self._induced * (flow - climb)) + drag

    def _descending(self, a: float, climb: float) -> float:
        """Momentum has no answer from 1.5 to 2 times the hover's flow. A line joins its branches."""
        b = self._per_flow
        hover = 0.25 * (math.sqrt(25.0 * b * b + 8.0 * (a - 3.0 * b * climb)) - 5.0 * b)
        if climb >= -2.0 * hover:
            return 5.0 * hover + 3.0 * climb
        k = b + 2.0 * climb
        return 0.25 * (k - math.sqrt(max(k * k - 8.0 * a, 0.0)))

    def pitch_for(self, thrust_coefficient: float) -> float:
        """In still air, below the stall."""
        flow = math.sqrt(0.5 * thrust_coefficient)
        return (thrust_coefficient + self._per_flow * flow) / self._per_pitch
