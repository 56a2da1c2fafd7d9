"""What a check finds."""

from dataclasses import dataclass
from typing import Literal

Level = Literal["ok", "warn", "fail"]


@dataclass(frozen=True)
class Check:
    """A failure stops arming. A warning does not."""

    name: str
    level: Level
    finding: str
    cure: str = ""

    def __str__(self) -> str:
        return f"{self.name}: {self.finding}" + (f". {self.cure}" if self.cure else "")


def judged(name: str, good: bool, finding: str, cure: str, otherwise: Level = "fail") -> Check:
    """A check whose cure is given only where it is needed."""
    return Check(name, "ok", finding) if good else Check(name, otherwise, finding, cure)


def failures(checks: list[Check]) -> list[Check]:
    """Those that stop arming."""
    return [check for check in checks if check.level == "fail"]
