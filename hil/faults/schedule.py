"""Which of a scenario's faults are in force."""

import math

from flightstack.config.scenario import Fault
from hil.faults.kinds import KINDS


class Injected:
    """A fault with its defaults filled in."""

    def __init__(self, fault: Fault) -> None:
        duration, size = KINDS[fault.kind].duration, KINDS[fault.kind].size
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

    def advance(self, time: float) -> bool:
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

    def add(self, fault: Fault) -> None:
        """Add a fault while the simulation runs."""
        self._faults.append(Injected(fault))
        self._next = min(self._next, fault.at_s)

    def take(self, kind: str) -> Injected | None:
        """Return a fault of this kind once after it has begun, and otherwise None."""
        return self._untaken.pop(kind, None)

    def size(self, kind: str) -> float:
        """Return the size of the active fault of this kind, or 0 if there is none."""
        fault = self.active.get(kind)
        return 0.0 if fault is None else fault.size
