"""What is assumed about the ground, which no sensor measures."""

from typing import Final

# Away from the take-off point, the ground may be this much higher.
HIGHER_GROUND_M: Final = 2.0
# So below this height above the take-off point, the ground may be within a metre.
LOW_FLIGHT_M: Final = HIGHER_GROUND_M + 1.0
