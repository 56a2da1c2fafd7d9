"""Hold a simulation back to real time."""

import time
from typing import Final

MAX_BEHIND_S: Final = 0.05


class Pace:
    """Paces a simulation to the wall clock. Lost time is given up, not made up in a burst."""

    def __init__(self) -> None:
        self._offset: float | None = None

    def ahead(self, simulated: float) -> float:
        """How long it is until this simulated time is due."""
        now = time.monotonic()
        if self._offset is None or now - self._offset - simulated > MAX_BEHIND_S:
            self._offset = now - simulated
        return simulated + self._offset - now

    def wait(self, simulated: float) -> None:
        """Sleep until this simulated time is due."""
        if (left := self.ahead(simulated)) > 0.0:
            time.sleep(left)
