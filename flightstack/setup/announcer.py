"""Report status between flights, without repeating the same message."""

from collections.abc import Callable
from typing import Final

from flightstack.setup.preflight.result import Check
from flightstack.step.events import Severity

Say = Callable[[str, int], None]

MAX_REMEMBERED: Final = 500


class Announcer:
    """`journal` prints on this computer, and `station` sends to the ground station."""

    def __init__(self, journal: Say, station: Say) -> None:
        self.journal, self._station = journal, station
        self.said: set[str] = set()

    def announce(self, text: str, severity: int) -> None:
        """Send a message to the journal and the ground station."""
        self.journal(text, severity)
        self._station(text, severity)

    def once(self, text: str, severity: int, aloud: bool = True) -> None:
        """Report a message unless it is in `said`. The ground station gets it only if `aloud`."""
        if text not in self.said and len(self.said) < MAX_REMEMBERED:
            self.said.add(text)
            (self.announce if aloud else self.journal)(text, severity)

    def checks(self, checks: list[Check], levels: set[str], prefix: str = "") -> None:
        """Report the checks at these levels. A check is repeated only if it passed in between."""
        for check in checks:
            if check.level in levels and f"{check.name} {check.level}" not in self.said:
                self.said.add(f"{check.name} {check.level}")
                word = prefix or ("Will not arm" if check.level == "fail" else "Warning")
                self.announce(f"{word}: {check}", Severity.WARNING)
            elif check.level == "ok":
                self.said -= {f"{check.name} warn", f"{check.name} fail"}
