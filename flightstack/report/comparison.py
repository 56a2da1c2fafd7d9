"""The table and the page of `flightstack compare`."""

import math
from html import escape
from typing import Any, Final

import numpy as np

from flightstack.figure_names import FIGURES
from flightstack.report.page import element, page, plot, table
from flightstack.report.series import packed

Arm = dict[str, Any]

NOTE: Final = (
    "Intervals are at 95 %. A figure is the mean over the runs that completed. "
    "A difference is from the first column, on the seeds that both completed."
)
_COUNTS: Final = {
    "crashes": "crashes",
    "failsafes": "other failsafes",
    "law_failures": "law failed",
}


def comparison_rows(arms: list[Arm]) -> list[tuple[str, ...]]:
    """Return the table's rows, with a cell for each arm."""
    rows = [(name, *(_count(arm[key]) for arm in arms)) for key, name in _COUNTS.items()]
    for key in _figures(arms):
        name, _, unit, _ = FIGURES[key]
        cells = [arm["figures"].get(key, {}) for arm in arms]
        rows.append((f"{name}, {unit}", *(_mean(key, cell, "") for cell in cells)))
        if any("difference" in cell for cell in cells):
            rows.append(
                ("… difference", *(_mean(key, c.get("difference", {}), "+") for c in cells))
            )
    return rows


def comparison_page(title: str, arms: list[Arm]) -> str:
    """Return the page as HTML: the table, and for each figure its means and its distributions."""
    names = [arm["name"] for arm in arms]
    body = [table(("", *names), comparison_rows(arms), whole=True), element("p", NOTE, "note")]
    data: dict[str, Any] = {"intervals": {}, "distributions": {}}
    for key in _figures(arms):
        name, factor, unit, _ = FIGURES[key]
        cells, axis = [arm["figures"].get(key, {}) for arm in arms], f"{name}, {unit}"
        data["intervals"][f"mean_{key}"] = {"names": list(map(escape, names)), "axis": axis} | {
            part: packed(factor * np.array([cell.get(part, np.nan) for cell in cells]))
            for part in ("mean", "low", "high")
        }
        quantiles = [factor * np.array(cell.get("quantiles", [])) for cell in cells]
        curves = [
            {
                "name": escape(label),
                "x": packed(x),
                "y": packed(np.linspace(0, 100, len(x) + 1)[1:]),
            }
            for label, x in zip(names, quantiles, strict=True)
        ]
        data["distributions"][f"spread_{key}"] = {"curves": curves, "axis": axis}
        plots = plot(f"mean_{key}", "Mean") + plot(f"spread_{key}", "Distribution")
        body += [element("h2", name.capitalize()), f'<div class="pair">{plots}</div>']
    return page(title, "\n".join(body), data)


def _figures(arms: list[Arm]) -> list[str]:
    return [key for key in FIGURES if any(key in arm["figures"] for arm in arms)]


def _count(cell: dict[str, float]) -> str:
    return f"{cell['count']} ({100 * cell['low']:.2g} to {100 * cell['high']:.3g} %)"


def _mean(key: str, cell: dict[str, float], sign: str) -> str:
    if not cell.get("runs"):
        return ""
    _, factor, _, decimals = FIGURES[key]
    mean, half = factor * cell["mean"], factor * (cell["high"] - cell["mean"])
    return f"{mean:{sign}.{decimals}f}" + f" ± {half:.{decimals}f}" * math.isfinite(half)
