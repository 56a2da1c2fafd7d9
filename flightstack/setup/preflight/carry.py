"""Have the user carry the vehicle around, and check that the poses agree with its IMU.

A vehicle at rest reveals neither a delay nor a rigid body that faces the wrong way.
"""

import math
from collections.abc import Callable
from typing import Final

import numpy as np

from flightstack.config.schema import Config
from flightstack.link.autopilot import Autopilot
from flightstack.model.pose import Pose
from flightstack.model.telemetry import Command, ImuSample
from flightstack.model.vector import wrap
from flightstack.setup.preflight.agreement import Agreement, Array, compare
from flightstack.setup.preflight.result import Check
from flightstack.setup.preflight.room import IN_METRES, MAX_DELAY_MS, TOO_LATE, axes_cure

NAME: Final = "carried"
# The recording starts as the vehicle is picked up, which is when it first turns this fast.
WAIT_S: Final = 30.0
PICKED_UP_RAD_S: Final = 0.4
RECORD_S: Final = 12.0
# How far any entry of a fitted matrix may be from that of the identity or of a pure rotation.
MATRIX_TOLERANCE: Final = 0.35
MAX_HEADING_ERROR_DEG: Final = 8.0
MAX_SCALE_FACTOR: Final = 1.5
MILLIMETRE_SCALE: Final = 100.0
# At 2 m/s, this much error in the delay moves the vehicle by 16 mm.
MAX_DELAY_ERROR_MS: Final = 8.0
NOT_CARRIED: Final = Check(
    NAME,
    "warn",
    "not tried, so the heading and the delay of the poses are unchecked",
    "Run `flightstack check --carry` once for each rigid body",
)
_DIRECTIONS: Final = (("north", "south"), ("east", "west"), ("down", "up"))


def check_carried(autopilot: Autopilot, config: Config, ask: Callable[[str], None]) -> Check:
    """Run the check. If the poses do not pass over this link, PX4's estimate is used instead."""
    connection, telemetry = autopilot.connection, autopilot.connection.telemetry
    ask(
        f"Pick the vehicle up. For {RECORD_S:g} s, swing it briskly forward, sideways and up and "
        "down, and rock it about each axis."
    )
    poses: list[tuple[float, Pose]] = []
    estimates: list[tuple[float, Pose]] = []
    samples: list[tuple[float, ImuSample]] = []
    end, passed = autopilot.now() + WAIT_S, connection.vision.poses if connection.vision else None
    while autopilot.now() < end:
        fresh = autopilot.wait(0.05)
        autopilot.send(Command())
        if fresh and (samples or math.hypot(*telemetry.imu.body_rate) > PICKED_UP_RAD_S):
            now, where = autopilot.now(), telemetry.position
            end = end if samples else now + RECORD_S
            samples.append((now, telemetry.imu))
            arrival = now + where.stamp - telemetry.imu.stamp
            if not estimates or arrival > estimates[-1][0] + 0.001:
                estimates.append((arrival, Pose(where.position, telemetry.attitude.attitude)))
        while passed:
            poses += [passed.popleft()]
    ask("Put it down.")
    found = compare(poses or estimates, samples, bool(poses))
    if found is None:
        cure = "Run it again, move it faster along and about each axis, and keep markers in view"
        return Check(NAME, "warn", "it moved too little to tell", cure)
    if not poses:
        delay = config.navigation.delay_ms + 1000.0 * found.lag
    else:
        # A pose relayed by PX4 has crossed the link, as the IMU sample has. One that flightstack
        # forwards has not, so half the round trip is added.
        forwarded = config.navigation.forwarded_from is not None
        delay = 1000.0 * (found.lag + 0.5 * forwarded * telemetry.status.round_trip)
    return _misaligned(found, config) or _judge_delay(max(delay, 0.0), config)


def _misaligned(found: Agreement, config: Config) -> Check | None:
    if (turn := _turn_deg(found.turning)) is None:
        finding = "the poses turn about other axes than the gyro, so axes are swapped"
        return Check(NAME, "fail", finding, axes_cure(config))
    if abs(turn) > MAX_HEADING_ERROR_DEG:
        return _wrong_heading(-turn, config)
    scale = float(np.linalg.norm(found.moving) / math.sqrt(3.0))
    if not 1.0 / MAX_SCALE_FACTOR < scale < MAX_SCALE_FACTOR:
        cure = (
            IN_METRES
            if scale > MILLIMETRE_SCALE
            else "Check the bridge's unit, and the calibration"
        )
        return Check(NAME, "fail", f"the poses move {scale:.3g} times as far as the vehicle", cure)
    if (turn := _turn_deg(found.moving / scale)) is None:
        shown = [(int(np.abs(column).argmax()), column) for column in found.moving.T]
        swaps = [
            f"{_DIRECTIONS[axis][0]} shows as {_DIRECTIONS[other][bool(column[other] < 0.0)]}"
            for axis, (other, column) in enumerate(shown)
            if other != axis or column[other] < 0.0
        ]
        finding = f"axes are swapped: {', '.join(swaps) or 'the poses move askew'}"
        return Check(NAME, "fail", finding, axes_cure(config))
    return _wrong_heading(-turn, config) if abs(turn) > MAX_HEADING_ERROR_DEG else None


def _turn_deg(matrix: Array) -> float | None:
    """The angle of a rotation about the vertical, or None for any other matrix."""
    angle = math.atan2(matrix[1, 0] - matrix[0, 1], matrix[0, 0] + matrix[1, 1])
    cosine, sine = math.cos(angle), math.sin(angle)
    turn = np.array([[cosine, -sine, 0.0], [sine, cosine, 0.0], [0.0, 0.0, 1.0]])
    return math.degrees(angle) if np.abs(matrix - turn).max() < MATRIX_TOLERANCE else None


def _wrong_heading(degrees: float, config: Config) -> Check:
    finding = f"the poses' heading is {abs(degrees):.0f} deg {'right' if degrees > 0 else 'left'} of the nose"
    cure = "Point the nose along the room's x axis, and define the rigid body again"
    if config.navigation.forwarded_from is not None:
        total = math.degrees(wrap(math.radians(config.navigation.marker_heading_deg + degrees)))
        cure += f"; or set navigation.marker_heading_deg to {total:.0f}"
    return Check(NAME, "fail", finding, cure)


def _judge_delay(delay_ms: float, config: Config) -> Check:
    finding = (
        f"axes, heading and scale agree with the IMU, and the poses are {delay_ms:.0f} ms late"
    )
    cure = f"Set navigation.delay_ms to {delay_ms:.0f}, and run `flightstack params apply --reboot`"
    if abs(delay_ms - config.navigation.delay_ms) > MAX_DELAY_ERROR_MS:
        too_late = delay_ms > MAX_DELAY_MS
        return Check(NAME, "fail", finding, f"That is too much. {TOO_LATE}" if too_late else cure)
    return Check(NAME, "ok", finding)
