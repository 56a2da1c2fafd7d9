"""Resample the stretches of free flight onto one even time grid, and weigh each sample."""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Final

import numpy as np
from scipy import fft, ndimage, signal
from scipy.spatial.transform import Rotation

from flightstack.config.schema import Config
from flightstack.identify.px4_loop import gyro_filter, pitch_per_rate
from flightstack.identify.ticks import Array, Ticks
from flightstack.model.airframe import Airframe
from flightstack.model.pins import PinMap
from flightstack.model.vector import GRAVITY

# Signals are first put on a grid that is finer than any loop rate in use. They are then low-pass
# filtered and decimated, so that no rotor harmonic can alias into the band of the fit.
RATE_HZ: Final = 125.0
DECIMATION: Final = 4
# A longer gap between ticks ends a stretch, and a stretch shorter than `MIN_STRETCH_S` is dropped.
MAX_GAP_S: Final = 0.04
MIN_STRETCH_S: Final = 3.0
# With less usable flight than this in all, the tapers and the held-out part would leave nothing.
MIN_USABLE_S: Final = 1.5
# The start of a stretch only settles the servo model. Its end may hold a contact that was not yet seen.
SETTLE_S: Final = 0.5
BEFORE_END_S: Final = 0.8
# The weight of the samples rises and falls over this time, which keeps spectral leakage low.
TAPER_S: Final = 0.5
# The model does not hold at the servos' rate limit, with next to no thrust, in a fast climb, descent
# or cruise, or while the rotors are off their usual speed.
MIN_PITCH_SHARE: Final = 0.2
MAX_SINK_M_S: Final = 2.5
MAX_SPEED_M_S: Final = 8.0
MAX_SPEED_CHANGE: Final = 0.06
# This part of the usable time is left out of the fit, to test it on.
HELD_OUT: Final = (0.6, 0.72)


@dataclass(frozen=True)
class Recording:
    """Signals at `RATE_HZ`, with time along the last axis. Stretches follow each other directly."""

    # On the log's clock.
    time: Array
    # The commanded blade pitch of rotors 1 to 4, in rad.
    command: Array
    # The pitch that PX4's rate loop adds for the rate that is sent with it, and takes off for its gyro.
    px4_added: Array
    px4_feedback: Array
    # In the IMU's axes. The specific force has the bias of its z axis removed.
    body_rate: Array
    angular_acceleration: Array
    specific_force: Array
    # The matrix from body to world axes, and the velocity in world axes.
    rotation: Array
    velocity: Array
    position_valid: Array
    # The rotor speed in rad/s, which is NaN where it was not measured.
    rotor_speed: Array
    # What was asked of the vehicle. None of it depends on the sensors' noise or on the gusts.
    excitation: Array
    wanted_rate: Array
    wanted_thrust: Array
    wanted_nose: Array
    # Each sample's stretch, and whether the model holds for the sample.
    stretch: Array
    usable: Array

    @property
    def seconds(self) -> float:
        """The usable time."""
        return float(self.usable.sum()) / RATE_HZ

    def weights(self) -> tuple[Array, Array]:
        """A weight from 0 to 1 for each sample in the fit, and a mask of the samples held out."""
        share = np.cumsum(self.usable) / self.usable.sum()
        held_out = self.usable & (share > HELD_OUT[0]) & (share <= HELD_OUT[1])
        return tapered(self.usable & ~held_out), held_out


def tapered(mask: Array) -> Array:
    """Weights from 0 to 1, which rise smoothly from the edges of the samples that are marked."""
    inside = ndimage.distance_transform_edt(mask) / (TAPER_S * RATE_HZ)
    return np.asarray(np.sin(0.5 * np.pi * np.minimum(inside, 1.0)) ** 2)


def record(flights: list[tuple[Config, Ticks]], config: Config) -> Recording | None:
    """Join flights, each with the config that it was flown with. None if no stretch is usable.

    Blade pitch is worked out from the servo outputs with the calibration in `config`, so that flights
    with different trims in their configs agree.
    """
    parts: list[Recording] = []
    for flown, ticks in flights:
        steps = np.diff(ticks.get("time", np.zeros(0)), prepend=-np.inf, append=np.inf)
        for start, end in pairwise(np.flatnonzero((steps > MAX_GAP_S) | (steps <= 0.0))):
            stretch = {name: column[start:end] for name, column in ticks.items()}
            if stretch["time"][-1] - stretch["time"][0] >= MIN_STRETCH_S:
                parts.append(_resampled(stretch, flown, config, len(parts)))
    if sum(int(part.usable.sum()) for part in parts) < MIN_USABLE_S * RATE_HZ:
        return None
    return Recording(
        *(
            np.ascontiguousarray(np.concatenate([getattr(p, f.name) for p in parts], axis=-1))
            for f in fields(Recording)
        )
    )


