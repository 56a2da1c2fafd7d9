"""A planned course as one SVG: from above and from the side, and its speed, tilt and thrust against time."""

from html import escape
from typing import Final

import numpy as np
from scipy.spatial.transform import Rotation

from flightstack.report.flip_picture import BLUE, ORANGE
from flightstack.report.series import Array

WIDTH: Final = 980
VIEW_HEIGHT: Final = 400
PLOT_HEIGHT: Final = 120
MARGIN: Final = 45
# The thrust is drawn this often, at this length for the weight.
ARROW_S: Final = 0.1
ARROW_PIXELS: Final = 14


def course_svg(
    title: str, t: Array, position: Array, attitude: Array, thrust: Array, passes: list[float]
) -> str:
    """`thrust` is in weights, and `passes` has the time at each gate."""
    axis = Rotation.from_quat(np.roll(attitude, -1, axis=1)).apply((0.0, 0.0, 1.0))
    force, gates = -thrust[:, None] * axis, np.searchsorted(t, passes).clip(0, len(t) - 1)
    along = int(np.ptp(position[:, 1]) > np.ptp(position[:, 0]))
    views = (
        ("from above: north is up", np.array([[0, 1, 0], [-1, 0, 0]])),
        (f"from the side: {('north', 'east')[along]} is right", np.eye(3)[[along, 2]]),
    )
    height = 60 + VIEW_HEIGHT + 3 * PLOT_HEIGHT + 30
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" '
        'font-family="sans-serif" font-size="13">',
        f'<rect width="{WIDTH}" height="{height}" fill="#fff"/>',
        f'<text x="20" y="26" font-size="17">{escape(title)}</text>',
        f'<text x="20" y="46" fill="#666">The strokes are the thrust every {ARROW_S:g} s: '
        "blue is positive, and orange reversed.</text>",
    ]
    every = max(round(ARROW_S / (t[1] - t[0])), 1)
    for n, (name, plane) in enumerate(views):
        parts += _view(name, position @ plane.T, force @ plane.T, thrust, gates, every, n)
    speed = np.linalg.norm(np.gradient(position, t, axis=0), axis=1)
    tilt = np.degrees(np.arccos(np.clip(axis[:, 2], -1.0, 1.0)))
    for n, (name, values) in enumerate(
        (("speed, m/s", speed), ("tilt, deg", tilt), ("thrust, weights", thrust))
    ):
        parts += _plot(name, t, values, gates, 60 + VIEW_HEIGHT + n * PLOT_HEIGHT)
    parts.append(
        f'<text x="{WIDTH - MARGIN}" y="{height - 12}" text-anchor="end">{t[-1]:.2f} s</text>'
    )
    return "\n".join([*parts, "</svg>", ""])


def _line(points: Array, colour: str) -> str:
    corners = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return f'<polyline points="{corners}" fill="none" stroke="{colour}" stroke-width="1.5"/>'


def _view(
    name: str, path: Array, force: Array, thrust: Array, gates: Array, every: int, column: int
) -> list[str]:
    size = np.array([0.5 * WIDTH, VIEW_HEIGHT])
    scale = float(((size - 2.5 * MARGIN) / np.maximum(np.ptp(path, axis=0), 1.0)).min())
    left, middle = column * size[0], 0.5 * (path.min(axis=0) + path.max(axis=0))
    points = scale * (path - middle) + (left, 60.0) + 0.5 * size
    bar = 10.0 ** np.floor(np.log10(150.0 / scale))
    bottom = 45.0 + VIEW_HEIGHT
    parts = [
        f'<text x="{left + 20}" y="78">{name}</text>',
        _line(np.array([(left + 20, bottom), (left + 20 + bar * scale, bottom)]), "#333"),
        f'<text x="{left + 26 + bar * scale:.0f}" y="{bottom + 4}">{bar:g} m</text>',
        _line(points, "#333"),
    ]
    for point, stroke, sign in zip(points[::every], force[::every], thrust[::every], strict=True):
        parts.append(
            _line(np.array([point, point + ARROW_PIXELS * stroke]), BLUE if sign >= 0.0 else ORANGE)
        )
    for number, (x, y) in enumerate(points[gates], 1):
        parts.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="9" fill="#fff" stroke="#333"/>')
        parts.append(
            f'<text x="{x:.1f}" y="{y + 4:.1f}" text-anchor="middle" font-size="11">{number}</text>'
        )
    return parts


def _plot(name: str, t: Array, values: Array, gates: Array, top: float) -> list[str]:
    low, high, bottom = (
        min(float(values.min()), 0.0),
        max(float(values.max()), 1e-3),
        top + PLOT_HEIGHT - 10,
    )
    x = MARGIN + t / t[-1] * (WIDTH - 2 * MARGIN)
    y = bottom - (np.append(values, 0.0) - low) / (high - low) * (PLOT_HEIGHT - 35)
    return [
        f'<text x="20" y="{top + 15}">{name}: {values.min():.1f} to {values.max():.1f}</text>',
        f'<path d="M{MARGIN} {y[-1]:.1f}H{WIDTH - MARGIN}" stroke="#bbb"/>',
        *(f'<path d="M{x[n]:.1f} {top + 22}V{bottom}" stroke="#ddd"/>' for n in gates),
        _line(np.column_stack([x, y[:-1]]), BLUE),
    ]
