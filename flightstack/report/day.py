"""A folder's flights in one list, each with its verdict."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Final

from flightstack.diagnosis.finding import Finding
from flightstack.errors import InputError
from flightstack.report.digest import Digest
from flightstack.report.page import element, page, table
from flightstack.report.verdict import STYLES, outcome

HEADER: Final = ("log", "flight", "length", "ended", "verdict")
# No plot is drawn, so next to nothing of each signal is kept.
POINTS: Final = 10


@dataclass(frozen=True)
class Entry:
    """`state` is a `Verdict`'s, or `unreadable`."""

    log: Path
    state: str
    verdict: str
    flight: str = ""
    seconds: float = 0.0
    outcome: str = ""
    findings: list[Finding] = field(default_factory=list)

    @property
    def row(self) -> tuple[str, ...]:
        """Its cells under HEADER."""
        more = f" And {len(self.findings) - 1} more." * (len(self.findings) > 1)
        return (
            self.log.name,
            self.flight,
            f"{self.seconds:.0f} s" * bool(self.seconds),
            self.outcome,
            self.verdict + more,
        )


def logs_in(folder: Path) -> list[Path]:
    """In the order of their names, which for our logs is that of the flights. Raises InputError if there are none."""
    logs = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".ulg")
    if not logs:
        raise InputError(f"{folder}: it holds no .ulg logs")
    return logs


def entry_for(log: Path) -> Entry:
    """A log that cannot be read gets an entry too, which says why."""
    try:
        digest = Digest(log, POINTS)
    except InputError as error:
        return Entry(log, "unreadable", str(error).removeprefix(f"{log}: "))
    seconds = max(digest.last - digest.first, 0.0)
    if digest.setup is None or digest.verdict is None:
        return Entry(log, "unknown", "Not a flightstack log.", seconds=seconds)
    setup, verdict = digest.setup, digest.verdict
    flight = (
        setup.scenario.name if setup.scenario else "no scenario"
    ) + ", simulated" * setup.simulated
    return Entry(
        log, verdict.state, verdict.headline, flight, seconds, outcome(digest)[1], verdict.findings
    )


def day_page(folder: Path, entries: list[Entry]) -> str:
    """Return the list as HTML."""
    listed = table(
        HEADER,
        [entry.row for entry in entries],
        [STYLES.get(e.state, "warn") for e in entries],
        True,
    )
    hint = element("p", "For the evidence and what to do, run `flightstack report LOG`.", "note")
    return page(f"The flights in {folder.resolve().name}", listed + hint)
