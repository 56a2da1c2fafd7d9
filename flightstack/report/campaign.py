"""The report of a campaign: how the figures spread, and which parameters drive the worst runs."""

import json
from html import escape
from pathlib import Path
from typing import Any, Final

import numpy as np

from flightstack.config import text
from flightstack.errors import InputError
from flightstack.figure_names import FIGURES, shown
from flightstack.report.page import element, page, plot, table
from flightstack.report.series import Array, packed
from flightstack.report.touchdowns import HEIGHT, TOUCHDOWN_HEADS, touchdown_rows

CAMPAIGN_VERSION: Final = 1
WORST_SHARE: Final = 0.1


def campaign_page(path: Path) -> str:
    """Return the report as HTML. Raises InputError unless `campaign` saved the file."""
    try:
        saved = json.loads(text.read_bytes(path, 2000))
        if saved["flightstack_campaign"] > CAMPAIGN_VERSION:
            raise InputError(f"{path}: it is from a newer release of flightstack")
        return _page(saved)
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(f"{path}: not the results of `flightstack campaign`: {error!r}") from None


def _ranks(values: Array) -> Array:
    return np.argsort(np.argsort(values, kind="stable"), kind="stable")


def _causes(saved: dict[str, Any]) -> list[str]:
    """The crashes by cause and the needless failsafes, where the results have any."""
    counts = [(cause, str(number)) for cause, number in saved.get("crashes_by_cause", {}).items()]
    if needless := saved.get("needless_failsafes"):
        counts.append(("a failsafe that no fault called for", str(needless)))
    return [table(("what went wrong", "runs"), counts)] if counts else []


def _touchdowns(saved: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """The section on runs that lost their drive, and its plots' data."""
    if not (bands := saved.get("touchdowns_by_height")):
        return [], {}
    runs = [
        trial["figures"] for trial in saved["trials"] if "touchdown_down_m_s" in trial["figures"]
    ]
    scatters = {
        key: {
            "x": packed(np.array([run[HEIGHT] for run in runs], float)),
            "y": packed(np.array([run[key] for run in runs], float)),
            "failed": [False] * len(runs),
            "axis": f"{FIGURES[key][0]}, m/s",
        }
        for key in ("touchdown_down_m_s", "touchdown_along_m_s")
    }
    return [
        element("h2", "Touchdowns with no drive"),
        element("p", "Each cell has the median, the 90th percentile and the worst.", "note"),
        table(TOUCHDOWN_HEADS, touchdown_rows(bands)),
        '<div class="pair">',
        *(plot(key, "height at the loss of drive, m") for key in scatters),
        "</div>",
    ], scatters


def _page(saved: dict[str, Any]) -> str:
    trials, key = saved["trials"], saved["ranked_by"]
    name, factor, unit, _ = FIGURES[key]
    failed = np.array([bool(trial["crash"] or trial["failure"]) for trial in trials])
    values = factor * np.array([trial["figures"].get(key, np.nan) for trial in trials], float)
    badness = np.where(failed, np.inf, np.nan_to_num(values))
    worst = np.argsort(badness)[-max(round(WORST_SHARE * len(trials)), 1) :]
    drawn = {
        label: np.array([trial["drawn"][label] for trial in trials], float)
        for label in trials[0]["drawn"]
        if all(label in trial["drawn"] for trial in trials)
    }
    links = {
        label: float(np.corrcoef(_ranks(column), _ranks(badness))[0, 1])
        if np.ptp(column) > 0.0
        else 0.0
        for label, column in drawn.items()
    }
    order = sorted(drawn, key=lambda label: -abs(links[label]))

    counts = "{runs} runs: {crashes} crashes, {refused_flips} refused flips, {not_completed} other failsafes."
    spread = [
        (FIGURES[k][0], *(shown(k, value) for value in row.values()))
        for k, row in saved["percentiles"].items()
    ]
    drivers = [
        (x, f"{links[x]:+.2f}", f"{drawn[x][worst].mean():.3g}", f"{drawn[x].mean():.3g}")
        for x in order
    ]
    touchdowns, scatters = _touchdowns(saved)
    body = [
        element(
            "p",
            counts.format(**saved),
            f"verdict {'bad' if saved['crashes'] else 'warn' if failed.any() else 'good'}",
        ),
        *_causes(saved),
        *touchdowns,
        element("h2", "Figures"),
        table(("of the runs with no crash", "p50", "p90", "p99", "worst"), spread),
        element("h2", "What drives the worst runs"),
        element("p", f"Runs are ranked by {name}, with those that failed last.", "note"),
        table(("parameter", "rank correlation", "mean of the worst tenth", "mean of all"), drivers),
        element("h2", "The worst runs"),
    ]
    for run in saved["worst"]:
        body += [
            element("p", f"Seed {run['seed']}: {run['why']}"),
            element("pre", str(run["command"])),
        ]
    top = 1.1 * np.nanmax(np.append(values, 1e-9))
    scatters |= {
        f"scatter{i}": {
            "x": packed(drawn[label]),
            "y": packed(np.where(failed, top, values)),
            "failed": failed.tolist(),
            "axis": escape(f"{name}, {unit}"),
        }
        for i, label in enumerate(order)
    }
    body += [
        element("h2", "Each parameter"),
        element("p", "A run that failed is a red cross at the top.", "note"),
    ]
    body += [
        '<div class="pair">',
        *(plot(f"scatter{i}", label) for i, label in enumerate(order)),
        "</div>",
    ]
    return page(
        f"Campaign of {saved['scenario']}, with {saved['law']}",
        "\n".join(body),
        {"scatters": scatters},
    )
