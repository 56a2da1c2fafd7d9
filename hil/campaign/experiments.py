"""The paper's four experiments, and the other figures that the docs give for the control laws."""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np

from flightstack.model import quaternion
from flightstack.settings import load_config
from hil.api import Result, simulate

NEAR_LIMIT_SHARE: Final = 0.9
SCENARIOS: Final = ("upset", "track", "inverted", "flip")


@dataclass(frozen=True)
class Line:
    """A row of the table, and where its value comes from."""

    name: str
    claim: str
    scenario: str
    key: str
    bounds: tuple[float | None, float | None]

    def is_within_bound(self, config: str, value: float) -> bool:
        """Whether a value of `ndi` on this config is within its regression bound, if it has one."""
        bound = self.bounds[config == "reference"]
        return bound is None or value <= bound


# The regression bounds are for `ndi`, on `paper` and on `reference`. They lie above what it has been
# measured to do, and so say only that it has not become worse. The upset saturates the blade pitch of
# `reference`, so its bound is on the time near the limit instead of the peak collective.
LINES: Final = (
    Line("upset: attitude settled", "1 s", "upset", "attitude_settled_s", (0.7, 1.2)),
    Line("upset: position settled", "1.5 s", "upset", "position_settled_s", (1.0, 1.25)),
    Line("upset: peak collective", "16 deg", "upset", "peak_collective_deg", (16.0, None)),
    Line("upset: time near the pitch limit", "", "upset", "near_limit_s", (None, 0.25)),
    Line("tracking error, upright", '"accurate"', "track", "tracking_error_m", (0.003, 0.02)),
    Line("tracking error, inverted", '"accurate"', "inverted", "tracking_error_m", (0.003, 0.02)),
    Line("flip time", "1 s", "flip", "flip_time_s", (0.3, 0.48)),
    Line("flip excursion, horizontal", "0.14 m", "flip", "flip_horizontal_m", (0.03, 0.05)),
    Line("flip excursion, vertical", "0.07 m", "flip", "flip_vertical_m", (0.03, 0.055)),
    Line("hover: collective jitter, RMS", "", "flip", "jitter_deg", (0.5, 0.5)),
)


@dataclass(frozen=True)
class Case:
    """One flight."""

    config: str
    law: str
    mavlink: bool
    scenario: str
    seed: int


def measure(case: Case) -> dict[str, float] | None:
    """Fly one case. Returns its figures, or None if it did not complete."""
    result = simulate(
        case.scenario, case.config, law=case.law, seed=case.seed, mavlink=case.mavlink
    )
    if not result.completed:
        return None
    limit = load_config(case.config).vehicle.collective_limit_deg
    near = np.abs(result.collective_deg).max(axis=1) > NEAR_LIMIT_SHARE * limit
    figures = result.figures | {"near_limit_s": float(np.diff(result.t)[near[1:]].sum())}
    return figures | ({"jitter_deg": jitter(result)} if case.scenario == "flip" else {})


def jitter(result: Result) -> float:
    """The worst rotor's collective standard deviation, before the flip or in the last 2 s."""
    spans = (result.t < 1.0, result.t > result.t[-1] - 2.0)
    return max(float(result.collective_deg[span].std(axis=0).max()) for span in spans)


def stick_response(result: Result) -> tuple[float, float]:
    """RMS attitude error in deg from 0.5 s after each step, and the worst overshoot in percent."""
    known = np.isfinite(result.asked_attitude).all(axis=1)
    t, columns = result.t[known], (result.attitude[known], result.asked_attitude[known])
    pairs = [[(w, x, y, z) for w, x, y, z in column.tolist()] for column in columns]
    errors = np.array([quaternion.angle_between(a, b) for a, b in zip(*pairs, strict=True)])
    flown, asked = (np.array([quaternion.to_euler(q)[:2] for q in column]) for column in pairs)
    steps = np.flatnonzero(np.abs(np.diff(asked, axis=0)).max(axis=1) > 0.01) + 1
    held, overshoot = np.ones(len(t), bool), 0.0
    for start, end in zip(steps, [*steps[1:], len(t)], strict=True):
        held &= ~((t >= t[start]) & (t < t[start] + 0.5))
        step = asked[start] - asked[start - 1]
        overshoot = max(
            overshoot, float(((flown[start:end] - asked[start]) @ step).max() / (step @ step))
        )
    return math.degrees(math.sqrt(np.mean(errors[held] ** 2))), 100.0 * overshoot
