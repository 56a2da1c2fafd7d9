"""Which of a scenario's faults are in force."""

import math
from typing import Final

from flightstack.config.scenario import Fault

FOR_GOOD: Final = math.inf
# For each kind: its duration in seconds and its size, unless the scenario gives them.
DEFAULTS: Final[dict[str, tuple[float, float]]] = {
    "imu_gap": (0.1, 0.0),
    "attitude_gap": (0.1, 0.0),
    "link_gap": (0.1, 0.0),
    "position_gap": (FOR_GOOD, 0.0),
    "position_invalid": (FOR_GOOD, 0.0),
    "position_jump": (FOR_GOOD, 1.0),
    "heading_jump": (FOR_GOOD, 30.0),
    "nan": (0.02, 0.0),
    "infinity": (0.02, 0.0),
    "bad_quaternion": (0.02, 0.5),
    "frozen_stamp": (0.02, 0.0),
    "backward_stamp": (0.02, 1.0),
    "pilot_lost": (FOR_GOOD, 0.0),
    "low_battery": (FOR_GOOD, 10.0),
    "push": (0.5, 12.0),
    "weak_drive": (FOR_GOOD, 15.0),
    "law_raises": (FOR_GOOD, 0.0),
    "law_nan": (FOR_GOOD, 0.0),
    "overrun": (3.0, 15.0),
    "offboard_exit": (3.0, 0.0),
    "safety_pilot": (4.0, 0.0),
    "px4_disarm": (0.0, 0.0),
    "px4_kill": (0.0, 0.0),
    "px4_reboot": (0.0, 0.0),
    "sigterm": (FOR_GOOD, 0.0),
    "restart": (0.05, 0.0),
    "hang": (2.0, 0.0),
    "packet_loss": (FOR_GOOD, 10.0),
    "corruption": (FOR_GOOD, 5.0),
    "line_noise": (FOR_GOOD, 20.0),
    "foreign_traffic": (FOR_GOOD, 10.0),
    "delay": (FOR_GOOD, 15.0),
    "slow_servo": (FOR_GOOD, 3.0),
    "stuck_servo": (0.1, 0.0),
    "jammed_servo": (FOR_GOOD, math.nan),
    "slipping_belt": (FOR_GOOD, 15.0),
    "markers_hidden": (0.3, 0.0),
    "pose_half_turn": (2.0, 0.0),
}
# These need motion capture.
IN_A_ROOM: Final = ("markers_hidden", "pose_half_turn")
# An interruption of the samples or of the commands that is no longer than this does not end the flight.
RIDDEN_OUT_S: Final = 0.1
# On the mixer route, these may leave the vehicle to PX4, which needs height to catch it.
CAUGHT: Final = (
    "hang",
    "restart",
    "link_gap",
    "imu_gap",
    "attitude_gap",
    "offboard_exit",
    "safety_pilot",
)
# Real PX4's estimator and its switches cannot be reached from outside.
WITH_REAL_PX4: Final = frozenset(DEFAULTS) - {
    *("imu_gap", "attitude_gap", "position_gap", "position_jump", "heading_jump"),
    *("nan", "infinity", "bad_quaternion", "frozen_stamp", "backward_stamp"),
    *("low_battery", "px4_kill", "px4_reboot"),
}


class Injected:
    """A fault with its defaults filled in."""

    def __init__(self, fault: Fault) -> None:
        duration, size = DEFAULTS[fault.kind]
        self.kind: str = fault.kind
        self.start = fault.at_s
        self.duration = duration if fault.duration_s is None else fault.duration_s
        self.size = size if fault.size is None else fault.size
        self.rotor = fault.rotor - 1


class Schedule:
    """Nothing happens until `zero`, the simulation's time at the scenario's t = 0, is set."""

    def __init__(self, faults: tuple[Fault, ...]) -> None:
        self.zero = math.nan
        self.active: dict[str, Injected] = {}
        self._faults = [Injected(fault) for fault in faults]
        self.kinds = {fault.kind for fault in faults}
        self._untaken: dict[str, Injected] = {}
        self._past = -math.inf
        self._next = min((fault.start for fault in self._faults), default=math.inf)

    def update(self, time: float) -> bool:
        """Update the active faults, and return whether one has begun or ended."""
        t = time - self.zero
        if not t >= self._next:
            return False
        faults = self._faults
        self.active = {f.kind: f for f in faults if f.start <= t < f.start + f.duration}
        self._untaken |= {f.kind: f for f in faults if self._past < f.start <= t}
        edges = [edge for f in faults for edge in (f.start, f.start + f.duration) if edge > t]
        self._past, self._next = t, min(edges, default=math.inf)
        return True

    def take(self, kind: str) -> Injected | None:
        """Return a fault of this kind once after it has begun, and otherwise None."""
        return self._untaken.pop(kind, None)

    def size(self, kind: str) -> float:
        """Return the size of the active fault of this kind, or 0 if there is none."""
        fault = self.active.get(kind)
        return 0.0 if fault is None else fault.size
