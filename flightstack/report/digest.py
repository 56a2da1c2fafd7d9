"""Read a log once, and keep what its report needs."""

import json
import math
from pathlib import Path
from typing import Any, Final

import numpy as np

from flightstack.diagnosis.verdict import Evidence
from flightstack.logs import flyers, header, topics
from flightstack.logs.reader import LogReader, Records
from flightstack.report.series import Array, Series
from flightstack.report.signals import WANTED, flown_by_px4, mode_name, place, signals
from flightstack.report.spectrum import Spectrum
from flightstack.report.step_response import StepResponse

TICK_BYTES: Final = 700
# A turn is kept from this long before it passes through knife-edge, to this long after.
FLIP_SPAN_S: Final = (0.8, 1.45)
_POSES: Final = (
    (topics.TRUE_POSITION.name, topics.TRUE_ATTITUDE.name),
    (topics.POSITION.name, topics.ATTITUDE.name),
)


class Digest:
    """Times count from the scenario's t = 0 if there is one. A pose is t, x, y, z and a quaternion."""

    def __init__(self, path: Path, points: int) -> None:
        self.path, self.points = path, points
        self.reader = LogReader(path)
        self.series: dict[tuple[str, str, str], Series] = {}
        self.spectra = {"before the notches": Spectrum(), "after the notches": Spectrum()}
        self.flown_by: list[flyers.Stretch] = []
        # When each mode began, with its name.
        self.modes: list[tuple[float, str]] = []
        self.step_response, self._evidence = StepResponse(), Evidence()
        self.flip: Array | None = None
        self.first, self.last, self.zero = math.inf, -math.inf, math.nan
        self.ticks = self.saturated = self.overruns = 0
        self.peak_collective = self.worst_tick = self.highest = 0.0
        self._squares, self._airborne = 0.0, 0
        self._poses: list[Array] = []
        self._recent = np.zeros((0, 8))
        self._flip_at = math.nan
        self._bucket = (
            2 * (path.stat().st_size if path.is_file() else 0) // (TICK_BYTES * points) + 1
        )
        self.reader.feed(WANTED, self._take)
        self.setup = header.read_setup(self.reader.info, str(path))
        self.verdict = (
            self._evidence.verdict(self.reader, self.setup.config) if self.setup else None
        )
        self.zero = self.first if math.isnan(self.zero) else self.zero
        self.poses = np.concatenate([np.zeros((0, 8)), *self._poses])
        self.poses = self.poses[:: len(self.poses) // (2 * points) + 1]

    @property
    def result(self) -> dict[str, Any]:
        """The result logged at the end of the flight. It is empty for a log that was cut short."""
        try:
            result = json.loads(self.reader.info.get(header.RESULT_KEY, "{}"))
        except ValueError:
            return {}
        return result if isinstance(result, dict) else {}

    @property
    def setpoint_error(self) -> float:
        """The RMS distance between the position estimate and the setpoint, while airborne."""
        return math.sqrt(self._squares / self._airborne) if self._airborne else math.nan

    def _add(self, key: tuple[str, str, str], t: Array, y: Array) -> None:
        self.series.setdefault(key, Series(self._bucket)).add(t, y)

    def _take(self, piece: dict[str, Records]) -> None:
        self._evidence.add(piece)
        self.step_response.add(piece)
        for topic, records in piece.items():
            t = records["timestamp"] * 1e-6
            self.first, self.last = min(self.first, t[0]), max(self.last, t[-1])
            for plot, line, role, values in signals(topic, records):
                self._add((plot, line, role), t, values)
        if (given := piece.get(topics.INPUT.name)) is not None:
            self.overruns += int(np.count_nonzero(given["late"]))
            self.spectra["before the notches"].add(1e-6 * given["timestamp"], given["gyro"])
        if (outputs := piece.get(topics.OUTPUT.name)) is not None:
            self._take_outputs(outputs, piece)
        for positions, attitudes in _POSES:
            if positions in piece and attitudes in piece:
                self._take_poses(piece[positions], piece[attitudes])
                break

    def _take_outputs(self, outputs: Records, piece: dict[str, Records]) -> None:
        self.ticks += len(outputs)
        if np.isfinite(outputs["notched_gyro"]).any():
            t, notched = 1e-6 * outputs["timestamp"], outputs["notched_gyro"]
            self.spectra["after the notches"].add(t, notched)
        modes, ours = outputs["mode"], outputs[~flown_by_px4(outputs)]
        changes = np.flatnonzero(np.diff(modes))
        for row in np.unique([0, *changes, *changes + 1, len(modes) - 1]):
            flyers.extend(self.flown_by, 1e-6 * float(outputs["timestamp"][row]), int(modes[row]))
        steering = 256 * modes.astype(int) + outputs["pilot_mode"]
        for row in np.flatnonzero(np.diff(steering, prepend=-1))[
            : flyers.MAX_STRETCHES - len(self.modes)
        ]:
            name = mode_name(int(modes[row]), int(outputs["pilot_mode"][row]))
            if not self.modes or name != self.modes[-1][1]:
                self.modes.append((1e-6 * float(outputs["timestamp"][row]), name))
        self.saturated += int(ours["saturated"].sum())
        self.peak_collective = np.abs(ours["collective"]).max(initial=self.peak_collective)
        self.worst_tick = max(self.worst_tick, float(outputs["busy"].max()))
        if math.isnan(self.zero):
            self.zero = float(outputs["scenario_zero"][-1])
        flown, wanted = piece.get(topics.POSITION.name), piece.get(topics.POSITION_SETPOINT.name)
        if flown is not None and wanted is not None:
            t = wanted["timestamp"] * 1e-6
            error = np.linalg.norm(_at(t, flown, place(flown)) - place(wanted), axis=1)
            self._add(("error", "distance", "estimate"), t, error)
            airborne = _at(t, outputs, outputs["airborne"][:, None])[:, 0]
            self._squares += float(np.square(error[airborne]).sum())
            self._airborne += int(airborne.sum())

    def _take_poses(self, positions: Records, attitudes: Records) -> None:
        t = positions["timestamp"] * 1e-6
        poses = np.column_stack([t, place(positions), _at(t, attitudes, attitudes["q"])])
        poses = poses[np.isfinite(poses).all(axis=1)]
        self.highest = max(self.highest, -poses[:, 3].min(initial=0.0))
        self._poses.append(poses[:: max(self._bucket // 4, 1)].copy())
        self._recent = recent = np.concatenate([self._recent[-2000:], poses])
        over = np.flatnonzero(recent[:, 5] ** 2 + recent[:, 6] ** 2 > 0.5)
        if math.isnan(self._flip_at) and len(over):
            self._flip_at = recent[over[0], 0]
        since = recent[:, 0] - self._flip_at
        near = recent[(-FLIP_SPAN_S[0] < since) & (since < FLIP_SPAN_S[1])]
        if len(near) > (0 if self.flip is None else len(self.flip)):
            self.flip = near


def _at(t: Array, records: Records, values: Array) -> Array:
    """The value of the last record at or before each time."""
    places = np.searchsorted(records["timestamp"] * 1e-6, t, side="right") - 1
    return values[np.clip(places, 0, len(values) - 1)]
