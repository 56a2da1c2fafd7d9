"""Checkpoints of the observers, so that what they learn during ground contact can be undone.

The observers cannot tell the ground or a tether from a change of thrust, and the phase machine
needs a moment to see the difference. What they learn in that moment is taken back.
"""

from dataclasses import dataclass, field
from typing import Final

from flightstack.step.estimation.adaptation import Fit
from flightstack.step.estimation.disturbance import DisturbanceObserver

# The oldest checkpoint is 1.2 to 1.5 s old, which is longer than any contact takes to be seen.
CHECKPOINT_S: Final = 0.3
CHECKPOINTS: Final = 5


@dataclass(slots=True)
class Checkpoints:
    """Copies of the observer and the fit, oldest first."""

    saved: list[tuple[DisturbanceObserver, Fit]] = field(
        default_factory=lambda: [(DisturbanceObserver(), Fit())]
    )
    since_s: float = 0.0

    @property
    def oldest(self) -> DisturbanceObserver:
        """The observer at the oldest checkpoint, from before any present contact began."""
        return self.saved[0][0]

    def keep(self, observer: DisturbanceObserver, fit: Fit, dt: float) -> None:
        """Save a checkpoint if one is due. Call on each tick on which the observers learn."""
        self.since_s += dt
        if self.since_s >= CHECKPOINT_S:
            self.saved = [*self.saved[1 - CHECKPOINTS :], (observer.copy(), fit.copy())]
            self.since_s = 0.0

    def roll_back(self) -> tuple[DisturbanceObserver, Fit]:
        """Return copies of the oldest checkpoint, and drop the newer ones."""
        observer, fit = self.saved[0]
        self.saved, self.since_s = [(observer, fit)], 0.0
        return observer.copy(), fit.copy()
