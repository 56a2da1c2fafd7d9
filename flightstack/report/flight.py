"""The report of one flight, or of two laid over each other."""

import math
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Final

import numpy as np

from flightstack.config.vehicle import Vehicle
from flightstack.errors import FlightstackError, InputError
from flightstack.figure_names import FIGURES, figure_rows
from flightstack.logs.flyers import COMPANION
from flightstack.logs.header import RESULT_KEY
from flightstack.report import flip_picture
from flightstack.report.digest import Digest
from flightstack.report.page import element, page, plot, table
from flightstack.report.series import packed
from flightstack.report.signals import PLOTS
from flightstack.step.events import Severity

POINTS: Final = 9000
MAX_EVENTS: Final = 2000
_SOURCES: Final = {
    "sim": "in simulation",
    "hil": "on the emulated Pixhawk",
    "px4": "on PX4 SITL",
    "pixhawk": "on PX4 with a simulated plant",
    "fly": "by `fly`",
}
_STYLES: Final = {0: "bad", 1: "bad", 2: "bad", 3: "bad", 4: "warn"}
_PLAYER: Final = """<section><h3>The path in 3-D, and playback</h3><canvas id="scene"></canvas>
<div class="controls"><button id="play">Play</button><input id="clock" type="range" step="any" aria-label="time">
<select id="speed" aria-label="speed"><option>0.1</option><option selected>1</option><option>10</option></select>
<span id="time"></span></div><p class="note">Drag to turn it, and scroll to zoom.</p></section>"""


