"""Who flew when, from the modes in a log."""

from dataclasses import dataclass
from typing import Final

from flightstack.step.modes import Mode

COMPANION: Final = "the companion"
NAMES: Final = {
    Mode.PX4_FAILSAFE: "PX4, in its failsafe",
    Mode.PX4_PILOT: "a safety pilot, through PX4",
}
# A damaged log could change its mode on every tick.
MAX_STRETCHES: Final = 200


@dataclass
class Stretch:
    """An interval, in seconds, during which one party was in control."""

    who: str
    start_s: float
    end_s: float


def extend(stretches: list[Stretch], time: float, mode: int) -> None:
    """Add a tick. Time that the loop missed goes to whoever has the vehicle after it."""
    last = stretches[-1] if stretches else None
    ending = last is not None and mode in (Mode.DISARMING, Mode.DONE)
    who = next((name for known, name in NAMES.items() if known == mode), COMPANION)
    if last is not None and (ending or who == last.who or len(stretches) >= MAX_STRETCHES):
        last.end_s = time
    else:
        stretches.append(Stretch(who, last.end_s if last else time, time))
