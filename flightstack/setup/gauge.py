"""Take one rotor's pitch gauge readings, and catch the slips in them."""

from collections.abc import Callable
from itertools import pairwise
from typing import Final

import numpy as np

from flightstack.config.text import parse_number

Ask = Callable[[str], str]
Table = list[tuple[float, float]]

MAX_DEG: Final = 60.0
# A gauge reads to about 0.3 deg, and a linkage's curve is smooth. So a reading this far off the curve through the
# others is in doubt; and more so, by this share of the distance, if that curve is a line or is extended.
OFF_DEG: Final = 1.0
REACH_SHARE: Final = 0.15
# The curve through the others is a parabola once there are this many, and a cubic from the second count.
PARABOLA_FROM: Final = 5
CUBIC_FROM: Final = 8


class Gauging:
    """`move` sets the servo's output, from -1 to 1. The outputs go from mid-travel outward, each way in turn."""

    def __init__(
        self, name: str, move: Callable[[float], None], ask: Ask, tell: Callable[[str], None]
    ) -> None:
        self._name, self._move, self._ask, self._tell = name, move, ask, tell
        # The readings in the order that they were taken. None is where the user stopped.
        self._readings: dict[float, float | None] = {}
        self._confirmed: set[tuple[float, float]] = set()

    def measure(self, points: int) -> Table:
        """Return the outputs with their pitch in deg. A doubtful reading is kept only if it is typed twice."""
        steps = points // 2
        ways = [
            [round(sign * n / steps, 4) for n in range(sign < 0, steps + 1)] for sign in (1, -1)
        ]
        while True:
            due = [output for way in ways for output in self._still_due(way)]
            # Until all are in, only the newest is judged, while the gauge is still at its place.
            if (doubt := self._most_doubtful(list(self._readings)[-1 if due else 0 :])) is not None:
                self._take(*doubt)
            elif due:
                self._take(due[0], "")
            elif _is_usable(table := self._table()):
                return table
            else:
                listed = ", ".join(f"{degrees:g}" for _, degrees in table)
                self._tell(
                    f"The readings {listed} must only rise or only fall, and cross zero. Measure this rotor again."
                )
                self._readings.clear()

    def _still_due(self, way: list[float]) -> list[float]:
        stopped = any(self._readings.get(output, 0.0) is None for output in way)
        return [] if stopped else [output for output in way if output not in self._readings]

    def _table(self) -> Table:
        return sorted(
            (output, degrees) for output, degrees in self._readings.items() if degrees is not None
        )

    def _take(self, output: float, doubt: str) -> None:
        """Ask for one reading, or for a doubtful one again."""
        self._move(output)
        if doubt:
            self._tell(doubt)
        typed = self._ask(f"{self._name}, output {output:+.2f}: pitch in deg").strip().lower()
        if typed == "back":
            if self._readings:
                self._readings.popitem()
            return
        try:
            degrees = (
                None
                if typed == "stop"
                else parse_number(typed.removesuffix("deg").rstrip("° ").replace(",", "."))
            )
        except ValueError as error:
            self._tell(
                f"{error}; or type stop where the linkage would bind, or back for the last step."
            )
            return
        if degrees is not None and abs(degrees) > MAX_DEG:
            self._tell(f"That is over {MAX_DEG:g} deg.")
            return
        if degrees is not None and degrees == self._readings.get(output):
            self._confirmed.add((output, degrees))
        self._readings[output] = degrees

    def _most_doubtful(self, outputs: list[float]) -> tuple[float, str] | None:
        """Of these outputs, the one whose reading spoils a smooth curve the most, with what to say of it."""
        table, doubts = self._table(), []
        for output, degrees in table:
            others = np.array([row for row in table if row[0] != output])
            if (output, degrees) in self._confirmed or output not in outputs or len(others) < 2:
                continue
            order = 1 + (len(others) >= PARABOLA_FROM) + (len(others) >= CUBIC_FROM)
            curve = np.polyfit(others[:, 0], others[:, 1], order)
            scatter = np.abs(np.polyval(curve, others[:, 0]) - others[:, 1]).max()
            expected, nearest = (
                np.polyval(curve, output),
                others[np.argmin(np.abs(others[:, 0] - output))],
            )
            rough = order == 1 or not others[0, 0] < output < others[-1, 0]
            if abs(degrees - expected) > OFF_DEG + scatter + rough * REACH_SHARE * abs(
                expected - nearest[1]
            ):
                doubts.append((scatter, output, degrees, expected))
        if not doubts:
            return None
        _, output, degrees, expected = min(doubts)
        return output, (
            f"{degrees:g} is off the line of the other readings, which gives about {expected:.1f}. "
            "Read the gauge again, and type what it shows."
        )


def _is_usable(table: Table) -> bool:
    rises = [after[1] - before[1] for before, after in pairwise(table)]
    return (
        len(table) >= 3
        and (min(rises) > 0.0 or max(rises) < 0.0)
        and table[0][1] * table[-1][1] < 0.0
    )
