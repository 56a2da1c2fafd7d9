"""Keep a software fault outside the step from ending the flight."""

from typing import Final

from flightstack.errors import FlightstackError, describe
from flightstack.step.events import Event, Notice

# A link that raises on this many calls in a row is dead, and PX4's failsafe has long since acted.
MAX_LINK_FAULTS: Final = 500


class Faults:
    """Collects exceptions. A part that fails is reported once, and is still called afterward."""

    def __init__(self) -> None:
        self.link_failed = False
        self._link_faults = 0
        self._reported: set[str] = set()
        self._waiting: list[Notice] = []

    def report(self, event: Event, part: str, error: Exception) -> None:
        """Note an exception, to be announced with the next notices."""
        if part not in self._reported:
            self._reported.add(part)
            self._waiting.append(Notice(event, f"{part}: {describe(error)}"))

    def link_raised(self, error: Exception) -> None:
        """Report a link error. Re-raise it if the link gives up or has stopped working for good."""
        self._link_faults += 1
        if isinstance(error, FlightstackError) or self._link_faults > MAX_LINK_FAULTS:
            raise error
        self.link_failed = True
        self.report(Event.LINK_FAILED, "link", error)

    def link_worked(self) -> None:
        """Reset the count of link faults, because a sample has arrived."""
        self._link_faults = 0

    def take(self) -> tuple[Notice, ...]:
        """Return and clear the notices that have not been announced yet."""
        notices, self._waiting = tuple(self._waiting), []
        return notices
