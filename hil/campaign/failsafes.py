"""Tell a failsafe that a fault calls for from a needless one, by the table in docs/faults.md."""

from collections.abc import Sequence
from typing import Final

from flightstack.config.scenario import Fault
from flightstack.config.vehicle import Plant
from flightstack.step.events import Event, Notice, Severity
from hil.faults.kinds import HEADING_ALARMS, KINDS, OUTAGE_EVENTS, RIDDEN_OUT_S
from hil.faults.schedule import Injected

# A notice's time and a fault's are on clocks that differ by up to this.
CLOCK_SLACK_S: Final = 0.25
COUNTED_WARNINGS: Final = (Event.ACRO_LIMIT, *HEADING_ALARMS)


def needless_failsafe(
    notices: Sequence[tuple[float, Notice]], faults: Sequence[Fault], plant: Plant
) -> str:
    """Return the flight's first failsafe or heading alarm, unless the plant or a fault before it calls for it."""
    expected = [Event.POSITION_LOST] * plant.gps.shaded + [Event.COMPASS_WRONG] * bool(
        plant.compass_error_deg
    )
    for time, notice in notices:
        event = notice.event
        if event.severity == Severity.ERROR or event in COUNTED_WARNINGS:
            begun = [Injected(fault) for fault in faults if fault.at_s <= time + CLOCK_SLACK_S]
            if not (event in expected or any(event in _called_for(fault) for fault in begun)):
                return notice.text
            if event not in HEADING_ALARMS:
                break
    return ""


def _called_for(fault: Injected) -> tuple[Event, ...]:
    events = KINDS[fault.kind].calls_for
    brief = events == OUTAGE_EVENTS and fault.kind != "restart" and fault.duration <= RIDDEN_OUT_S
    return () if brief else events
