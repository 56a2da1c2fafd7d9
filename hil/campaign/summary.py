"""Sum a campaign up, reading its runs one at a time."""

import heapq
import shlex
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any, Final

import numpy as np

from flightstack.figure_names import FIGURES, shown
from flightstack.report.touchdowns import UNPOWERED_FIGURES, touchdowns_by_height
from hil.campaign.trials import Plan, Trial

WORST: Final = 5
PERCENTILES: Final = {"p50": 50, "p90": 90, "p99": 99, "worst": 100}
_RANKED_BY: Final = (
    "tracking_error_m",
    "flip_vertical_m",
    "position_settled_s",
    "peak_collective_deg",
)


def summary(plan: Plan, law: str, trials: Callable[[], Iterator[Trial]]) -> dict[str, Any]:
    """Return what `--json` prints. `trials` reads the runs afresh on each call."""
    counts, causes = Counter[str](), Counter[str]()
    values: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for trial in trials():
        flown = not trial.crash
        counts.update(
            runs=1,
            crashes=not flown,
            emulated_crashes=bool(trial.emulated_crash_cause),
            needless_failsafes=bool(trial.needless_failsafe),
            refused_flips=trial.flip_refused,
            law_failures=trial.law_failed,
            software_faults=trial.software_fault,
            not_completed=flown and bool(trial.failure),
            with_a_fault=bool(trial.faults),
            slowed=flown and "slowed_by_s" in trial.figures,
        )
        causes.update([trial.crash_cause] * (not flown))
        for key, value in trial.figures.items() if flown else ():
            values[key].append(value)
    percentiles = {
        key: {name: float(np.percentile(values[key], at)) for name, at in PERCENTILES.items()}
        for key in FIGURES
        if key in values and key not in ("duration_s", *UNPOWERED_FIGURES)
    }
    key = next((key for key in _RANKED_BY if key in percentiles), _RANKED_BY[-1])

    def badness(t: Trial) -> tuple[float, ...]:
        failed = (bool(t.crash), t.software_fault, bool(t.needless_failsafe), bool(t.failure))
        return *failed, t.figures.get(key, 0.0)

    return {
        "scenario": plan.scenario,
        "law": law,
        **{name: int(number) for name, number in counts.items()},
        "crashes_by_cause": dict(causes.most_common()),
        "flown_on": plan.target.kind,
        "emulated_crashes": int(counts["emulated_crashes"]) if plan.target.real else None,
        "percentiles": percentiles,
        "touchdowns_by_height": touchdowns_by_height(trial.figures for trial in trials()),
        "ranked_by": key,
        "worst": [_worst(plan, trial, key) for trial in heapq.nlargest(WORST, trials(), badness)],
    }


def _worst(plan: Plan, trial: Trial, key: str) -> dict[str, Any]:
    words = [
        "flightstack",
        "hil" if plan.target.real else "sim",
        plan.scenario,
        "--config",
        plan.source,
        "--seed",
        str(trial.seed),
    ]
    words += ["--px4", plan.target.place] if plan.target.real else []
    words += ["--law", plan.law] if plan.law else []
    words += ["--frame", plan.frame] if plan.frame else []
    words += [word for fault in trial.faults for word in ("--fault", fault)]
    for override in (*plan.overrides, *trial.overrides):
        words += ["--set", override]
    why = f"crash: {trial.crash}" if trial.crash else trial.failure
    why = why or f"{FIGURES[key][0]} {shown(key, trial.figures.get(key, 0.0))}"
    return {"seed": trial.seed, "why": why, "command": shlex.join(words)}
