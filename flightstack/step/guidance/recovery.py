"""Come upright and stop, and land."""

from dataclasses import dataclass
from typing import Final

from flightstack.config.schema import Safety
from flightstack.model.state import Setpoint
from flightstack.model.vector import clamp, norm
from flightstack.step.guidance.shaper import NO_ATTITUDE, NOWHERE, Shaper
from flightstack.step.guidance.situation import Situation

TOUCHDOWN_M_S: Final = 0.4
SLOW_BELOW_M: Final = 1.0
FAST_ABOVE_M: Final = 2.5
MARGIN_M: Final = 0.3


def descent_speed(height: float, normal: float, fastest: float) -> float:
    """How fast to come down at this height above the take-off point."""
    if height < SLOW_BELOW_M:
        return min(TOUCHDOWN_M_S, normal)
    return max(normal, min(fastest, normal + 0.5 * (height - FAST_ABOVE_M)))


@dataclass(slots=True)
class Recovery:
    """With no horizontal velocity to go by, it holds the vehicle level instead."""

    upright: bool = False

    def hold(
        self,
        safety: Safety,
        shaper: Shaper,
        now: Situation,
        position_valid: bool,
        velocity_known: bool,
    ) -> Setpoint:
        """Stop, between the floor and the ceiling."""
        height = -shaper.motion.position[2]
        lowest = safety.floor_m + MARGIN_M
        wanted = clamp(height, lowest, max(safety.ceiling_m - MARGIN_M, lowest))
        return self._fly(
            shaper, now, clamp(height - wanted, -1.0, 0.7), position_valid, velocity_known
        )

    def land(
        self,
        safety: Safety,
        shaper: Shaper,
        now: Situation,
        position_valid: bool,
        velocity_known: bool,
    ) -> Setpoint:
        """Stop, and descend until the ground takes the weight."""
        normal = safety.descent_m_s
        north, east, _ = shaper.motion.velocity
        stopped = not velocity_known or norm((north, east, 0.0)) < 1.0
        sink = descent_speed(-now.state.position[2], normal, normal)
        return self._fly(
            shaper, now, sink if self.upright and stopped else 0.0, position_valid, velocity_known
        )

    def _fly(
        self,
        shaper: Shaper,
        now: Situation,
        sink: float,
        position_valid: bool,
        velocity_known: bool,
    ) -> Setpoint:
        self.upright = shaper.come_upright(now)
        shaper.heading.asked_rate = 0.0
        if velocity_known:
            setpoint = shaper.glide(now, (0.0, 0.0, sink))
        else:
            setpoint = shaper.lean(now, 0.0, 0.0, -sink, None)
        shaper.asked_attitude = NO_ATTITUDE
        if not position_valid:
            shaper.asked_position = NOWHERE
        return setpoint
