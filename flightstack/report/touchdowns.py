"""A campaign's touchdowns with no drive, against the height at which it was lost."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Final

import numpy as np

HEIGHT: Final = "drive_lost_height_m"
_COLUMNS: Final = {
    "touchdown_down_m_s": ("down, m/s", 1),
    "touchdown_along_m_s": ("along, m/s", 1),
    "touchdown_tilt_deg": ("tilt, deg", 0),
    "autorotation_after_s": ("noticed after, s", 2),
}
UNPOWERED_FIGURES: Final = (HEIGHT, *_COLUMNS)
TOUCHDOWN_HEADS: Final = ("drive lost at", "runs", *(name for name, _ in _COLUMNS.values()))
BANDS_M: Final = (0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50)
_PERCENTILES: Final = {"p50": 50, "p90": 90, "worst": 100}


def touchdowns_by_height(figures: Iterable[dict[str, float]]) -> list[dict[str, Any]]:
    """Return the spread of each figure in each band of height that has a touchdown, crash or not."""
    bands = defaultdict(list)
    for run in figures:
        if "touchdown_down_m_s" in run:
            bands[bisect_right(BANDS_M, max(run[HEIGHT], 0.0))].append(run)
    return [
        {
            "from_m": BANDS_M[n - 1],
            "to_m": BANDS_M[n] if n < len(BANDS_M) else None,
            "runs": len(runs),
        }
        | {
            key: {name: float(np.percentile(values, at)) for name, at in _PERCENTILES.items()}
            for key in _COLUMNS
            if (values := [run[key] for run in runs if key in run])
        }
        for n, runs in sorted(bands.items())
    ]


def touchdown_rows(bands: list[dict[str, Any]]) -> list[tuple[str, ...]]:
    """Return those bands as the rows under TOUCHDOWN_HEADS."""
    return [
        (
            f"{band['from_m']} to {band['to_m']} m" if band["to_m"] else f"over {band['from_m']} m",
            str(band["runs"]),
            *(
                " / ".join(f"{value:.{decimals}f}" for value in band.get(key, {}).values())
                for key, (_, decimals) in _COLUMNS.items()
            ),
        )
        for band in bands
    ]
