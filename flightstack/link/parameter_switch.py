"""Some bits of a PX4 parameter, which are switched off for a while in flight."""

import math
from abc import ABC, abstractmethod
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.telemetry import Status

# A write that PX4 has not confirmed is repeated this often.
RETRY_S: Final = 0.05


class ParameterSwitch(ABC):
    """`on` is the parameter's value with the `bits` in use, or None until that is known."""

    def __init__(self, name: str, bits: int, on: int | None) -> None:
        self.name, self.bits, self.on = name, bits, on
        # What PX4 has last confirmed, which is unknown while a write is under way.
        self._present: float | None = on
        self._written_at = -math.inf

    @abstractmethod
    def is_off(self, now: float, status: Status, upright: float) -> bool:
        """Whether the bits must be off now. `upright` is the cosine of the tilt."""

    def due(self, now: float, status: Status, attitude: Quat) -> int | None:
        """The value to write now, if any."""
        off = self.is_off(now, status, quaternion.body_z(attitude)[2])
        if self.on is None:
            return None
        wanted = self.on & ~self.bits if off else self.on
        if self._present == wanted or now - self._written_at < RETRY_S:
            return None
        self._present, self._written_at = None, now
        return wanted

    def confirm(self, value: float) -> None:
        """Record the value that PX4 reports, so that one left off by a dead loop is corrected too."""
        if self.on is not None and value in (self.on, self.on & ~self.bits):
            self._present = value