def read_logs(paths: Sequence[Path]) -> list[Digest]:
    """Return a digest of each log. Raises InputError for a log with nothing to show."""
    digests = [Digest(path, POINTS // len(paths)) for path in paths]
    for digest in digests:
        if not digest.series:
            held = ", ".join(sorted(digest.reader.counts)[:8]) or "no data"
            raise InputError(
                f"{digest.path}: it lacks vehicle_attitude and vehicle_local_position; it holds {held}"
            )
    return digests


def flight_page(digests: list[Digest]) -> str:
    """Return the report as HTML: the verdict, the figures, the events and the plots."""
    labels = [""] if len(digests) == 1 else ["A: ", "B: "]
    body = []
    for label, digest in zip(labels, digests, strict=True):
        style, words = _verdict(digest)
        body += [
            element("p", label + words, f"verdict {style}"),
            element("p", _description(digest), "note"),
            _drift(digest, label),
        ]
    figures = [dict(_figures(digest)) for digest in digests]
    names = dict.fromkeys(name for column in figures for name in column)
    rows = [(name, *(column.get(name, "") for column in figures)) for name in names]
    body += [
        '<div class="pair"><section><h2>Figures</h2>',
        table(("", *(x[:1] or "value" for x in labels)), rows),
    ]
    body += [
        "</section><section>",
        _flown_by(digests, labels),
        "<h2>Events</h2>",
        _events(digests, labels),
        "</section></div><h2>Plots</h2>",
    ]
    body.append(
        element(
            "p", "Drag to zoom, and double-click to zoom out. The time axes move together.", "note"
        )
    )
    plots = {name: _lines(name, digests, labels) for name in PLOTS}
    body += [plot(name, PLOTS[name]) for name, lines in plots.items() if lines]
    spectra = [
        {"name": label + name, "x": packed(line[0]), "y": packed(line[1])}
        for digest, label in zip(digests, labels, strict=True)
        for name, spectrum in digest.spectra.items()
        if (line := spectrum.line()) is not None
    ]
    body += [plot("spectrum", "The gyro's spectrum, rad/s")] * bool(spectra)
    flips = [
        _flip(digest, label)
        for digest, label in zip(digests, labels, strict=True)
        if digest.flip is not None
    ]
    body += [plot("flip", "The first flip, in the plane that it turns in, m")] * bool(flips)
    scenes = [_scene(digest) for digest in digests if len(digest.poses)]
    body += [_PLAYER] * bool(scenes)
    title = " and ".join(digest.path.name for digest in digests)
    drawn = {"plots": plots, "spectra": spectra, "flips": flips, "scenes": scenes}
    return page(title, "\n".join(body), drawn)


def flip_svg(digest: Digest) -> str:
    """Draw the log's flip as SVG. Raises InputError if the log has no flip."""
    if digest.flip is None:
        raise InputError(f"{digest.path}: there is no flip in it to draw")
    vehicle = _vehicle(digest)
    arm = abs(vehicle.rotor_1.y_m)
    return flip_picture.as_svg(
        flip_picture.snapshots(digest.flip, arm)[0], arm, vehicle.rotor_radius_m
    )


def _vehicle(digest: Digest) -> Vehicle:
    return digest.setup.config.vehicle if digest.setup else Vehicle()


def _words(text: str) -> str:
    """Return a logged message without the bracketed event name at its start."""
    return text.partition("] ")[2] if text.startswith("[") and "] " in text else text


def _verdict(digest: Digest) -> tuple[str, str]:
    if digest.setup is None:
        return (
            "warn",
            "Not a flightstack log. It lacks the collectives, the timing and the link, but has the rest.",
        )
    errors = [_words(text) for _, level, text in digest.reader.texts if level <= Severity.ERROR]
    if crash := digest.result.get("crash"):
        return "bad", f"Crashed: {crash}."
    if errors:
        return "bad", f"Not completed. {errors[0]}."
    if RESULT_KEY not in digest.reader.info:
        return "warn", "The log ends before the flight did."
    if digest.reader.dropouts:
        return "warn", "Completed, but the log lost some data."
    return "good", "Completed."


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


def _drift(digest: Digest, label: str) -> str:
    """A warning if the vehicle is not as its config says, or else a note of what was compared."""
    if digest.setup is None:
        return ""
    if find_spec("scipy") is None:
        return element("p", "To compare the vehicle with its config: pip install scipy", "note")
    from flightstack.identify.drift import find_drift

    try:
        drift = find_drift(digest.setup.config, digest.free_flight.ticks(digest.reader))
    except FlightstackError as error:
        return element(
            "p", f"The vehicle is not compared with its config, because {error}.", "note"
        )
    if drift is None:
        return element(
            "p",
            "The flight is too short or too low to compare the vehicle with its config.",
            "note",
        )
    parts = []
    if drift.drifted:
        advice = (
            "Weigh and inspect it, then fly the scenario `identify` and run `flightstack identify`."
        )
        words = (
            f"{label}The vehicle has drifted from its config: {'; '.join(drift.drifted)}. {advice}"
        )
        parts.append(element("p", words, "verdict warn"))
    notes = [f"As configured: {', '.join(drift.agreed)}."] * bool(drift.agreed)
    notes += [f"This flight does not show {', or '.join(drift.unseen)}."] * bool(drift.unseen)
    return "".join(parts + [element("p", " ".join(notes), "note")] * bool(notes))


def _figures(digest: Digest) -> list[tuple[str, str]]:
    given = digest.result.get("figures")
    true = (
        {k: v for k, v in given.items() if k in FIGURES and isinstance(v, float)}
        if isinstance(given, dict)
        else {}
    )
    rows = [(f"{name} (true)", value) for name, value in figure_rows(true) if name != "duration"]
    rows += [
        ("length of the log", f"{digest.last - digest.first:.1f} s"),
        ("greatest height", f"{digest.highest:.2f} m"),
    ]
    if not digest.ticks:
        return rows
    if not math.isnan(digest.setpoint_error):
        rows.append(("estimate from setpoint, RMS", f"{1e3 * digest.setpoint_error:.1f} mm"))
    rows += [
        ("peak commanded collective", f"{math.degrees(digest.peak_collective):.1f} deg"),
        ("ticks at the pitch limit", f"{digest.saturated} of {digest.ticks}"),
        ("overruns", str(digest.overruns)),
    ]
    return rows + [("slowest tick", f"{1e3 * digest.worst_tick:.2f} ms")] * (
        digest.worst_tick > 0.0
    )


def _flown_by(digests: list[Digest], labels: list[str]) -> str:
    """Return HTML that lists who flew when, or nothing if the companion flew throughout."""
    turns = [(d, label, s) for d, label in zip(digests, labels, strict=True) for s in d.flown_by]
    styles = ["warn" * (stretch.who != COMPANION) for _, _, stretch in turns]
    rows = [
        (*(f"{round(t - d.zero, 2) + 0.0:.2f}" for t in (s.start_s, s.end_s)), label + s.who)
        for d, label, s in turns
    ]
    return ("<h2>Who flew</h2>" + table(("from, s", "to, s", "who"), rows, styles)) * any(styles)


def _events(digests: list[Digest], labels: list[str]) -> str:
    events = [
        (stamp * 1e-6 - digest.zero, level, label + (_words(text) if digest.setup else text))
        for digest, label in zip(digests, labels, strict=True)
        for stamp, level, text in digest.reader.texts
    ]
    kept = sorted(
        sorted(events, key=lambda event: event[1])[:MAX_EVENTS], key=lambda event: event[0]
    )
    rows = [(f"{round(t, 2) + 0.0:.2f}", text) for t, _, text in kept]
    more = element("p", f"The mildest {len(events) - len(kept)} are left out.", "note") * (
        len(events) > len(kept)
    )
    return table(("t, s", "event"), rows, [_STYLES.get(level, "") for _, level, _ in kept]) + more


def _lines(name: str, digests: list[Digest], labels: list[str]) -> list[dict[str, Any]]:
    lines = []
    for index, (digest, label) in enumerate(zip(digests, labels, strict=True)):
        for (where, line, role), series in digest.series.items():
            if where == name:
                t, y = series.whole(digest.points)
                values = {"t": packed(t - digest.zero), "y": packed(y)}
                lines.append({"line": line, "role": role, "label": label, "log": index, **values})
    return lines


def _flip(digest: Digest, label: str) -> dict[str, Any]:
    assert digest.flip is not None
    shots, path = flip_picture.snapshots(digest.flip, abs(_vehicle(digest).rotor_1.y_m))
    outlines = [np.array([s.left, s.right, 0.5 * (s.left + s.right), s.top]) for s in shots]
    drawn = [
        {
            "name": f"{label}{max(shot.t, 0.0):.2f} s",
            "x": packed(points[:, 0]),
            "y": packed(points[:, 1]),
        }
        for shot, points in zip(shots, outlines, strict=True)
    ]
    return {
        "shots": drawn,
        "path": {"name": f"{label}centre", "x": packed(path[:, 0]), "y": packed(path[:, 1])},
    }


def _scene(digest: Digest) -> dict[str, Any]:
    vehicle, poses = _vehicle(digest), digest.poses - (digest.zero, 0, 0, 0, 0, 0, 0, 0)
    hubs = [(rotor.x_m, rotor.y_m) for rotor in vehicle.rotors]
    return {"poses": packed(poses), "hubs": hubs, "radius": vehicle.rotor_radius_m}
