"""The flip as snapshots in the y-z plane, seen from behind, as the paper draws it."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from flightstack.model import quaternion
from flightstack.report.series import Array

SNAPSHOTS: Final = 7
# The turn lasts while the vehicle rotates at over this share of its peak rate, and
# is drawn with this margin at each end.
TURNING_SHARE: Final = 0.1
MARGIN_S: Final = 0.05
# A turn that is undone at this share of its peak rate is a tic-toc, whose swing ends this much later.
SWINGING_BACK_SHARE: Final = 0.5
SWING_END_S: Final = 0.06
# The rate is taken over this long, since a log can hold one attitude for several positions.
RATE_SPAN_S: Final = 0.02
# A flip that covers more than this is on a path, and is drawn about a polynomial fit of that path.
MOVING_M: Final = 0.5
TREND_DEGREE: Final = 3
WIDTH: Final = 980
BLUE: Final = "#1f6fd0"
ORANGE: Final = "#e07b00"


@dataclass(frozen=True)
class Snapshot:
    """One pose of a flip. Points are metres sideways and up from the flip's start or its path."""

    t: float
    angle_deg: float
    left: Array
    right: Array
    top: Array


def snapshots(poses: Array, arm: float) -> tuple[list[Snapshot], Array]:
    """Return evenly spaced snapshots that span the flip, and the path of the vehicle's centre."""
    attitudes = [(w, x, y, z) for w, x, y, z in poses[:, 4:].tolist()]
    tops = -np.array([quaternion.body_z(attitude) for attitude in attitudes])
    t, on_edge = poses[:, 0], int(np.argmax(tops[:, 2] > 0.0))
    # The plane that it turns in, which for a roll at heading 0 is the y-z plane.
    side = tops[on_edge] * (1, 1, 0) / max(np.linalg.norm(tops[on_edge, :2]), 1e-9)
    plane = np.array([side, (0.0, 0.0, -1.0)]).T
    path, tops = (poses[:, 1:4] - poses[0, 1:4]) @ plane, tops @ plane
    if len(t) > TREND_DEGREE and np.abs(path).max() > MOVING_M:
        powers = np.vander(t - t[0], TREND_DEGREE + 1)
        path = path - powers @ np.linalg.lstsq(powers, path, rcond=None)[0]
    angles = np.degrees(np.unwrap(np.arctan2(tops[:, 0], tops[:, 1])))
    half = 0.5 * RATE_SPAN_S
    rates = np.interp(t + half, t, angles) - np.interp(t - half, t, angles)
    slow = np.flatnonzero(rates < TURNING_SHARE * rates.max(initial=0.0))
    start = t[max(slow[slow < on_edge], default=0)]
    end = t[min(slow[slow >= on_edge], default=-1)]
    if len(
        back := np.flatnonzero((t > end) & (rates < -SWINGING_BACK_SHARE * rates.max(initial=0.0)))
    ):
        # A tic-toc is there and back.
        end = min(t[back[-1]] + SWING_END_S, t[-1])
    margin = MARGIN_S if end > start else 0.5 * (t[-1] - t[0])
    times = np.linspace(start - margin, end + margin, SNAPSHOTS)
    shots = []
    for i in np.minimum(np.searchsorted(poses[:, 0], times), len(poses) - 1):
        across = arm * np.array([tops[i, 1], -tops[i, 0]])
        ends = (path[i] - across, path[i] + across, path[i] + 0.3 * arm * tops[i])
        shots.append(Snapshot(poses[i, 0] - times[0], angles[i], *ends))
    return shots, path


def as_svg(shots: list[Snapshot], arm: float, radius: float) -> str:
    """Draw the snapshots side by side at one scale. The cross in each marks the starting point."""
    cell = WIDTH / len(shots)
    scale = 0.98 * cell / (2.0 * (arm + radius))
    # The outer snapshots may stand off their cells.
    margin = round(max(0.5 * scale * abs((s.left + s.right)[0]) for s in (shots[0], shots[-1])))
    width = WIDTH + 2 * margin
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{-margin} 0 {width} 215" '
        'font-family="sans-serif" font-size="14">',
        f'<rect x="{-margin}" width="{width}" height="215" fill="#fff"/>',
        f'<path d="M0 90H{WIDTH}" stroke="#bbb" stroke-dasharray="4 4"/>',
    ]
    for n, shot in enumerate(shots):
        x, centre = (n + 0.5) * cell, 0.5 * (shot.left + shot.right)
        at = f"translate({x + scale * centre[0]:.1f} {90 - scale * centre[1]:.1f})"
        turn = np.degrees(np.arctan2(*(shot.top - centre)))
        a, r = scale * arm, scale * radius
        parts += [
            f'<path d="M{x:.1f} 80v20" stroke="#999"/>',
            f'<g transform="{at} rotate({turn:.1f})" stroke-linecap="round" fill="none">',
            f'<path d="M{-a:.1f} -9v9H{a:.1f}v-9" stroke="#333" stroke-width="3"/>',
            '<rect x="-9" y="-3" width="18" height="11" rx="3" fill="#333"/>',
            f'<path d="M{-a - r:.1f} -9h{2 * r:.1f}" stroke="{BLUE}" stroke-width="3"/>',
            f'<path d="M{a - r:.1f} -9h{2 * r:.1f}" stroke="{ORANGE}" stroke-width="3"/></g>',
            f'<text x="{x:.1f}" y="185" text-anchor="middle" fill="#222">{max(shot.t, 0):.2f} s</text>',
            f'<text x="{x:.1f}" y="204" text-anchor="middle" fill="#666">{shot.angle_deg:.0f}°</text>',
        ]
    return "\n".join([*parts, "</svg>", ""])
