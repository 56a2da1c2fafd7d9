"""Convert a table's numbers to a path in NED, and record each assumption that was made."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Final

import numpy as np

from flightstack.config.tables import columns
from flightstack.config.tables.cells import Array, Layout, read_cells
from flightstack.config.tables.derivatives import agreeing
from flightstack.config.tables.polynomials import sample_pieces
from flightstack.errors import InputError

MAX_DURATION_S: Final = 4 * 3600
FRAME_HINT: Final = "Give --frame, or `frame` in a scenario: ned if z is down, enu or nwu if it is up, nue if y is up"
# The columns of a row. Rows end after the last column that the file has. A missing yaw is NaN.
TIME: Final = 0
POSITION: Final = slice(1, 4)
YAW_DEG: Final = 4
VELOCITY: Final = slice(5, 8)
ACCELERATION: Final = slice(8, 11)
ATTITUDE: Final = slice(11, 15)
THRUST: Final = 15
# A table with an attitude is kept at 100 Hz, so it has a lower limit. Its quaternions may be this far from unit length.
MAX_POSED_S: Final = 1200
UNIT_TOLERANCE: Final = 0.02


@dataclass(frozen=True)
class Frame:
    """A table's coordinate frame.

    North, east and down are the columns in `order`, multiplied by `signs`. The heading is `x_deg +
    turn * yaw`.
    """

    words: str
    order: tuple[int, int, int]
    signs: tuple[float, float, float]
    x_deg: float
    turn: float

    def to_ned(self, vectors: Array) -> Array:
        """Convert an array with one vector in each row."""
        return vectors[:, self.order] * self.signs + 0.0


FRAMES: Final = {
    "ned": Frame("ned (x north, y east, z down)", (0, 1, 2), (1.0, 1.0, 1.0), 0.0, 1.0),
    "enu": Frame("enu (x east, y north, z up)", (1, 0, 2), (1.0, 1.0, -1.0), 90.0, -1.0),
    "nwu": Frame("nwu (x north, y west, z up)", (0, 1, 2), (1.0, -1.0, -1.0), 0.0, -1.0),
    "nue": Frame("nue (x north, y up, z east)", (0, 2, 1), (1.0, 1.0, -1.0), 0.0, -1.0),
}
_NAMED_FRAMES: Final = {
    "down": Frame("north, east and down", (0, 1, 2), (1.0, 1.0, 1.0), 0.0, 1.0),
    "up": Frame("north, east and height", (0, 1, 2), (1.0, 1.0, -1.0), 0.0, 1.0),
}
# A time with no unit is Unix time in this unit, if it starts between the years 2001 and 2286.
_UNIX_UNITS: Final = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNIX_S: Final = (1e9, 1e10)
# PX4 logs its `timestamp` in us since boot. Steps in this range would be seconds in ms, or over 2 kHz in ns.
_BOOT_US_STEPS: Final = (1500.0, 500_000.0)
# Another program's table looks y-up if y stays above this, and varies by less than this share of what z does.
_LEVEL_ABOVE_M: Final = 0.3
_LEVEL_SHARE: Final = 0.25
# An attitude tilted further than this is a camera's or an IMU's, or is part of a flip.
_MAX_TILT_RAD: Final = math.radians(75.0)
_SHOWN_COLUMNS: Final = 6
_FULL_TURN_RAD: Final = 6.3
# No path may yaw faster, so a column that would is not in radians.
_MAX_YAW_RATE_RAD_S: Final = math.pi


@dataclass(frozen=True)
class Reading:
    """A table in NED.

    `framed` is whether the user or the file named the axes. `remarks` lists the other assumptions.
    """

    rows: Array
    frame: str
    framed: bool
    remarks: tuple[str, ...]


def read_table(path: Path, frame: str | None = None) -> Reading:
    """Read a trajectory table. `frame` is a key of FRAMES. Raises InputError."""
    layout, values = read_cells(path)
    where = f"{path}:{layout.line}" if layout.line else str(path)
    remarks = [f"it has no header, and the shape of {layout.shape}"] * bool(layout.shape)
    remarks += [f"{layout.skipped} rows with no position are left out"] * bool(layout.skipped)
    frame = frame or ("nue" if layout.from_motive else None)
    pieces = "duration" in values
    if len(values[layout.needed[0]]) < (1 if pieces else 2):
        raise InputError(f"{path}: a table needs at least {'one row' if pieces else 'two rows'}")
    if pieces:
        _check_duration(float(values["duration"].sum()), path)
        values, own = sample_pieces(values, str(path)), FRAMES["nwu"]
    else:
        values = _in_standard_units(layout, values, where, remarks)
        _check_duration(float(values["t"][-1] - values["t"][0]), path)
        own = _NAMED_FRAMES.get(layout.needed[3], FRAMES[frame or "ned"])
    roles = columns.position_roles(set(values))
    self_framed = pieces or roles != columns.AXES
    if frame is not None and own is not FRAMES[frame]:
        remarks.append(f"the file gives its own axes, so the frame {frame} is not used")
    # For compatibility, a table with flightstack's own column names takes no heading from its
    # quaternion unless a frame is given.
    plain = not self_framed and not any(layout.columns[role].rank for role in ("t", *roles))
    if not (plain or self_framed or frame) and _looks_y_up(values):
        raise InputError(
            f"{path}: y looks like its height, so the up axis is in doubt. {FRAME_HINT}"
        )
    times, position = values["t"], own.to_ned(_stacked(values, roles))
    posed = columns.THRUST in values
    heading = None if posed else _heading(values, own, plain and frame is None, remarks)
    rates = _rates(values, roles, own, position, remarks)
    if unused := layout.unused:
        shown = ", ".join(name[:20] for name in unused[:_SHOWN_COLUMNS])
        remarks.append(f"columns not read: {shown}{' and more' * (len(unused) > _SHOWN_COLUMNS)}")
    parts = [times, position]
    if posed:
        rates += [np.full((len(times), 3), np.nan)] * (2 - len(rates))
        rates += [_attitude(values, own, where, remarks), values[columns.THRUST]]
    if heading is not None or rates:
        parts += [np.full(len(times), np.nan) if heading is None else heading, *rates]
    framed = self_framed or frame is not None
    return Reading(np.column_stack(parts), own.words, framed, tuple(remarks))


def has_heading(rows: Array) -> bool:
    """Whether a table's rows give a heading."""
    return rows.shape[1] > YAW_DEG and not math.isnan(rows[0, YAW_DEG])


