"""What a table's column names and units mean."""

import math
import re
from dataclasses import dataclass
from typing import Final

from flightstack.errors import InputError

AXES: Final = ("x", "y", "z")
COMPASS: Final = ("north", "east", "down")
QUATERNION: Final = ("qw", "qx", "qy", "qz")
THRUST: Final = "thrust_n"
# What `flightstack plan` adds to each row: the version of these columns, and the vehicle that it planned for.
PLANNED_FOR: Final = ("plan_version", "vehicle_mass_kg", "vehicle_thrust_to_weight")
PLAN_VERSION: Final = 1
# Crazyswarm's pieces: a duration, and then eight coefficients for each of x, y, z and yaw.
POLYNOMIAL: Final = ("duration", *(f"{axis}^{n}" for axis in (*AXES, "yaw") for n in range(8)))

# The spellings of each unit, and its size in s, m or deg.
_TIME: Final = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "[uµμ]s|[uµμ]secs?|micros|microseconds?": 1e-6,
    "ns|nsecs?|nanos|nanoseconds?": 1e-9,
    "min|minutes?": 60.0,
}
_LENGTH: Final = {
    "m|meters?|metres?": 1.0,
    "cm|centimet(?:er|re)s?": 0.01,
    "mm|millimet(?:er|re)s?": 0.001,
    "km": 1000.0,
    "ft|feet": 0.3048,
    "inch|inches|in": 0.0254,
}
_ANGLE: Final = {"deg|degs|degrees?|°": 1.0, "rad|rads|radians?": math.degrees(1.0)}
_UNIT: Final = "|".join([*_TIME, *_LENGTH, *_ANGLE])
_RATE_UNIT: Final = rf"(?:{'|'.join(_LENGTH)})(?:/|_?p?)s.{{0,3}}"

# What may stand between a quantity and its axis: ROS's field names, and EuRoC's frames.
_ROS: Final = r"(?:field_)?(?:pose_|twist_|transform_)*"
_BETWEEN: Final = r"_?(?:rs_r_|rs_|lin_|linear_)?"
_POSITION: Final = rf"{_ROS}(?:p|t|pos|position|translation){_BETWEEN}"
_RATES: Final = {
    "v": rf"{_ROS}(?:v|vel|velocity|linear){_BETWEEN}",
    "a": rf"{_ROS}(?:a|acc|accel|acceleration){_BETWEEN}",
}
_ROTATION: Final = rf"{_ROS}(?:q|quat|quaternion|orientation|rotation){_BETWEEN}"
_DIRECTIONS: Final = {
    **{axis: axis for axis in AXES},
    "north": "north|northing|n",
    "east": "east|easting|e",
    "down": "down|d",
    "up": "up|u|height|alt|altitude",
}
# The accepted names for each role. If several columns have one role, the name listed first wins.
_SPELLINGS: Final[dict[str, tuple[str, ...]]] = {
    "t": ("t", "(?:elapsed_)?time(?:_?stamp)?|stamp|elapsed|ts|secs?|seconds"),
    **{
        role: (role, f"(?:{_POSITION})?(?:{names})(?:_pos|_position)?")
        for role, names in _DIRECTIONS.items()
    },
    **{
        f"{rate}{role}": (f"{prefix}(?:{names})",)
        for rate, prefix in _RATES.items()
        for role, names in _DIRECTIONS.items()
    },
    **{role: (f"{_ROTATION}{role[1]}",) for role in QUATERNION},
    **{role: (role,) for role in (THRUST, *PLANNED_FOR)},
    "yaw": ("yaw",),
    "heading": ("heading",),
    **{role: (re.escape(role),) for role in POLYNOMIAL},
}
_PATTERNS: Final = [
    (role, rank, re.compile(spelling))
    for role, spellings in _SPELLINGS.items()
    for rank, spelling in enumerate(spellings)
]


@dataclass(frozen=True)
class Column:
    """A recognised column. `name` is spelt as in the file.

    `rank` is 0 for flightstack's own name and unit. The lowest rank wins.
    """

    index: int
    name: str
    role: str
    rank: int
    unit: str

    def scale(self, where: str) -> float | None:
        """The factor to s, m or deg, or None with no unit. Raises InputError for a wrong unit."""
        if not self.unit:
            return None
        units = _TIME if self.role in ("t", "duration") else _LENGTH
        units = _ANGLE if self.role in ("yaw", "heading") else units
        for spellings, size in units.items():
            if re.fullmatch(spellings, self.unit):
                return size
        known = ", ".join(spellings.split("|")[0].replace("[uµμ]", "u") for spellings in units)
        raise InputError(f"{where}: {self.name}: unknown unit {self.unit!r}; use one of {known}")

    def rate_scale(self) -> float | None:
        """The factor to metres for a velocity or acceleration column, if it names a unit."""
        length = re.split("/|_|p?s", self.unit)[0]
        return next((size for names, size in _LENGTH.items() if re.fullmatch(names, length)), None)


def unit_of(cell: str) -> str:
    """Normalise a cell from a row of units to the form of `Column.unit`."""
    return re.sub(r"\s+", "_", cell.strip().strip("()[]").strip().lower()).strip("-")


def read_header(cells: list[str]) -> list[Column]:
    """The recognised columns, with the best one for each role first."""
    found = [column for index, cell in enumerate(cells) if (column := _column(index, cell))]
    return sorted(found, key=lambda column: column.rank)


def position_roles(roles: set[str]) -> tuple[str, ...]:
    """The three roles that give the position, or as many of them as are present."""
    choices = [AXES, COMPASS, ("north", "east", "up")]
    return max((tuple(role for role in choice if role in roles) for choice in choices), key=len)


def is_complete(roles: set[str]) -> bool:
    """Whether these columns make a table."""
    return ("t" in roles and len(position_roles(roles)) == 3) or roles >= set(POLYNOMIAL)


def _column(index: int, cell: str) -> Column | None:
    shown = cell.strip().strip("\"'").lstrip("#%").strip()
    text, unit = shown.lower()[-80:], ""
    if bracketed := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", text):
        text, unit = bracketed[1], unit_of(bracketed[2])
    name = re.sub(r"[\s_.-]+", "_", text).strip("_")
    readings = [(name, unit)]
    if suffixed := re.fullmatch(rf"(.+?)(?:_in_|_?/_?|_)({_RATE_UNIT}|{_UNIT})", name):
        readings.append((suffixed[1], suffixed[2]))
    if (name, unit) == ("thrust", "n"):
        readings.append((THRUST, ""))
    # PlotJuggler names a column by its topic's path. A bare axis must be the topic's own, or a position's.
    if len(path := name.strip("/").split("/")) > 1:
        readings.append(("_".join(path[-2:]), unit))
        if len(path) == 2 or re.search("position|point", path[-2]):
            readings.append((path[-1], unit))
    for name, unit in readings:
        for role, rank, pattern in _PATTERNS:
            if pattern.fullmatch(name):
                usual = unit in (("deg",) if role == "yaw" else ("", "s", "m"))
                return Column(index, shown, role, rank + 2 * (not usual), unit)
    return None
