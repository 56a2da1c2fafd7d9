"""The top of a flight's report: what was wrong, the evidence, and what to do."""

from collections.abc import Container
from html import escape
from typing import Final

from flightstack.logs.header import RESULT_KEY
from flightstack.report.digest import Digest
from flightstack.report.page import element
from flightstack.step.events import Severity

STYLES: Final = {"faulty": "bad", "healthy": "good", "unknown": "warn"}
_SOURCES: Final = {
    "sim": "in simulation",
    "hil": "on the emulated Pixhawk",
    "px4": "on PX4 SITL",
    "pixhawk": "on PX4 with a simulated plant",
    "fly": "by `fly`",
}


def words_of(text: str) -> str:
    """Return a logged message without the bracketed event name at its start."""
    return text.partition("] ")[2] if text.startswith("[") and "] " in text else text


def verdict_html(digest: Digest, label: str, plots: Container[str]) -> str:
    """Each finding links to its plot, if that is among `plots`."""
    verdict, description = digest.verdict, element("p", _description(digest), "note")
    if verdict is None:
        foreign = "Not a flightstack log. It lacks the collectives, the timing and the link, but has the rest."
        return element("p", label + foreign, "verdict warn") + description
    style, ending = outcome(digest)
    parts = []
    for number, finding in enumerate(verdict.findings):
        link = f' <a href="#{finding.plot}">See the plot.</a>' * (finding.plot in plots)
        parts.append(
            f'<div class="finding {"warn" if number else "bad"}">{element("p", label + finding.text, "verdict")}'
            f"<p>{escape(finding.evidence)}{link}</p>{element('p', f'To do: {finding.advice}')}</div>"
        )
    if not verdict.findings:
        shade = "warn" if style else STYLES[verdict.state]
        parts.append(element("p", label + verdict.headline, f"verdict {shade}"))
    elif verdict.unseen:
        parts.append(
            element("p", f"This flight shows too little of {', '.join(verdict.unseen)}.", "note")
        )
    return (
        "".join(parts)
        + element("p", label + ending, f"verdict {style}" if style else "note")
        + description
    )


def outcome(digest: Digest) -> tuple[str, str]:
    """How the flight ended, with a style that is empty if it ended well."""
    errors = [words_of(text) for _, level, text in digest.reader.texts if level <= Severity.ERROR]
    if crash := digest.result.get("crash"):
        return "bad", f"Crashed, by the simulation's judge: {crash}."
    if errors:
        return "bad", f"Not completed. {errors[0]}."
    if RESULT_KEY not in digest.reader.info:
        return "warn", "The log ends before the flight did."
    if digest.reader.dropouts:
        return "warn", "Completed, but the log lost some data."
    return "", "Completed."


def _description(digest: Digest) -> str:
    setup, info = digest.setup, digest.reader.info
    if setup is None:
        maker = (
            " ".join(info.get(key, "") for key in ("sys_name", "ver_hw")).strip()
            or "an unknown system"
        )
        return f"{digest.path.name}: {len(digest.reader.counts)} topics, from {maker}."
    flight = setup.scenario.name if setup.scenario else "a flight"
    where = _SOURCES.get(setup.source, setup.source)
    return f"{digest.path.name}: {flight}, flown {where} with {setup.law}; flightstack {setup.version}."
