"""The table of faults: each kind's defaults, the sizes that a campaign draws, and what it calls for."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.step.events import Event

Span = tuple[float, float]
FOR_GOOD: Final = math.inf
# An interruption of the samples or of the commands that is no longer than this does not end the flight.
RIDDEN_OUT_S: Final = 0.1


@dataclass(frozen=True)
class Ranges:
    """The duration in s, drawn log-uniformly, and the size. With none, the fault has its default."""

    duration: Span | None = None
    size: Span | None = None


@dataclass(frozen=True)
class Kind:
    """`duration`, in s, and `size` apply unless a scenario gives its own."""

    duration: float
    size: float
    # The sizes at which it can be survived. It is None for a kind that campaigns do not draw: it cannot be
    # survived, or acts on bytes, which `sim` does not have, or is wear and no sudden failure.
    survivable: Ranges | None = None
    # The failsafes that it calls for. With none, it is to be flown through.
    calls_for: tuple[Event, ...] = ()
    # Whether it may leave the vehicle to PX4's catch, which needs height.
    caught: bool = False
    # Whether it acts on PX4's estimator or switches, which in real PX4 cannot be reached from outside.
    inside_px4: bool = False
    in_a_room: bool = False


OUTAGE_EVENTS: Final = (Event.PX4_CATCHES, Event.GAP_LIMIT, Event.TOOK_OVER, Event.PX4_DISARMED)
HEADING_ALARMS: Final = (Event.COMPASS_WRONG, Event.MARKERS_WRONG)
_LOST: Final = (Event.POSITION_LOST,)
_WEAK: Final = (Event.SATURATION, Event.DRIVE_FAILING, Event.ROTORS_TOO_SLOW, Event.NO_LIFT_OFF)
_WALLS: Final = (Event.FENCE, Event.WALL, Event.CEILING, Event.FLOOR, Event.ACRO_LIMIT)
_PUSHED: Final = (*_WALLS, Event.TRACKING_ERROR, Event.SLIDING)
_GAP: Final = Ranges((0.02, 2.0))
_BAD_SAMPLES_S: Final = (0.004, 0.1)
# A campaign draws from the kinds in this order, so a new one goes at the end.
KINDS: Final = {
    "imu_gap": Kind(0.1, 0.0, _GAP, OUTAGE_EVENTS, caught=True, inside_px4=True),
    "attitude_gap": Kind(0.1, 0.0, _GAP, OUTAGE_EVENTS, caught=True, inside_px4=True),
    "link_gap": Kind(0.1, 0.0, _GAP, OUTAGE_EVENTS, caught=True),
    "position_gap": Kind(FOR_GOOD, 0.0, Ranges((0.1, 200.0)), _LOST, inside_px4=True),
    "position_invalid": Kind(FOR_GOOD, 0.0, Ranges((0.1, 200.0)), _LOST),
    "position_jump": Kind(FOR_GOOD, 1.0, Ranges(size=(-3.0, 3.0)), inside_px4=True),
    "heading_jump": Kind(
        FOR_GOOD, 30.0, Ranges(size=(-45.0, 45.0)), HEADING_ALARMS, inside_px4=True
    ),
    "nan": Kind(0.02, 0.0, Ranges(_BAD_SAMPLES_S), inside_px4=True),
    "infinity": Kind(0.02, 0.0, Ranges(_BAD_SAMPLES_S), inside_px4=True),
    "bad_quaternion": Kind(0.02, 0.5, Ranges(_BAD_SAMPLES_S, (0.0, 0.8)), inside_px4=True),
    "frozen_stamp": Kind(0.02, 0.0, Ranges(_BAD_SAMPLES_S), inside_px4=True),
    "backward_stamp": Kind(0.02, 1.0, Ranges(_BAD_SAMPLES_S, (-5.0, 5.0)), inside_px4=True),
    "pilot_lost": Kind(FOR_GOOD, 0.0, Ranges(), (Event.PILOT_LOST,)),
    "low_battery": Kind(
        FOR_GOOD, 10.0, Ranges(size=(0.0, 20.0)), (Event.LOW_BATTERY,), inside_px4=True
    ),
    "push": Kind(0.5, 12.0, Ranges((0.1, 0.6), (-12.0, 12.0)), _PUSHED),
    "weak_drive": Kind(FOR_GOOD, 15.0, Ranges(size=(3.0, 15.0)), _WEAK),
    "slipping_belt": Kind(FOR_GOOD, 15.0, Ranges(size=(3.0, 15.0)), _WEAK),
    "law_raises": Kind(FOR_GOOD, 0.0, Ranges(), (Event.LAW_FAILED,)),
    "law_nan": Kind(FOR_GOOD, 0.0, Ranges(), (Event.LAW_FAILED,)),
    "overrun": Kind(3.0, 15.0, Ranges((0.2, 5.0), (2.0, 20.0)), (Event.OVERRUNS_PERSIST,)),
    "offboard_exit": Kind(3.0, 0.0, Ranges((0.5, 8.0)), caught=True),
    "safety_pilot": Kind(4.0, 0.0, Ranges((0.5, 8.0), (-1.0, 1.0)), caught=True),
    "sigterm": Kind(FOR_GOOD, 0.0, Ranges()),
    "restart": Kind(0.05, 0.0, Ranges((0.05, 3.0)), OUTAGE_EVENTS, caught=True),
    "hang": Kind(2.0, 0.0, Ranges((0.02, 200.0)), OUTAGE_EVENTS, caught=True),
    "packet_loss": Kind(FOR_GOOD, 10.0, Ranges((1.0, 200.0), (5.0, 30.0))),
    "corruption": Kind(FOR_GOOD, 5.0, Ranges((1.0, 200.0), (1.0, 10.0))),
    "delay": Kind(FOR_GOOD, 15.0, Ranges((1.0, 200.0), (5.0, 25.0))),
    "slow_servo": Kind(FOR_GOOD, 3.0, Ranges(size=(1.5, 3.0))),
    "stuck_servo": Kind(0.1, 0.0, Ranges((0.02, 0.15))),
    "jammed_servo": Kind(FOR_GOOD, math.nan, Ranges(size=(8.0, 16.0)), (Event.JAMMED_SERVO,)),
    "markers_hidden": Kind(0.3, 0.0, Ranges((0.05, 0.5)), _LOST, in_a_room=True),
    "pose_half_turn": Kind(2.0, 0.0, Ranges((0.2, 4.0)), in_a_room=True),
    "px4_disarm": Kind(0.0, 0.0, None, (Event.PX4_DISARMED,)),
    "px4_kill": Kind(0.0, 0.0, None, (Event.PX4_KILLED,), inside_px4=True),
    "px4_reboot": Kind(0.0, 0.0, None, (Event.PX4_REBOOTED,), inside_px4=True),
    "line_noise": Kind(FOR_GOOD, 20.0),
    "foreign_traffic": Kind(FOR_GOOD, 10.0),
    "loose_servo": Kind(FOR_GOOD, 3.0),
    "motor_stop": Kind(FOR_GOOD, 0.0, None, (Event.AUTOROTATION,)),
    "belt_break": Kind(FOR_GOOD, 0.0, None, (Event.AUTOROTATION,)),
}
# A campaign draws these only when it is asked to, since no vehicle survives them from every height.
LOSS_OF_DRIVE: Final = ("motor_stop", "belt_break")
SURVIVABLE: Final = {name: kind.survivable for name, kind in KINDS.items() if kind.survivable}
