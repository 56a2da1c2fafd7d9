"""Reduce a log to a few figures for each half second, so that a flight of any length fits in memory."""

from typing import Final

import numpy as np
from scipy import ndimage, signal
from scipy.spatial.transform import Rotation

from flightstack.identify.ticks import Array
from flightstack.logs import topics
from flightstack.logs.reader import Records
from flightstack.model.vector import GRAVITY
from flightstack.step.modes import Mode
from flightstack.step.phase.table import MAYBE_FLYING, Phase

WINDOW_S: Final = 0.5
# The airframe's own motion lies below this frequency, and the rotors' vibration above it.
VIBRATION_HZ: Final = 14.0
# A blow from the ground is averaged over this long, which takes the vibration out. It began this much earlier.
BLOW_S: Final = 0.024
BEFORE_BLOW_S: Final = 0.06
# PX4's default for EKF2_GPS_DELAY.
GPS_DELAY_S: Final = 0.11
# With fewer ticks, a piece of the log is left out.
MIN_TICKS: Final = 20
TOPICS: Final = (topics.INPUT.name, topics.OUTPUT.name)

# Named columns, with a row for each window. Each is a mean, unless `Vitals.add` says otherwise.
Windows = dict[str, Array]


class Vitals:
    """`last_velocity` is that of the log's last tick, if the vehicle was flying then."""

    def __init__(self) -> None:
        self._pieces: list[Windows] = []
        self.last_velocity: Array | None = None

    def add(self, piece: dict[str, Records]) -> None:
        """Take in the next piece from a `LogReader`."""
        if not all(name in piece for name in TOPICS):
            return
        inputs, outputs = (piece[name] for name in TOPICS)
        _, given, made = np.intersect1d(inputs["tick"], outputs["tick"], return_indices=True)
        inputs, outputs = inputs[given], outputs[made]
        samples = np.column_stack([inputs[name] for name in ("gyro", "accelerometer", "velocity")])
        sound = (np.abs(samples) < 1e3).all(axis=1) & np.isfinite(inputs["imu_stamp"])
        sound &= np.abs(np.linalg.norm(inputs["q"], axis=1) - 1.0) < 0.01
        inputs, outputs = inputs[sound], outputs[sound]
        steps = np.diff(inputs["imu_stamp"], prepend=inputs["imu_stamp"][:1])
        if np.count_nonzero(steps > 0.0) < MIN_TICKS:
            return
        time, period = 1e-6 * outputs["timestamp"], float(np.median(steps[steps > 0.0]))
        starts = np.flatnonzero(np.diff(time // WINDOW_S, prepend=-1.0))

        def mean(values: Array) -> Array:
            """Of the values that are not NaN."""
            known = ~np.isnan(values := values.astype(float))
            return np.asarray(
                np.add.reduceat(np.where(known, values, 0.0), starts)
                / np.add.reduceat(1.0 * known, starts)
            )

        def amplitude(values: Array) -> Array:
            """Of a wave on each axis that has the same power as the vibration."""
            edge = min(VIBRATION_HZ * period, 0.4)
            high = signal.sosfilt(
                signal.butter(4, 2.0 * edge, "high", output="sos"), values - values[0], 0
            )
            return np.asarray(np.sqrt(2.0 * mean(np.mean(high * high, axis=1))))

        attitude, force = Rotation.from_quat(inputs["q"][:, [1, 2, 3, 0]]), inputs["accelerometer"]
        flying = (outputs["phase"] == Phase.FLYING) & (outputs["mode"] != Mode.AUTOROTATION)
        velocity = inputs["velocity"]
        fixed = inputs["position_valid"] & ~inputs["dead_reckoning"]
        stamps = np.column_stack(
            [inputs[f"{name}_stamp"] for name in ("imu", "attitude", "position")]
        )
        came = (np.diff(stamps, axis=0, prepend=stamps[:1]) > 0.0).sum(axis=1)
        lost = np.maximum(np.diff(inputs["frames_lost"], prepend=inputs["frames_lost"][0]), 0)
        upward = -attitude.apply(force)[:, 2] - GRAVITY
        blow = ndimage.uniform_filter1d(upward, max(round(BLOW_S / period), 1))
        hardest = np.array(
            [
                start + np.argmax(part)
                for start, part in zip(starts, np.split(blow, starts[1:]), strict=True)
            ]
        )
        self.last_velocity = (
            velocity[-1] if outputs["phase"][-1] in (Phase.FLYING, Phase.WATCHING) else None
        )
        self._pieces.append(
            {
                "time": mean(time),
                "seconds": np.diff(starts, append=len(time)) * period,
                "flying": mean(flying),
                "aloft": mean(np.isin(outputs["phase"], list(MAYBE_FLYING))),
                "tethered": mean(outputs["phase"] == Phase.TETHERED),
                "upright": mean(attitude.apply((0.0, 0.0, 1.0))[:, 2]),
                "velocity": mean(velocity),
                "collective": mean(outputs["collective"].mean(axis=1)),
                # The specific force along the rotors' axis; and across it, in world axes.
                "lift": mean(-force[:, 2]),
                "drag": mean(attitude.apply(force * (1.0, 1.0, 0.0))),
                "rotor_speed": mean(
                    np.where(outputs["rotor_speed_source"] > 0, outputs["rotor_speed"], np.nan)
                ),
                "gyro_vibration": amplitude(inputs["gyro"]),
                "force_vibration": amplitude(force),
                # The share of PX4's frames that were lost, by MAVLink's sequence numbers.
                "lost": mean(lost) / mean(lost + came),
                "round_trip": mean(inputs["round_trip"]),
                "fixed": mean(fixed),
                "accuracy": mean(np.where(fixed, inputs["horizontal_accuracy"], np.nan)),
                "gps_variance": mean(np.where(fixed, _gps_variance(inputs), np.nan)),
                "compass_error": outputs["compass_error"][starts].astype(float),
                # The greatest upward acceleration, and the speed just before it.
                "blow": blow[hardest],
                "speed_at_blow": np.linalg.norm(
                    velocity[np.maximum(hardest - round(BEFORE_BLOW_S / period), 0)], axis=1
                ),
            }
        )

    def windows(self) -> Windows:
        """Those of the whole log. It is empty if the log has no ticks."""
        names = self._pieces[0] if self._pieces else ()
        return {name: np.concatenate([piece[name] for piece in self._pieces]) for name in names}


def _gps_variance(inputs: Records) -> Array:
    """The mean square by which the GPS's horizontal velocity differs from PX4's. It is NaN with no GPS."""
    stamps, measured = inputs["position_stamp"], inputs["gps_velocity"]

    def variance(delay: float) -> Array:
        then = inputs["gps_stamp"] - delay
        misses = [
            measured[:, n] - np.interp(then, stamps, inputs["velocity"][:, n]) for n in (0, 1)
        ]
        return np.asarray(np.mean(np.square(misses), axis=0))

    # An RTK receiver has next to no delay.
    return np.asarray(np.minimum(variance(0.0), variance(GPS_DELAY_S)))


def wind(windows: Windows, drag_per_s: float) -> Array:
    """The air's velocity to the north and to the east, from the drag. NaN where the vehicle does not show it."""
    shown = (
        (windows["flying"] == 1.0) & (windows["fixed"] == 1.0) & (np.abs(windows["upright"]) > 0.8)
    )
    air = windows["velocity"] + windows["drag"] / (drag_per_s or np.nan)
    return np.where(shown[:, None], air[:, :2], np.nan)
