"""What is assumed about the ground, which no sensor measures, and how the vehicle leaves it."""

from typing import Final

# Away from the take-off point, the ground may be this much higher.
HIGHER_GROUND_M: Final = 2.0
# So below this height above the take-off point, the ground may be within a metre.
LOW_FLIGHT_M: Final = HIGHER_GROUND_M + 1.0
# The thrust comes on and goes off over this time, so that the skids load and unload smoothly.
LIFT_RAMP_S: Final = 0.5