def has_attitude(rows: Array) -> bool:
    """Whether a table's rows give a whole attitude and a thrust."""
    return len(rows[0]) > THRUST


def _attitude(values: dict[str, Array], frame: Frame, where: str, remarks: list[str]) -> Array:
    """The attitude of body axes FRD in NED. In a frame with z up, the body's axes are forward, left and up."""
    if not set(columns.QUATERNION) <= set(values):
        raise InputError(f"{where}: {columns.THRUST} needs an attitude too, in qw, qx, qy and qz")
    if frame is FRAMES["nue"]:
        raise InputError(
            f"{where}: with y up, the body's axes are in doubt; give it in ned, enu or nwu"
        )
    times, attitude = values["t"], _stacked(values, columns.QUATERNION)
    if times[-1] - times[0] > MAX_POSED_S:
        raise InputError(f"{where}: a table with a thrust is limited to {MAX_POSED_S} s")
    sound = np.abs(np.linalg.norm(attitude, axis=1) - 1.0) < UNIT_TOLERANCE
    if not (sound := sound & np.isfinite(values[columns.THRUST])).all():
        time = times[np.argmin(sound)]
        raise InputError(
            f"{where}: at t = {time:g}, it needs a unit quaternion and a {columns.THRUST}"
        )
    if set(columns.PLANNED_FOR) <= set(values):
        version, mass, ratio = (values[role][0] for role in columns.PLANNED_FOR)
        if version > columns.PLAN_VERSION:
            raise InputError(f"{where}: it was planned by a newer release of flightstack")
        remarks.append(
            f"it was planned for a vehicle of {mass:g} kg that lifts {ratio:.2f} times its weight"
        )
    remarks.append("it is flown in its own attitude")
    if frame.signs[2] > 0.0 or frame in _NAMED_FRAMES.values():
        return attitude
    w, x, y, z = (attitude * (1.0, 1.0, -1.0, -1.0)).T
    c, s = math.cos(math.radians(0.5 * frame.x_deg)), math.sin(math.radians(0.5 * frame.x_deg))
    return np.column_stack([c * w - s * z, c * x - s * y, c * y + s * x, c * z + s * w])


def _looks_y_up(values: dict[str, Array]) -> bool:
    y, rise = values["y"], np.ptp(values["z"])
    return bool(
        y.min() > _LEVEL_ABOVE_M and rise > _LEVEL_ABOVE_M and np.ptp(y) < _LEVEL_SHARE * rise
    )


