"""Tell people what happens between flights, without saying the same thing again and again."""

from collections.abc import Callable
from typing import Final

from flightstack.setup.preflight.result import Check
from flightstack.step.safety.events import Severity

Say = Callable[[str, int], None]

MAX_REMEMBERED: Final = 500


class Announcer:
    """`journal` is for this computer, and `station` for the ground station."""

    def __init__(self, journal: Say, station: Say) -> None:
        self.journal, self._station = journal, station
        self.said: set[str] = set()

    def announce(self, text: str, severity: int) -> None:
        """To both."""
        self.journal(text, severity)
        self._station(text, severity)

    def once(self, text: str, severity: int, aloud: bool = True) -> None:
        """Unless it is in `said`. The ground station hears only what is `aloud`."""
        if text not in self.said and len(self.said) < MAX_REMEMBERED:
            self.said.add(text)
            (self.announce if aloud else self.journal)(text, severity)

    def checks(self, checks: list[Check], levels: set[str], prefix: str = "") -> None:
        """Those at these levels. Each is told again only after it has passed in between."""
        for check in checks:
            if check.level in levels and f"{check.name} {check.level}" not in self.said:
                self.said.add(f"{check.name} {check.level}")
                word = prefix or ("Will not arm" if check.level == "fail" else "Warning")
                self.announce(f"{word}: {check}", Severity.WARNING)
            elif check.level == "ok":
                self.said -= {f"{check.name} warn", f"{check.name} fail"}