def _resampled(ticks: Ticks, flown: Config, config: Config, number: int) -> Recording:
    time, step = ticks["time"], 1.0 / (RATE_HZ * DECIMATION)
    fine = np.arange(time[0], time[-1], step)
    grid = fine[::DECIMATION]
    stamps, new = np.unique(ticks["imu_stamp"], return_index=True)

    def between(at: Array, times: Array, rows: Array) -> Array:
        return np.array([np.interp(at, times, column) for column in rows.T])

    def decimated(signals: Array) -> Array:
        return np.asarray(signal.resample_poly(signals, 1, DECIMATION, axis=1, padtype="mean"))

    def slope(times: Array, rows: Array) -> Array:
        """The mean rate of change over each step of the fine grid."""
        ahead, behind = (between(fine + side * step, times, rows) for side in (0.5, -0.5))
        return decimated((ahead - behind) / step)

    pins = ticks["pins"]
    pitch = np.array([[s.collective(v) for v in pins[:, s.pin]] for s in PinMap(config).servos]).T
    # A command holds until the next one, so it is the slope of this running integral.
    held = np.hstack([pitch, ticks["px4_rate"]])[:-1] * np.diff(time)[:, None]
    command, px4_rate = np.split(
        slope(time, np.cumsum(np.vstack([np.zeros(7), held]), axis=0)), [4]
    )
    gyro, px4_gains = decimated(between(fine, stamps, ticks["gyro"][new])), pitch_per_rate(flown)
    s = 2j * np.pi * fft.rfftfreq(len(grid), 1.0 / RATE_HZ)
    px4_gyro = fft.irfft(fft.rfft(gyro) * gyro_filter(flown, s), len(grid))

    rows = np.minimum(np.searchsorted(time, grid), len(time) - 1)
    rotation = _rotation(ticks["attitude"][rows]).as_matrix().transpose(1, 2, 0)
    velocity = between(grid, time, np.column_stack([ticks["velocity"][:, :2], ticks["sink"]]))
    force = decimated(between(fine, stamps, ticks["accelerometer"][new]))
    kinematic = np.gradient(velocity, axis=1) * RATE_HZ - np.array([[0.0], [0.0], [GRAVITY]])
    # Over a stretch, PX4's vertical velocity shows the mean force better than the accelerometer does.
    vertical = np.einsum("jn,jn->n", rotation[2], force) - kinematic[2]
    down, taper = rotation[2, 2], np.hanning(len(grid))
    force[2] -= np.sum(taper * vertical * down) / np.sum(taper * (down * down + 1e-3))

    wanted = _rotation(ticks["wanted_attitude"][rows])
    turned = (wanted[:-1].inv() * wanted[1:]).as_rotvec().T * RATE_HZ
    lift = np.linalg.norm(ticks["wanted_acceleration"][rows] - (0.0, 0.0, GRAVITY), axis=1)
    speeds = ticks["rotor_speed"][rows] * flown.vehicle.rotor_speed_rad_s
    speed = np.nanmedian(speeds) if np.isfinite(speeds).mean() > 0.5 else np.nan
    usable = _within_the_model(command, velocity, Airframe(config.vehicle))
    usable &= ~(np.abs(speeds / speed - 1.0) > MAX_SPEED_CHANGE)
    usable &= (grid > time[0] + SETTLE_S) & (grid < time[-1] - BEFORE_END_S)
    return Recording(
        grid,
        command,
        px4_gains @ px4_rate,
        px4_gains @ px4_gyro,
        gyro,
        slope(stamps, ticks["gyro"][new]),
        force,
        rotation,
        velocity,
        np.full(len(grid), ticks["position_valid"].all()),
        np.full(len(grid), speed),
        between(grid, time, ticks["excitation"]),
        np.pad(turned, ((0, 0), (0, 1)), mode="edge"),
        lift - GRAVITY,
        wanted.apply((1.0, 0.0, 0.0)).T[:2],
        np.full(len(grid), number),
        usable,
    )


def _rotation(quaternions: Array) -> Rotation:
    """From rows of w, x, y and z. A damaged row of zeros becomes the level attitude."""
    empty = np.abs(quaternions).max(axis=1, keepdims=True) < 0.1
    return Rotation.from_quat(np.where(empty, (0.0, 0.0, 0.0, 1.0), quaternions[:, [1, 2, 3, 0]]))


def _within_the_model(command: Array, velocity: Array, airframe: Airframe) -> Array:
    share = airframe.servo_share(1.0 / RATE_HZ)
    blades = signal.lfilter([share], [1.0, share - 1.0], command)
    at_rate_limit = np.abs(np.gradient(blades, axis=1)).max(axis=0) * RATE_HZ > airframe.servo_rate
    beyond = (
        at_rate_limit
        | (np.abs(blades.mean(axis=0)) < MIN_PITCH_SHARE * airframe.hover_collective)
        | (np.abs(velocity[2]) > MAX_SINK_M_S)
        | (np.linalg.norm(velocity, axis=0) > MAX_SPEED_M_S)
    )
    return ~np.asarray(ndimage.maximum_filter1d(beyond, round(0.5 * SETTLE_S * RATE_HZ)))
