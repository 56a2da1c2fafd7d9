"""The report of one flight, or of two laid over each other."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any, Final

import numpy as np

from flightstack.config.vehicle import Vehicle
from flightstack.diagnosis import vitals
from flightstack.diagnosis.mechanics import in_band
from flightstack.errors import InputError
from flightstack.figure_names import FIGURES, figure_rows
from flightstack.identify.response import PITCH, ROLL
from flightstack.logs.flyers import COMPANION
from flightstack.model.airframe import Airframe
from flightstack.report import flip_picture
from flightstack.report.digest import Digest
from flightstack.report.page import element, folded, page, table
from flightstack.report.series import Array, packed
from flightstack.report.settings import settings_html
from flightstack.report.signals import PLOTS
from flightstack.report.verdict import verdict_html, words_of

POINTS: Final = 9000
MAX_EVENTS: Final = 2000
# Of the events, only this many of the gravest are marked on the time axis.
MAX_MARKS: Final = 80
_STYLES: Final = {0: "bad", 1: "bad", 2: "bad", 3: "bad", 4: "warn"}
_TITLES: Final = PLOTS | {
    "step": "Step response of the body rates",
    "spectrum": "The gyro's spectrum, rad/s",
    "spectrogram": "The gyro's spectrogram, before the notches",
    "flip": "The first flip, in the plane that it turns in, m",
}
_HINT: Final = (
    "Drag to zoom, and double-click to zoom out. The time axes move together. The bands are the modes, "
    "and the marks above them are the events."
)
_PLAYER: Final = """<canvas id="scene"></canvas>
<div class="controls"><button id="play">Play</button><input id="clock" type="range" step="any" aria-label="time">
<select id="speed" aria-label="speed"><option>0.1</option><option selected>1</option><option>10</option></select>
<span id="time"></span></div><p class="note">Drag to turn it, and scroll to zoom.</p>"""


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
    """Return the report as HTML. The plots are folded away, but for the evidence of the worst finding."""
    labels = [""] if len(digests) == 1 else ["A: ", "B: "]
    labelled = list(zip(digests, labels, strict=True))
    data = _drawings(labelled)
    own = {
        name: f"Your law's {lines[0]['line']}"
        for name, lines in data["plots"].items()
        if name not in PLOTS
    }
    titles = own | _TITLES
    drawn = [name for name in titles if data["plots"].get(name) or data.get(name)]
    evidence = {d.verdict.findings[0].plot for d in digests if d.verdict and d.verdict.findings}
    figures = [dict(_figures(digest)) for digest in digests]
    names = dict.fromkeys(name for column in figures for name in column)
    rows = [(name, *(column.get(name, "") for column in figures)) for name in names]
    setups = [digest.setup for digest in digests if digest.setup]
    body = [
        *(verdict_html(digest, label, drawn) for digest, label in labelled),
        '<div class="pair"><section><h2>Figures</h2>',
        table(("", *(label[:1] or "value" for label in labels)), rows),
        f"</section><section>{_flown_by(digests, labels)}<h2>Events</h2>{_events(labelled)}</section></div>",
        f"<h2>Settings</h2>{settings_html(setups)}" if len(setups) == len(digests) else "",
        f"<h2>Plots</h2>{element('p', _HINT, 'note')}",
        *(
            folded(titles[name], f'<div class="plot" id="{escape(name)}"></div>', name in evidence)
            for name in drawn
        ),
        folded("The path in 3-D, and playback", _PLAYER) * bool(data["scenes"]),
    ]
    return page(" and ".join(digest.path.name for digest in digests), "\n".join(body), data)


def _drawings(labelled: list[tuple[Digest, str]]) -> dict[str, Any]:
    """What the page's script draws. The modes, the marks and the spectrogram are the first log's."""
    first, plots = labelled[0][0], {name: list[dict[str, Any]]() for name in PLOTS}
    for index, (digest, label) in enumerate(labelled):
        for (name, line, role), t, y in _lines(digest):
            values = {"t": packed(t - digest.zero), "y": packed(y)}
            plots.setdefault(name, []).append(
                {"line": line, "role": role, "label": label, "log": index, **values}
            )

    def curve(name: str, x: Array, y: Array) -> dict[str, str]:
        return {"name": name, "x": packed(x), "y": packed(y)}

    data: dict[str, Any] = {
        "plots": plots,
        "modes": [(start - first.zero, name) for start, name in [*first.modes, (first.last, "")]],
        "marks": _gravest(labelled[:1], MAX_MARKS),
        "step": [
            curve(label + axis, x, y)
            for d, label in labelled
            for axis, x, y in d.step_response.lines()
        ],
        "spectrum": [
            curve(label + name, *mean)
            for digest, label in labelled
            for name, spectrum in digest.spectra.items()
            if (mean := spectrum.line()) is not None
        ],
        "flip": [_flip(digest, label) for digest, label in labelled if digest.flip is not None],
        "scenes": [_scene(digest) for digest, _ in labelled if len(digest.poses)],
    }
    if (picture := first.spectra["before the notches"].spectrogram()) is not None:
        t, hertz, amplitude = picture
        levels = np.log10(np.maximum(amplitude, 1e-4))
        data["spectrogram"] = {
            "t": packed(t - first.zero),
            "hertz": packed(hertz),
            "levels": packed(levels),
        }
    return data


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
    if digest.verdict and (hover := digest.verdict.hover_collective_deg) is not None:
        configured = math.degrees(Airframe(_vehicle(digest)).hover_collective)
        rows.append(("hover collective", f"{hover:.1f} deg; the config gives {configured:.1f}"))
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


def _gravest(labelled: list[tuple[Digest, str]], count: int) -> list[tuple[float, int, str]]:
    """The time, the severity and the words of this many events at most, in the order of time."""
    events = [
        (stamp * 1e-6 - digest.zero, level, label + (words_of(text) if digest.setup else text))
        for digest, label in labelled
        for stamp, level, text in digest.reader.texts
    ]
    return sorted(sorted(events, key=lambda event: event[1])[:count], key=lambda event: event[0])


def _events(labelled: list[tuple[Digest, str]]) -> str:
    kept = _gravest(labelled, MAX_EVENTS)
    left_out = sum(len(digest.reader.texts) for digest, _ in labelled) - len(kept)
    rows = [(f"{round(t, 2) + 0.0:.2f}", text) for t, _, text in kept]
    more = element("p", f"The mildest {left_out} are left out.", "note") * bool(left_out)
    return table(("t, s", "event"), rows, [_STYLES.get(level, "") for _, level, _ in kept]) + more


def _lines(digest: Digest) -> Iterator[tuple[tuple[str, str, str], Array, Array]]:
    """Each line against time, with its plot, its name and its role."""
    for key, series in digest.series.items():
        yield key, *series.whole(digest.points)
    if digest.verdict is None or not (windows := digest.verdict.windows):
        return
    yield ("loss", "% lost", ""), windows["time"], 100.0 * windows["lost"]
    north, east = vitals.wind(windows, digest.verdict.drag_per_s).T
    for line, values in (
        ("speed", np.hypot(north, east)),
        ("northward", north),
        ("eastward", east),
    ):
        if np.isfinite(values).any():
            yield ("wind", line, ""), windows["time"], values
    if (fit := digest.verdict.mechanics) is not None:
        unused = np.where(fit.recording.usable, 0.0, np.nan)
        for axis, row in (("roll", ROLL), ("pitch", PITCH)):
            for name, signals in (
                ("measured", fit.as_found.measured),
                ("by the config", fit.as_configured.predicted),
                ("fitted", fit.as_found.predicted),
            ):
                yield (
                    ("response", f"{axis} {name}", ""),
                    fit.recording.time,
                    in_band(signals[row]) + unused,
                )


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
