"""Draw who steers a random flight, and when they hand it over."""

import random
from typing import Final

from hil.crew.roster import PILOT_MODES, PLANNER, RESCUE, SCENARIO, Roster

# The share of the flights that begin with their scenario, and the share of those that it flies to the end.
SCENARIO_CHANCE: Final = 0.6
ALONE_CHANCE: Final = 0.6
MAX_HAND_OVERS: Final = 3
# How long a turn lasts. The first one also includes the spool-up.
TURN_S: Final = (0.2, 15.0)
SPOOL_UP_S: Final = 8.0


def draw_roster(scenario_s: float, seed: int) -> Roster | None:
    """Return the roster for a scenario of this length, or None if the scenario flies alone."""
    chance = random.Random(f"roster {seed}")
    scripted = chance.random() < SCENARIO_CHANCE
    if scripted and chance.random() < ALONE_CHANCE:
        return None
    name = SCENARIO if scripted else chance.choice((*PILOT_MODES, PLANNER, PLANNER))
    turns = [(0.0, name)]
    time = chance.uniform(0.0, scenario_s) if scripted else SPOOL_UP_S + chance.uniform(*TURN_S)
    for _ in range(chance.randint(int(scripted), MAX_HAND_OVERS)):
        # Where there is a scenario, the start switch belongs to it, and cannot hand over to a planner.
        to_planner = name == SCENARIO or not scripted
        others = (*PILOT_MODES, RESCUE, *[PLANNER] * (2 * to_planner))
        name = chance.choice([other for other in others if other != name])
        turns.append((round(time, 2), name))
        time += chance.uniform(*TURN_S)
    return Roster(tuple(turns), round(time, 2))
