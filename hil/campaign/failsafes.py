"""Tell a failsafe that a fault calls for from a needless one, by the table in docs/faults.md."""

from collections.abc import Sequence
from typing import Final

from flightstack.config.scenario import Fault
from flightstack.step.safety.events import Event, Notice, Severity
from hil.faults.schedule import RIDDEN_OUT_S, Injected

_OUTAGE: Final = (Event.PX4_CATCHES, Event.GAP_LIMIT, Event.TOOK_OVER, Event.PX4_DISARMED)
_WEAK: Final = (Event.SATURATION, Event.DRIVE_FAILING, Event.ROTORS_TOO_SLOW, Event.NO_LIFT_OFF)
_PLACE: Final = (Event.TRACKING_ERROR, Event.FENCE, Event.WALL, Event.CEILING, Event.FLOOR)
# The failsafes that each kind of fault calls for. Any other kind is to be flown through.
_CALLED_FOR: Final[dict[str, tuple[Event, ...]]] = {
    **dict.fromkeys(("imu_gap", "attitude_gap", "link_gap", "hang", "restart"), _OUTAGE),
    **dict.fromkeys(("position_gap", "position_invalid", "markers_hidden"), (Event.POSITION_LOST,)),
    **dict.fromkeys(("weak_drive", "slipping_belt"), _WEAK),
    **dict.fromkeys(("law_raises", "law_nan"), (Event.LAW_FAILED,)),
    "pilot_lost": (Event.PILOT_LOST,),
    "low_battery": (Event.LOW_BATTERY,),
    "push": (*_PLACE, Event.SLIDING, Event.ACRO_LIMIT),
    "jammed_servo": (Event.JAMMED_SERVO,),
    "overrun": (Event.OVERRUNS_PERSIST,),
    "px4_disarm": (Event.PX4_DISARMED,),
    "px4_kill": (Event.PX4_KILLED,),
    "px4_reboot": (Event.PX4_REBOOTED,),
}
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
    events = _CALLED_FOR.get(fault.kind, ())
    brief = events is _OUTAGE and fault.kind != "restart" and fault.duration <= RIDDEN_OUT_S
    return () if brief else events
