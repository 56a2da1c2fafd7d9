"""One thing that was wrong, and the order in which such things are told."""

from dataclasses import dataclass
from typing import Final


@dataclass(frozen=True)
class Finding:
    """`text` says what was wrong. `plot` names the report's plot that shows it.

    `excess` is its `size` over the least that is reported, so findings of different kinds can be ranked.
    """

    kind: str
    text: str
    evidence: str
    advice: str
    plot: str
    size: float
    unit: str
    excess: float
    rotor: int | None = None


_SERVOS: Final = ("servo_jammed", "servo_slow", "servo_backlash")
# Each of these kinds can be a mere symptom of the kinds beside it.
_SYMPTOMS: Final = {
    "gains": (*_SERVOS, "servo_trim", "link", "vibration", "compass", "wind"),
    "inertia": (*_SERVOS, "mass", "rotor_speed", "vibration", "compass", "wind", "gains"),
    "position": ("compass", "vibration"),
    "wind": ("compass",),
    "compass": ("servo_jammed",),
    "mass": ("rotor_speed", "servo_jammed"),
    "servo_slow": ("servo_jammed", "link"),
    "servo_trim": ("servo_jammed",),
}


def worst_first(findings: list[Finding]) -> list[Finding]:
    """A cause comes before its symptoms, since it is the one to mend. Anything can cause a hard landing."""
    kinds = {finding.kind for finding in findings}

    def rank(finding: Finding) -> tuple[bool, bool, float]:
        explained = not kinds.isdisjoint(_SYMPTOMS.get(finding.kind, ()))
        return finding.kind == "hard_landing", explained, -finding.excess

    return sorted(findings, key=rank)
