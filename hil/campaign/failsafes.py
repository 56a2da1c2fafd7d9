"""Tell a failsafe that a fault calls for from a needless one, by the table in docs/faults.md."""

from collections.abc import Sequence
from typing import Final

from flightstack.config.scenario import Fault
from flightstack.step.events import Event, Notice, Severity
from hil.faults.kinds import KINDS, OUTAGE_EVENTS, RIDDEN_OUT_S
from hil.faults.schedule import Injected

# A notice's time and a fault's are on clocks that differ by up to this.
CLOCK_SLACK_S: Final = 0.25


def needless_failsafe(
    notices: Sequence[tuple[float, Notice]], faults: Sequence[Fault], shaded: bool
) -> str:
    """Return the flight's first failsafe, unless a fault before it or a `shaded` antenna calls for it."""
    for time, notice in notices:
        if notice.event.severity == Severity.ERROR or notice.event is Event.ACRO_LIMIT:
            begun = [Injected(fault) for fault in faults if fault.at_s <= time + CLOCK_SLACK_S]
            called = any(notice.event in _called_for(fault) for fault in begun)
            return "" if called or (shaded and notice.event is Event.POSITION_LOST) else notice.text
    return ""


def _called_for(fault: Injected) -> tuple[Event, ...]:
    events = KINDS[fault.kind].calls_for
    brief = events == OUTAGE_EVENTS and fault.kind != "restart" and fault.duration <= RIDDEN_OUT_S
    return () if brief else events
