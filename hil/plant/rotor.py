"""One rotor, by blade elements and momentum, with thrust and axial flow of either sign.

It shares nothing with the controller's model, so that a mistake in one shows against the other.
Speeds are ratios to the tip speed: `climb` is the hub's along the thrust, `advance` is the hub's in
the plane of the disc, and `flow` is the air's through the disc.
"""

import math
from typing import Final

from flightstack.config.vehicle import Plant
from flightstack.model.vector import square

# Past the stall, lift sags by this share of the excess, and drag grows with it.
STALL_SAG: Final = 0.15
STALL_DRAG: Final = 0.1
# From the axial solution, this many of Newton's steps solve Glauert's equation to 0.1 %.
NEWTON_STEPS: Final = 3
# Blade elements hold while little of the retreating blade is in reversed flow.
MAX_ADVANCE: Final = 0.6


class Rotor:
    """Untwisted, rectangular blades, which do not flap."""

    def __init__(self, plant: Plant) -> None:
        solidity = plant.blades * plant.blade_chord_m / (math.pi * plant.rotor_radius_m)
        self._solidity = solidity
        self._per_pitch = solidity * plant.lift_slope_per_rad / 6.0
        self._per_flow = solidity * plant.lift_slope_per_rad / 4.0
        self._profile = solidity * plant.profile_drag / 8.0
        self._induced = plant.induced_power_factor
        self._stall = (plant.stall_lift_coefficient or 1e9) * solidity / 6.0

    def coefficients(self, pitch: float, climb: float) -> tuple[float, float]:
        """Return the thrust and torque coefficients in axial flow."""
        a, b, sign = self._per_pitch * pitch, self._per_flow, 1.0
        if a < b * climb:
            sign, a, climb = -1.0, -a, -climb
        flow = self._axial_flow(a, climb)
        thrust, drag = self._stalled(a - b * flow)
        return sign * thrust, thrust * (climb + self._induced * (flow - climb)) + drag

    def edgewise(
        self, pitch: float, climb: float, advance: float, cushion: float
    ) -> tuple[float, float, float, float, float]:
        """Thrust and torque; and for each unit of `advance`, the drag and two hub moments.

        The first moment lifts the advancing side, and the second the upwind side. `cushion` is the
        share of the induced flow that the ground leaves.
        """
        advance2 = square(min(advance, MAX_ADVANCE))
        plain, b, sign = self._per_pitch * pitch, self._per_flow, 1.0
        a = plain * (1.0 + 1.5 * advance2)
        if a < b * climb:
            sign, a, plain, climb = -1.0, -a, -plain, -climb
        flow = self._axial_flow(a, climb)
        induced = flow - climb
        # Glauert gives C_T = 2 induced sqrt(advance^2 + flow^2). In the vortex ring state, a term
        # is added under the root that makes it agree with the axial solution.
        through = 0.5 * (a - b * flow) / induced if induced > 1e-9 else flow
        across = advance2 + max(through * through - flow * flow, 1e-12)
        for _ in range(NEWTON_STEPS):
            speed = math.sqrt(across + flow * flow)
            excess = 2.0 * induced * speed - cushion * (a - b * flow)
            slope = 2.0 * max(speed + induced * flow / speed, 0.0) + cushion * b
            induced = max(induced - excess / slope, 0.0)
            flow = climb + induced
        thrust, profile = self._stalled(a - b * flow)
        drag = 1.5 * plain * flow
        torque = thrust * (climb + self._induced * induced) - advance2 * drag
        # Coleman: the induced flow grows toward the rear by the tangent of half the wake's skew.
        skew = induced / (speed + abs(flow))
        return (
            sign * thrust,
            torque + profile * (1.0 + advance2),
            drag + 2.0 * profile,
            sign * (plain - 0.5 * b * flow),
            sign * 0.25 * b * skew,
        )

    def _axial_flow(self, a: float, climb: float) -> float:
        # Blade elements give C_T = a - b flow. Momentum gives C_T = 2 flow (flow - climb).
        k = self._per_flow - 2.0 * climb
        discriminant = k * k + 8.0 * a
        flow = 0.25 * (math.sqrt(discriminant) - k) if discriminant > 0.0 else 0.0
        # This branch holds down to a descent of 1.5 times the hover's flow, where flow = -climb / 3.
        return self._descending(a, climb) if 3.0 * flow < -climb else flow

    def _stalled(self, thrust: float) -> tuple[float, float]:
        """The thrust that the blades can give, and their profile torque."""
        if thrust <= self._stall:
            return thrust, self._profile
        excess = min(thrust / self._stall - 1.0, 2.0)
        drag = self._profile + self._solidity * STALL_DRAG * excess / 8.0
        return self._stall * (1.0 - STALL_SAG * excess), drag

    def _descending(self, a: float, climb: float) -> float:
        """Return the flow in a fast descent.

        Momentum theory has no solution from 1.5 to 2 times the hover's flow, so a straight line
        joins its two branches.
        """
        b = self._per_flow
        hover = 0.25 * (math.sqrt(25.0 * b * b + 8.0 * (a - 3.0 * b * climb)) - 5.0 * b)
        if climb >= -2.0 * hover:
            return 5.0 * hover + 3.0 * climb
        k = b + 2.0 * climb
        return 0.25 * (k - math.sqrt(max(k * k - 8.0 * a, 0.0)))

    def pitch_for(self, thrust_coefficient: float) -> float:
        """Return the pitch that gives this thrust coefficient in still air, below the stall."""
        flow = math.sqrt(0.5 * thrust_coefficient)
        return (thrust_coefficient + self._per_flow * flow) / self._per_pitch
