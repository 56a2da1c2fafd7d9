"""Who steers a flight, and from when."""

from dataclasses import dataclass
from typing import Final

from flightstack.plan.mission import Start

SCENARIO: Final = "scenario"
PLANNER: Final = "planner"
# The pilot's rescue switch, after which the vehicle holds.
RESCUE: Final = "rescue"
# In the order of `PilotMode`.
PILOT_MODES: Final = ("attitude", "altitude", "position", "acro")


@dataclass(frozen=True)
class Roster:
    """`turns` has each steerer's start time and name. The last one asks for a landing at `end_s`."""

    turns: tuple[tuple[float, str], ...]
    end_s: float

    @property
    def scripted(self) -> bool:
        """Whether the flight begins with a scenario. Otherwise it has none."""
        return self.turns[0][1] == SCENARIO

    @property
    def start(self) -> Start:
        """How the vehicle is armed."""
        return {SCENARIO: Start.UNATTENDED, PLANNER: Start.PLANNER}.get(
            self.turns[0][1], Start.PILOT
        )

    @property
    def names(self) -> set[str]:
        """Everyone who steers at some time."""
        return {name for _, name in self.turns}

    def __str__(self) -> str:
        words = {SCENARIO: "the scenario", PLANNER: "a planner", RESCUE: "the rescue switch"}
        return ", ".join(
            words.get(name, f"a pilot in {name} mode") + f" at {time:g} s" * (n > 0)
            for n, (time, name) in enumerate(self.turns)
        )
