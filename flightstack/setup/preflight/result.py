"""The result of a pre-flight check."""

from dataclasses import dataclass
from typing import Literal

Level = Literal["ok", "warn", "fail"]


@dataclass(frozen=True)
class Check:
    """One check's result. A failure blocks arming, and a warning does not. `cure` is the fix."""

    name: str
    level: Level
    finding: str
    cure: str = ""

    def __str__(self) -> str:
        return f"{self.name}: {self.finding}" + (f". {self.cure}" if self.cure else "")


def judged(name: str, good: bool, finding: str, cure: str, otherwise: Level = "fail") -> Check:
    """A passing check if `good`, or else one at the level `otherwise`, with its cure."""
    return Check(name, "ok", finding) if good else Check(name, otherwise, finding, cure)


def failures(checks: list[Check]) -> list[Check]:
    """The checks that block arming."""
    return [check for check in checks if check.level == "fail"]
