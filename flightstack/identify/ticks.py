"""Collect a log's ticks of free flight, in bounded memory.

Only what a real flight records is read: the samples, the servo outputs and the setpoints. The true
state that a simulation also logs is never touched.
"""

from pathlib import Path
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from flightstack.errors import InputError
from flightstack.logs import header, topics
from flightstack.logs.reader import LogReader, Records
from flightstack.step.events import Event
from flightstack.step.modes import STEERED
from flightstack.step.phase.table import Phase

Array = NDArray[Any]
# Named columns, with one row for each tick.
Ticks = dict[str, Array]

TOPICS: Final = (
    topics.INPUT.name,
    topics.OUTPUT.name,
    topics.POSITION.name,
    topics.ATTITUDE_SETPOINT.name,
    topics.POSITION_SETPOINT.name,
)
# Below this height the ground adds to the thrust.
MIN_HEIGHT_M: Final = 0.7
# A sample that is older than this belongs to a gap. PX4 may send its position at a lower rate.
MAX_IMU_AGE_S: Final = 0.02
MAX_POSITION_AGE_S: Final = 0.15
# Readings beyond these are a blow, a tumble or a damaged record.
MAX_RATE_RAD_S: Final = 30.0
MAX_FORCE_M_S2: Final = 150.0
MAX_SPEED_M_S: Final = 100.0
# After one of these events the data is unfit for use, as is the data shortly before it.
_FAULTS: Final = (Event.JAMMED_SERVO, Event.DRIVE_FAILING, Event.CRASHED, Event.SATURATION)
BEFORE_FAULT_S: Final = 3.0


class Collector:
    """Keeps the `most` pieces of a log that hold the most commanded motion. A piece is about 40 s."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept: list[tuple[float, Ticks]] = []

    def add(self, piece: dict[str, Records]) -> None:
        """Take in the next piece from a `LogReader`."""
        if not all(name in piece for name in TOPICS):
            return
        ticks = _free_flight(piece)
        if len(ticks["time"]) > 1:
            moves = np.column_stack([ticks["excitation"], ticks["wanted_attitude"]])
            self._kept.append((float(np.abs(np.diff(moves, axis=0)).sum()), ticks))
        if len(self._kept) > self._most:
            del self._kept[int(np.argmin([motion for motion, _ in self._kept]))]

    def ticks(self, reader: LogReader) -> Ticks:
        """The ticks that were kept, up to the first fault. Empty if there are none."""
        pieces = [ticks for _, ticks in self._kept]
        if not pieces:
            return {}
        ticks = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        marks = tuple(f"[{event.name}]" for event in _FAULTS)
        faults = [1e-6 * stamp for stamp, _, text in reader.texts if text.startswith(marks)]
        sound = ticks["time"] < min(faults, default=np.inf) - BEFORE_FAULT_S
        return {name: column[sound] for name, column in ticks.items()}


def read_ticks(path: Path, most: int) -> tuple[header.Setup, Ticks, bool]:
    """A log's set-up, its free flight, and whether it was cut short. Raises InputError."""
    reader, collector = LogReader(path), Collector(most)
    reader.feed(TOPICS, collector.add)
    setup = header.read_setup(reader.info, str(path))
    if setup is None and reader.info.get("sys_name", "flightstack") == "flightstack":
        raise InputError(f"{path}: the log is cut off before the end of its header")
    if setup is None:
        raise InputError(
            f"{path}: this log is from another program, so it lacks the blade pitch commands and the "
            "vehicle's config. Give a log that flightstack wrote"
        )
    return setup, collector.ticks(reader), header.RESULT_KEY not in reader.info


def _free_flight(piece: dict[str, Records]) -> Ticks:
    """The piece's ticks on which flightstack flew, clear of the ground, with sound samples."""
    inputs, outputs = piece[topics.INPUT.name], piece[topics.OUTPUT.name]
    _, of_inputs, of_outputs = np.intersect1d(inputs["tick"], outputs["tick"], return_indices=True)
    inputs, outputs = inputs[of_inputs], outputs[of_outputs]
    time = 1e-6 * outputs["timestamp"]

    def nearest(topic: str) -> Records:
        records = piece[topic]
        rows = np.searchsorted(1e-6 * records["timestamp"], time + outputs["horizon"] - 1e-4)
        return np.asarray(records[np.minimum(rows, len(records) - 1)])

    speed = np.where(outputs["rotor_speed_source"] > 0, outputs["rotor_speed"], np.nan)
    ticks = {
        "time": time,
        "pins": outputs["pins"],
        "excitation": outputs["excitation"],
        "px4_rate": outputs["body_rate"],
        "imu_stamp": inputs["imu_stamp"],
        "gyro": inputs["gyro"],
        "accelerometer": inputs["accelerometer"],
        "attitude": inputs["q"],
        "velocity": np.where(inputs["position_valid"][:, None], inputs["velocity"], 0.0),
        "round_trip": inputs["round_trip"],
        "sink": inputs["velocity"][:, 2],
        "position_valid": inputs["position_valid"],
        "wanted_attitude": nearest(topics.ATTITUDE_SETPOINT.name)["q_d"],
        "wanted_acceleration": nearest(topics.POSITION_SETPOINT.name)["acceleration"],
    }
    usable = (
        (outputs["phase"] == Phase.FLYING)
        & np.isin(outputs["mode"], list(STEERED))
        & inputs["height_valid"]
        & (np.abs(nearest(topics.POSITION.name)["z"]) > MIN_HEIGHT_M)
        & (np.abs(time - inputs["imu_stamp"]) < MAX_IMU_AGE_S)
        & (np.abs(time - inputs["attitude_stamp"]) < MAX_POSITION_AGE_S)
        & (np.abs(time - inputs["position_stamp"]) < MAX_POSITION_AGE_S)
        & (np.abs(np.linalg.norm(inputs["q"], axis=1) - 1.0) < 0.01)
        & (np.abs(inputs["gyro"]).max(axis=1) < MAX_RATE_RAD_S)
        & (np.abs(ticks["px4_rate"]).max(axis=1) < MAX_RATE_RAD_S)
        & (np.abs(inputs["accelerometer"]).max(axis=1) < MAX_FORCE_M_S2)
        & (np.abs(np.column_stack([ticks["pins"], ticks["excitation"]])).max(axis=1) <= 1.0)
        & (np.abs(np.column_stack([ticks["velocity"], ticks["sink"]])).max(axis=1) < MAX_SPEED_M_S)
        & np.isfinite(np.column_stack(list(ticks.values()))).all(axis=1)
    )
    ticks["rotor_speed"] = speed
    return {name: column[usable].astype(float) for name, column in ticks.items()}
