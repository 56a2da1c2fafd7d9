"""Draw survivable faults for a flight: the kind, time, length, size and rotor of each."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Final

from flightstack.config.schema import Config
from hil.faults.kinds import KINDS, RIDDEN_OUT_S, SURVIVABLE, Ranges

# From a few ticks to longer than any landing takes.
OUTAGE: Final = Ranges((0.02, 200.0))
# The share of the jams that stay where they are. The rest run to the drawn pitch.
STAYS_CHANCE: Final = 0.5
# The share of the faults after the first that begin within NEAR_S of an earlier one, so that they overlap.
NEAR_CHANCE: Final = 0.5
NEAR_S: Final = 1.0


@dataclass(frozen=True)
class Openings:
    """The times of a flight at which PX4 could catch the vehicle, and at which a jam could be landed."""

    catch: list[float]
    jam: list[float]


# Flies the run with these faults, as `--fault` spells them.
Rehearse = Callable[[Sequence[str]], Openings]


def survivable_kinds(config: Config, real_px4: bool = False) -> list[str]:
    """Return the kinds of fault that this config can have, and survive."""
    left_out = {
        name for name, kind in KINDS.items() if kind.in_a_room and not config.navigation.indoors
    }
    left_out |= {name for name, kind in KINDS.items() if kind.inside_px4 and real_px4}
    if not config.px4.output.has_catch:
        left_out |= {"hang", "safety_pilot"}
    if config.pilot.rc_input != "receiver":
        left_out.add("safety_pilot")
    return [kind for kind in SURVIVABLE if kind not in left_out]


def draw_faults(
    kinds: Sequence[str], count: int, length_s: float, seed: int, rehearse: Rehearse
) -> list[str]:
    """Draw `count` faults for a flight of this length, as `--fault` spells them.

    A kind that the flight has no opening for gives way to another, if there is one.
    """
    chance, faults = random.Random(f"fault {seed}"), list[str]()
    times: list[float] = []
    # A fault that needs an opening is placed last, in the flight as the others leave it.
    for kind in sorted(chance.choices(kinds, k=count), key=_may_need_opening):
        for tried in (kind, *chance.sample(kinds, len(kinds))):
            settings = _settings(chance, tried, SURVIVABLE.get(tried, Ranges()))
            near = chance.choice(times) if times and chance.random() < NEAR_CHANCE else None
            time = chance.uniform(0.0, length_s)
            if near is not None:
                time = max(near + chance.uniform(-NEAR_S, NEAR_S), 0.0)
            if tried == "jammed_servo" or (
                KINDS[tried].caught and settings["duration_s"] > RIDDEN_OUT_S
            ):
                openings = rehearse(faults)
                allowed = openings.jam if tried == "jammed_servo" else openings.catch
                if not allowed:
                    continue
                nearby = [t for t in allowed if near is not None and abs(t - near) < NEAR_S]
                time = chance.choice(nearby or allowed)
            faults.append(_spelt(tried, time, settings))
            times.append(time)
            break
    return faults


def draw_outage(seed: int, openings: Openings) -> list[str]:
    """Draw a `hang` or a `link_gap` at a time when PX4 can catch the vehicle, if there is one."""
    chance = random.Random(f"outage {seed}")
    kind = chance.choice(("hang", "link_gap"))
    if not openings.catch:
        return []
    return [_spelt(kind, chance.choice(openings.catch), _settings(chance, kind, OUTAGE))]


def _may_need_opening(kind: str) -> bool:
    return KINDS[kind].caught or kind == "jammed_servo"


def _settings(chance: random.Random, kind: str, ranges: Ranges) -> dict[str, float]:
    settings: dict[str, float] = {}
    if ranges.duration is not None:
        shortest, longest = ranges.duration
        settings["duration_s"] = shortest * math.pow(longest / shortest, chance.random())
    if ranges.size is not None and not (kind == "jammed_servo" and chance.random() < STAYS_CHANCE):
        settings["size"] = chance.uniform(*ranges.size)
    if kind.endswith("_servo"):
        settings["rotor"] = chance.randint(1, 4)
    return {key: round(value, 3) for key, value in settings.items()}


def _spelt(kind: str, time: float, settings: dict[str, float]) -> str:
    return ",".join(
        [f"{kind}@{time:.3f}", *(f"{key}={value:g}" for key, value in settings.items())]
    )
