"""The page of an identification: the values, the predicted response and the loops' margins."""

import math
from typing import Any, Final

from flightstack.identify.findings import Finding
from flightstack.identify.margins import Margins
from flightstack.identify.result import Identification
from flightstack.report.page import element, page, plot, table
from flightstack.report.series import packed

VALUE_HEADER: Final = ("", "config", "fitted", "95 % interval")
MARGIN_HEADER: Final = ("loop", "phase margin", "gain margin", "delay margin", "crossover")
# With margins below these, a loop is poorly damped.
POOR_PHASE_DEG: Final = 20.0
POOR_GAIN_DB: Final = 3.0


def summary(result: Identification) -> str:
    """One sentence on how much the flights determined."""
    count, total = sum(f.determined for f in result.findings), len(result.findings)
    share = "all" if count == total else f"{count} of the" if count else "none of the"
    return f"{result.seconds:.0f} s of flight determined {share} {total} values."


def value_rows(result: Identification) -> list[tuple[str, ...]]:
    """Return a table row per value. An undetermined value shows no number, which would mislead."""
    return [_value_row(finding) for finding in result.findings]


def missing_flights(result: Identification) -> list[str]:
    """For the values that were left as they were, the flights that would determine them."""
    flights: dict[str, list[str]] = {}
    for finding in result.findings:
        if not finding.determined:
            flights.setdefault(finding.flight, []).append(finding.name)
    return [
        f"Left as configured: {', '.join(names)}. To determine that, fly {flight}."
        for flight, names in flights.items()
    ]


def margin_rows(result: Identification) -> list[tuple[str, ...]]:
    """Return a table row per loop. Each cell has the old config's margin, then the fitted one's."""
    return [
        (loop, *(f"{old} -> {new}" for old, new in zip(_cells(before), _cells(after), strict=True)))
        for loop, (before, after) in result.margins.items()
    ]


def identification_page(result: Identification, title: str) -> str:
    """Return the identification report as one HTML file that works offline."""
    complete = all(finding.determined for finding in result.findings)
    body = [element("p", summary(result), f"verdict {'good' if complete else 'warn'}")]
    body += [element("p", note, "note") for note in missing_flights(result) + result.notes]
    styles = ["warn" * (not finding.determined) for finding in result.findings]
    body += ["<h2>Values</h2>", table(VALUE_HEADER, value_rows(result), styles, whole=True)]
    body.append("<h2>Margins, before and after</h2>")
    if result.margins:
        note = (
            "Each loop in a hover, on the fitted vehicle: first with the old config's gains, then with "
            "the new ones. What the controller learns in flight is left out."
        )
        styles = [
            "warn" * (after.phase_deg < POOR_PHASE_DEG or after.gain_db < POOR_GAIN_DB)
            for _, after in result.margins.values()
        ]
        body += [element("p", note, "note"), table(MARGIN_HEADER, margin_rows(result), styles)]
    else:
        body.append(element("p", "The margins need the inertias and the lags.", "note"))
    note = (
        "This part of the flight was left out of the fit. Both models are given the recorded commands, "
        "and all three lines have the same band-pass filter."
    )
    explained = [
        (name, *(f"{100 * max(c.explained(line), 0.0):.0f} %" for line in (c.before, c.after)))
        for name, c in result.comparisons.items()
    ]
    body += ["<h2>Measured and predicted response</h2>", element("p", note, "note")]
    body.append(table(("variance explained", "old config", "fitted"), explained))
    plots: dict[str, list[dict[str, Any]]] = {}
    for name, c in result.comparisons.items():
        heading = (
            "Thrust per mass, m/s²" if name == "thrust" else f"{name.title()} acceleration, rad/s²"
        )
        body.append(plot(name, heading))
        lines = {"measured": c.measured, "old config": c.before, "fitted": c.after}
        plots[name] = [
            {"line": line, "role": "", "label": "", "log": 0, "t": packed(c.time), "y": packed(y)}
            for line, y in lines.items()
        ]
    return page(title, "\n".join(body), {"plots": plots})


def _value_row(finding: Finding) -> tuple[str, ...]:
    name = f"{finding.name}, {finding.unit}" if finding.unit else finding.name
    if not finding.determined:
        return name, f"{finding.configured:.4g}", "not determined", ""
    # Two digits of the interval's width are worth showing.
    digits = max(1 - math.floor(math.log10(finding.high - finding.low + 1e-9)), 0)
    value, low, high = (f"{x:.{digits}f}" for x in (finding.value, finding.low, finding.high))
    return name, f"{finding.configured:.4g}", value, f"{low} to {high}"


def _cells(margins: Margins) -> tuple[str, ...]:
    if margins.phase_deg <= 0.0:
        return (
            "unstable",
            f"{margins.gain_db:.1f} dB",
            "none",
            f"{margins.crossover_rad_s:.0f} rad/s",
        )
    return (
        f"{margins.phase_deg:.0f} deg",
        f"{margins.gain_db:.1f} dB",
        f"{margins.delay_ms:.0f} ms",
        f"{margins.crossover_rad_s:.1f} rad/s",
    )
