"""Draw survivable faults for a flight: the kind, time, length, size and rotor of each."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Final

from flightstack.config.schema import Config
from hil.faults.schedule import CAUGHT, IN_A_ROOM, RIDDEN_OUT_S

Span = tuple[float, float]


@dataclass(frozen=True)
class Ranges:
    """The duration in s, drawn log-uniformly, and the size. With none, the fault has its default."""

    duration: Span | None = None
    size: Span | None = None


_GAP: Final = Ranges((0.02, 2.0))
_BAD_SAMPLES_S: Final = (0.004, 0.1)
# Every kind that can be survived, with the sizes at which it can. `line_noise` and `foreign_traffic` are
# left out because they act on bytes, which `sim` does not have.
SURVIVABLE: Final[dict[str, Ranges]] = {
    "imu_gap": _GAP,
    "attitude_gap": _GAP,
    "link_gap": _GAP,
    "position_gap": Ranges((0.1, 200.0)),
    "position_invalid": Ranges((0.1, 200.0)),
    "position_jump": Ranges(size=(-3.0, 3.0)),
    "heading_jump": Ranges(size=(-45.0, 45.0)),
    "nan": Ranges(_BAD_SAMPLES_S),
    "infinity": Ranges(_BAD_SAMPLES_S),
    "bad_quaternion": Ranges(_BAD_SAMPLES_S, (0.0, 0.8)),
    "frozen_stamp": Ranges(_BAD_SAMPLES_S),
    "backward_stamp": Ranges(_BAD_SAMPLES_S, (-5.0, 5.0)),
    "pilot_lost": Ranges(),
    "low_battery": Ranges(size=(0.0, 20.0)),
    "push": Ranges((0.1, 0.6), (-12.0, 12.0)),
    "weak_drive": Ranges(size=(3.0, 15.0)),
    "slipping_belt": Ranges(size=(3.0, 15.0)),
    "law_raises": Ranges(),
    "law_nan": Ranges(),
    "overrun": Ranges((0.2, 5.0), (2.0, 20.0)),
    "offboard_exit": Ranges((0.5, 8.0)),
    "safety_pilot": Ranges((0.5, 8.0), (-1.0, 1.0)),
    "sigterm": Ranges(),
    "restart": Ranges((0.05, 3.0)),
    "hang": Ranges((0.02, 200.0)),
    "packet_loss": Ranges((1.0, 200.0), (5.0, 30.0)),
    "corruption": Ranges((1.0, 200.0), (1.0, 10.0)),
    "delay": Ranges((1.0, 200.0), (5.0, 25.0)),
    "slow_servo": Ranges(size=(1.5, 3.0)),
    "stuck_servo": Ranges((0.02, 0.15)),
    "jammed_servo": Ranges(size=(8.0, 16.0)),
    "markers_hidden": Ranges((0.05, 0.5)),
    "pose_half_turn": Ranges((0.2, 4.0)),
}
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


def survivable_kinds(config: Config) -> list[str]:
    """Return the kinds of fault that this config can have, and survive."""
    left_out: set[str] = set() if config.navigation.indoors else set(IN_A_ROOM)
    if config.px4.route != "mixer":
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
            settings = _settings(chance, tried, SURVIVABLE[tried])
            near = chance.choice(times) if times and chance.random() < NEAR_CHANCE else None
            time = chance.uniform(0.0, length_s)
            if near is not None:
                time = max(near + chance.uniform(-NEAR_S, NEAR_S), 0.0)
            if tried == "jammed_servo" or (
                tried in CAUGHT and settings["duration_s"] > RIDDEN_OUT_S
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
    return kind in CAUGHT or kind == "jammed_servo"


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