def _stacked(values: dict[str, Array], roles: tuple[str, ...]) -> Array:
    return np.column_stack([values[role] for role in roles])


def _check_duration(seconds: float, path: Path) -> None:
    if seconds > MAX_DURATION_S:
        raise InputError(
            f"{path}: t: the table is over the limit of {MAX_DURATION_S} s. If its times are not "
            "in seconds, name their unit, as in `t [ms]` or `t [us]`"
        )


def _in_standard_units(
    layout: Layout, values: dict[str, Array], where: str, remarks: list[str]
) -> dict[str, Array]:
    """Convert the values to s, m and deg."""
    named, result = layout.columns, dict(values)
    times, unit, scale = values["t"], named["t"].unit, named["t"].scale(where)
    for name, size in _UNIX_UNITS.items() if scale is None else ():
        if _UNIX_S[0] <= times[0] * size < _UNIX_S[1]:
            unit, scale = name, size
    in_steps = _BOOT_US_STEPS[0] < np.median(np.diff(times)) < _BOOT_US_STEPS[1]
    if scale is None and in_steps and named["t"].name.lower().endswith("timestamp"):
        unit, scale = "us", _UNIX_UNITS["us"]
    if scale not in (None, 1.0):
        result["t"] = (times - times[0]) * scale
        remarks.append(f"time is in {unit}")
    for role in layout.needed[1:4]:
        length = named[role].scale(where) or 1.0
        result[role] = values[role] * length
        if length != 1.0 and (remark := f"lengths are in {named[role].unit}") not in remarks:
            remarks.append(remark)
        for rate in {f"v{role}", f"a{role}"} & set(values):
            result[rate] = values[rate] * (named[rate].rate_scale() or length)
    for role in layout.needed[4:]:
        scale = named[role].scale(where)
        if scale is None:
            radians = _is_in_radians(result["t"], values[role], f"{where}: {named[role].name}")
            scale = math.degrees(1.0) if radians else 1.0
            if values[role].any():
                remarks.append(
                    f"{named[role].name} is taken to be in {'rad' if radians else 'deg'}"
                )
        result[role] = values[role] * scale
    return result


def _is_in_radians(times: Array, angles: Array, where: str) -> bool:
    """Infer the unit of an angle column. Raises InputError if either unit is plausible."""
    if np.abs(angles).max() <= _FULL_TURN_RAD:
        return True
    fastest = np.abs(np.diff(angles) / np.diff(times)).max()
    if abs(angles[0]) > _FULL_TURN_RAD or fastest > _MAX_YAW_RATE_RAD_S:
        return False
    raise InputError(f"{where}: it could be in degrees or radians; name it yaw_deg or yaw_rad")


def _heading(
    values: dict[str, Array], frame: Frame, ignore_attitude: bool, remarks: list[str]
) -> Array | None:
    """The heading in degrees from north toward east, or None if the table gives none."""
    if "yaw" in values:
        return frame.x_deg + frame.turn * values["yaw"]
    if "heading" in values:
        return values["heading"]
    if not set(columns.QUATERNION) <= set(values):
        return None
    w = values["qw"]
    x, y, z = (values[columns.QUATERNION[1 + axis]] for axis in frame.order)
    along, across = np.hypot(w, z), np.hypot(x, y)
    if ignore_attitude:
        remarks.append("its attitude is not used, but with --frame it gives the heading")
    elif not ((2.0 * np.arctan2(across, along) < _MAX_TILT_RAD) & (along > 0.0)).all():
        remarks.append("its attitude is not used, since not every row has one near level")
    else:
        remarks.append("its attitude gives the heading")
        heading: Array = frame.x_deg + frame.turn * np.degrees(2.0 * np.arctan2(z, w))
        return heading
    return None


def _rates(
    values: dict[str, Array],
    axes: tuple[str, ...],
    frame: Frame,
    position: Array,
    remarks: list[str],
) -> list[Array]:
    """The velocity if it agrees with the position, then the acceleration if it agrees too."""
    used = [position]
    for order, (letter, name) in enumerate((("v", "velocities"), ("a", "accelerations")), 1):
        roles = tuple(letter + axis for axis in axes)
        if not set(roles) <= set(values):
            continue
        if len(used) < order:
            remarks.append(f"its {name} are not used without velocities")
        elif (
            rates := agreeing(values["t"], used[-1], frame.to_ned(_stacked(values, roles)))
        ) is None:
            remarks.append(f"its {name} disagree with its positions, and are not used")
        else:
            remarks.append(f"its {name} are used")
            used.append(rates)
    return used[1:]
