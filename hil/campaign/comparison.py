"""The statistics of several arms, each a law or a setting, that flew the same draws."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from flightstack.figure_names import FIGURES
from hil.campaign.trials import Trial

CONFIDENCE: Final = 0.95
# A distribution is drawn from at most this many of its quantiles.
QUANTILES: Final = 200
# A run that was not slowed has no such figure, and counts as zero.
_SLOWED: Final = "slowed_by_s"
_COUNTED: Final = ("crashes", "failsafes", "law_failures")


@dataclass
class _Arm:
    """Each figure has a value for each seed. It is NaN unless the run completed."""

    counts: dict[str, int]
    figures: dict[str, NDArray[np.float64]]


def compared(
    names: Sequence[str], arms: Iterable[Iterable[Trial]], runs: int
) -> list[dict[str, Any]]:
    """Return each arm's counts and figures, with their intervals.

    A `difference` is from the first arm, seed by seed, which takes the spread of the plants out of it.
    """
    read = [_read(trials, runs) for trials in arms]
    if not any(np.nansum(arm.figures.get(_SLOWED, 0.0)) for arm in read):
        for arm in read:
            arm.figures.pop(_SLOWED, None)
    results = []
    for name, arm in zip(names, read, strict=True):
        figures = {}
        for key, values in arm.figures.items():
            known = np.sort(values[np.isfinite(values)])
            picked = np.linspace(0, len(known) - 1, min(len(known), QUANTILES)).round().astype(int)
            figures[key] = _mean(values) | {"quantiles": known[picked].tolist()}
            if arm is not read[0] and key in read[0].figures:
                figures[key]["difference"] = _mean(values - read[0].figures[key])
        shares = {key: _share(count, runs) for key, count in arm.counts.items()}
        results.append({"name": name, **shares, "figures": figures})
    return results


def _read(trials: Iterable[Trial], runs: int) -> _Arm:
    arm = _Arm(dict.fromkeys(_COUNTED, 0), {})
    for row, trial in enumerate(trials):
        happened = (bool(trial.crash), bool(trial.failure and not trial.crash), trial.law_failed)
        for key, yes in zip(_COUNTED, happened, strict=True):
            arm.counts[key] += yes
        # After a failsafe another law may have flown, so those figures are not the arm's.
        for key, value in (
            () if trial.crash or trial.failure else ({_SLOWED: 0.0} | trial.figures).items()
        ):
            if key in FIGURES and key != "duration_s":
                if key not in arm.figures:
                    arm.figures[key] = np.full(runs, np.nan)
                arm.figures[key][row] = value
    return arm


def _share(count: int, runs: int) -> dict[str, float]:
    """The count, and Wilson's interval for its share of the runs."""
    low, high = stats.binomtest(count, runs).proportion_ci(CONFIDENCE, "wilson")
    return {"count": count, "low": float(low), "high": float(high)}


def _mean(values: NDArray[np.float64]) -> dict[str, Any]:
    """The mean, and Student's interval for it. They are NaN with too few values."""
    known = values[np.isfinite(values)]
    count, mean, half = len(known), float(known.mean()) if len(known) else np.nan, np.nan
    if count > 1:
        half = float(
            stats.t.ppf(0.5 + 0.5 * CONFIDENCE, count - 1) * known.std(ddof=1) / count**0.5
        )
    return {"runs": count, "mean": mean, "low": mean - half, "high": mean + half}
