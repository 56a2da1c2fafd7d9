"""Draw a fault for a flight, and its time."""

import math
import random
from typing import Final

from flightstack.config.schema import Config
from flightstack.model.catch import CatchHeight
from flightstack.model.terrain import LOW_FLIGHT_M
from flightstack.step.guidance.clearance import moments
from flightstack.step.guidance.recovery import TOUCHDOWN_M_S
from flightstack.step.guidance.route import Route
from hil.faults.schedule import IN_A_ROOM, SURVIVABLE_IN_SIM

# From a few ticks to longer than any landing takes. The duration is drawn log-uniformly.
OUTAGE_S: Final = (0.02, 200.0)


def draw_fault(route: Route, config: Config, seed: int) -> tuple[str, float]:
    """Draw a survivable fault, as `--fault` spells it, and its time, for the drawn plant."""
    chance = random.Random(f"fault {seed}")
    kind = chance.choice(SURVIVABLE_IN_SIM + IN_A_ROOM * config.navigation.indoors)
    time = chance.uniform(0.0, route.end + _landing_s(route, config))
    # The loop cannot save a vehicle that a ground station takes out of offboard too low.
    if kind == "offboard_exit" and config.px4.route == "mixer":
        time = chance.choice(_high_enough(route, config) or [0.0])
    return f"{kind}@{time:.3f}", time


def draw_outage(route: Route, config: Config, seed: int) -> tuple[str, float] | None:
    """Draw a `hang` or `link_gap` while high enough for PX4 to take over. None if never so high."""
    chance, (shortest, longest) = random.Random(f"outage {seed}"), OUTAGE_S
    if not (times := _high_enough(route, config)):
        return None
    time, duration = chance.choice(times), shortest * math.pow(longest / shortest, chance.random())
    return f"{chance.choice(('hang', 'link_gap'))}@{time:.3f},duration_s={duration:.3f}", time


def _landing_s(route: Route, config: Config) -> float:
    """Return how long the landing takes, down to the height of the take-off point."""
    height, normal = -route.lands * route.legs[-1].path.end[2], config.safety.descent_m_s
    low = min(height, LOW_FLIGHT_M)
    return (height - low) / normal + low / min(TOUCHDOWN_M_S, normal)


def _high_enough(route: Route, config: Config) -> list[float]:
    ground = max(config.plant.terrain.landing_height_m, 0.0)
    return [m.time for m in moments(route, CatchHeight(config)) if m.height - ground >= m.needed]
