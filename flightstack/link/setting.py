"""One PX4 parameter that a config needs."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Setting:
    """A parameter's required value, and the reason for it."""

    name: str
    value: float
    why: str
    reboot: bool = False
    # A board may lack this parameter.
    optional: bool = False
    # If not 0, only these bits matter.
    mask: int = 0
    # PX4's default, which supplies the bits outside `mask` when there is no board to read.
    default: int = 0
    # A wrong value does not stop arming.
    advice: bool = False
    # A value within this share of the wanted one does not stop arming either.
    slack: float = 0.0
    # Any value but 0 is the user's own choice, and is kept.
    keeps_choice: bool = False
    # Only a release after v1.16 has it.
    newer: bool = False
    # The setting that replaces this one in a later PX4 release.
    successor: "Setting | None" = None

    @property
    def offline(self) -> float:
        """The value to write when there is no board to read."""
        return self.wanted(self.default)

    def wanted(self, present: float) -> float:
        """Return the value to write, given the board's present value."""
        if self.mask and math.isfinite(present):
            return int(present) & ~self.mask | int(self.value)
        return present if self.keeps_choice and present else self.value

    def holds(self, present: float) -> bool:
        """Whether this value needs no change."""
        return math.isclose(present, self.wanted(present), rel_tol=1e-6)

    def flies(self, present: float) -> bool:
        """Whether the vehicle may arm with this value."""
        near = math.isclose(present, self.value, rel_tol=self.slack) and self.slack > 0.0
        return self.advice or near or self.holds(present)
