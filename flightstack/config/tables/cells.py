"""Find a table's header, and read the numbers under it."""

import csv
import math
import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from flightstack.config import text
from flightstack.config.tables import columns, motive
from flightstack.config.tables.columns import POLYNOMIAL, Column
from flightstack.errors import InputError

Array = NDArray[np.float64]

MAX_ROWS: Final = 1_000_000
MAX_FILE_MB: Final = 100
_HEADER_LINES: Final = 50
_START_CHARACTERS: Final = 100_000
# The space delimiter stands for any run of spaces and tabs.
_DELIMITERS: Final = ",;\t| "
# Upper limits: larger than any distance, and than any Unix time in nanoseconds.
_LARGEST: Final = 1e10
_LARGEST_TIME: Final = 1e19
# TUM's pose files often have no header. The last four cells of each row are a unit quaternion.
_TUM: Final = ("timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw")
_UNIT_LENGTH_TOLERANCE: Final = 0.01
_ANGLES: Final = ("yaw", "heading")
_LATITUDE_AND_LONGITUDE: Final = re.compile(
    r"(?i)(?<![a-z])lat(itude)?(?![a-z]).*(?<![a-z])(lon|long|lng|longitude)(?![a-z])"
)
_HEADER_CHARACTERS: Final = 5000
# Such as #N/A, #DIV/0! and #NAME?, in any language; or the ### of too narrow a column.
_SPREADSHEET_ERROR: Final = re.compile(r"#([^\sa-z]+[!?]|N[/.]?[A-Z]\.?|##+)")


@dataclass(frozen=True)
class Layout:
    """Where a table's numbers are. The rows begin after `line`, which counts from 1."""

    line: int
    delimiter: str
    columns: dict[str, Column]
    names: list[str]
    # The file format, if there is no header and it was recognised from the first row.
    shape: str = ""
    from_motive: bool = False
    # How many rows had a time but no position.
    skipped: int = 0

    @property
    def unused(self) -> list[str]:
        """The names of the columns that are not read."""
        read = {self.columns[role].index for role in self.needed + self.optional}
        return [name.strip() for n, name in enumerate(self.names) if n not in read and name.strip()]

    @property
    def optional(self) -> tuple[str, ...]:
        """The roles of the velocity, the acceleration, the attitude, the thrust, and a plan's own."""
        more = (columns.THRUST, *columns.PLANNED_FOR)
        return tuple(role for role in self.columns if role[0] in "vaq" or role in more)

    @property
    def needed(self) -> tuple[str, ...]:
        """The roles that every row must have a number for."""
        roles = set(self.columns)
        if roles >= set(POLYNOMIAL):
            return POLYNOMIAL
        angle = [role for role in _ANGLES if role in roles]
        return ("t", *columns.position_roles(roles), *angle[:1])


def read_cells(path: Path) -> tuple[Layout, dict[str, Array]]:
    """Read each column by role, in the file's own units. A missing optional number is NaN."""
    content = text.decode(text.read_bytes(path, MAX_FILE_MB), str(path))
    layout = _find_layout(content[:_START_CHARACTERS].split("\n"), path)
    blank = content.count("\n", len(content.rstrip()))
    if content.count("\n") - blank - layout.line >= MAX_ROWS:
        raise InputError(f"{path}: the table is over the limit of {MAX_ROWS:,} rows")
    lines = (line[0] for line in islice(re.finditer(r".*\n|.+", content), layout.line, None))
    rows, reader = _Rows(path, layout), _reader(lines, layout.delimiter)
    try:
        for cells in reader:
            rows.add(cells, layout.line + reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}:{layout.line + reader.line_num}: {error}") from None
    values = rows.values()
    kept = {role: column for role, column in layout.columns.items() if role not in rows.absent}
    values = {role: numbers for role, numbers in values.items() if role in kept}
    return replace(layout, columns=kept, skipped=rows.skipped), values


def _reader(lines: Iterator[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        return next(_reader(iter([line]), delimiter), [])
    return []


def _number(cell: str) -> float:
    """The cell's value, or NaN if it is not a number."""
    with suppress(ValueError):
        return text.parse_number(cell.replace(",", ".", 1))
    return math.nan


def _numbers(line: str, delimiter: str) -> list[float]:
    return [value for value in map(_number, _split(line, delimiter)) if not math.isnan(value)]


def _is_comment(cells: list[str]) -> bool:
    first = cells[0].strip()
    error = any(cells[1:]) and _SPREADSHEET_ERROR.fullmatch(first)
    return first.startswith(("#", "%", "```")) and not error


def _is_row(line: str) -> bool:
    return not _is_comment([line]) and any(len(_numbers(line, mark)) >= 4 for mark in _DELIMITERS)


def _names(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # A unit in brackets belongs to the name before it.
        line = re.sub(r"\s*[(\[][^)\]]*[)\]]", lambda unit: "".join(unit[0].split()), line)
    return _split(line, delimiter)


def _find_layout(lines: list[str], path: Path) -> Layout:
    """Find the header: the last line before the first data row that names the needed columns."""
    for title, line in enumerate(lines[:_HEADER_LINES]):
        for delimiter in _DELIMITERS if line.lstrip('"').startswith(motive.FIRST_CELL) else "":
            if _split(line, delimiter)[0] == motive.FIRST_CELL:
                rows = [_split(row, delimiter) for row in lines[title : title + _HEADER_LINES]]
                count, names = motive.position_header(rows, path)
                last = title + count
                return Layout(
                    last, delimiter, _by_role(names, f"{path}:{last}"), names, from_motive=True
                )
    header: tuple[int, str] | None = None
    nearest: set[str] = set()
    first_row = ""
    for number, line in enumerate(lines[: 2 * _HEADER_LINES], 1):
        if header is not None and _is_row(line):
            first_row = line
            break
        for delimiter in _DELIMITERS if number <= _HEADER_LINES else "":
            roles = {column.role for column in columns.read_header(_names(line, delimiter))}
            if columns.is_complete(roles):
                header = number, delimiter
                break
            nearest = max(nearest, roles, key=lambda found: len(found & {"t", *columns.AXES}))
    if header is None:
        return _layout_by_shape(lines, path, nearest)
    number, delimiter = header
    names = _names(lines[number - 1], delimiter)
    # numpy's savetxt writes the header as it was typed, whatever separates the cells.
    fitting = [mark for mark in delimiter + _DELIMITERS if len(_numbers(first_row, mark)) >= 4]
    delimiter = fitting[0] if fitting else delimiter
    names, cells = names[: _width(names)], _width(_split(first_row, delimiter))
    # Words before the first known column, such as a comment marker, count as columns only if the
    # rows have cells for them. A `#` may be the heading of a column of row numbers.
    leading = min(column.index for column in columns.read_header(names))
    if cells and leading and len(names) > cells and (delimiter == " " or names[0].strip() == "#"):
        if len(names) - cells > leading:
            cause = f"the header has {len(names)} columns, and the first row {cells}"
            raise InputError(f"{path}:{number}: {cause}")
        names = names[len(names) - cells :]
    layout = Layout(number, delimiter, _by_role(names, f"{path}:{number}"), names)
    return _with_units_row(layout, lines, path)


def _width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _by_role(names: list[str], where: str) -> dict[str, Column]:
    found = columns.read_header(names)
    best: dict[str, Column] = {}
    for column in found:
        first = best.setdefault(column.role, column)
        needed = column.role in ("t", "yaw", *columns.position_roles({c.role for c in found}))
        # Logs often have several time columns, and are sorted by the first.
        clock = column.role == "t" and column.rank > 0
        if first is not column and first.rank == column.rank and needed and not clock:
            raise InputError(f"{where}: {column.name}: the column is given twice")
    return best


def _with_units_row(layout: Layout, lines: list[str], path: Path) -> Layout:
    """Apply a row of units under the header, recognised by a unit or a dash in its time cell."""
    time = layout.columns[layout.needed[0]]
    for number, line in enumerate(lines[layout.line : layout.line + 3], layout.line + 1):
        if _is_row(line):
            break
        cells = _split(line.lstrip("#% "), layout.delimiter) + [""] * len(layout.names)
        units = [columns.unit_of(cell) for cell in cells]
        dashed = cells[time.index].strip() in ("-", "[-]") and not _numbers(line, layout.delimiter)
        with suppress(InputError):
            if dashed or replace(time, unit=units[time.index]).scale(str(path)):
                named = {
                    role: replace(column, unit=column.unit or units[column.index])
                    for role, column in layout.columns.items()
                }
                return replace(layout, line=number, columns=named)
    return layout


def _layout_by_shape(lines: list[str], path: Path, nearest: set[str]) -> Layout:
    """Recognise Crazyswarm and TUM files, which need no header. Raises InputError for others."""
    content = [line for line in lines[:_HEADER_LINES] if line.strip() and not _is_comment([line])]
    for delimiter in _DELIMITERS if content else "":
        values, names, shape = _numbers(content[0], delimiter), POLYNOMIAL, "Crazyswarm polynomials"
        if len(values) == len(_TUM) and abs(math.hypot(*values[4:]) - 1.0) < _UNIT_LENGTH_TOLERANCE:
            names, shape = _TUM, "TUM poses"
        if len(values) == len(names):
            return Layout(0, delimiter, _by_role(list(names), str(path)), list(names), shape)
    if _LATITUDE_AND_LONGITUDE.search("\n".join(lines[:_HEADER_LINES])[:_HEADER_CHARACTERS]):
        raise InputError(
            f"{path}: it gives latitudes and longitudes, and a table is in metres from the take-off point. "
            "Save it as a mission, in QGroundControl's .plan or Mission Planner's .waypoints"
        )
    missing = ", ".join(name for name in ("t", *columns.AXES) if name not in nearest)
    raise InputError(f"{path}: no header row names the columns t, x, y, z; missing: {missing}")


class _Rows:
    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout = path, layout
        self._needed = [layout.columns[role] for role in layout.needed]
        self._optional = [layout.columns[role] for role in layout.optional]
        self._time = -math.inf
        self._decimal_mark = ""
        self._values = array("d")
        self.skipped = 0
        # The roles whose cells have all been empty, of those that a table may do without.
        self.absent = {*_ANGLES, *layout.optional} & {c.role for c in self._needed + self._optional}

    def values(self) -> dict[str, Array]:
        roles = [column.role for column in self._needed + self._optional]
        return dict(zip(roles, np.array(self._values).reshape(-1, len(roles)).T, strict=True))

    def add(self, cells: list[str], line: int) -> None:
        if not "".join(cells).strip() or _is_comment(cells):
            return
        where, layout = f"{self._path}:{line}", self._layout
        if "".join(cells[len(layout.names) :]).strip():
            hint = "; decimal commas need semicolons between cells" * (layout.delimiter == ",")
            raise InputError(f"{where}: more cells than the header has columns{hint}")
        cells += [""] * (len(layout.names) - len(cells))
        # A logger leaves the position out of a row that another topic made, or while the markers are hidden.
        if self._needed[0].role == "t" and not any(
            cells[c.index].strip() for c in self._needed[1:4]
        ):
            self.skipped += 1
            return
        self._note_filled(cells, where)
        row = []
        for column in self._needed:
            if column.role in self.absent:
                row.append(math.nan)
                continue
            try:
                row.append(self._strict_number(cells[column.index], column.role))
            except ValueError as error:
                raise InputError(f"{where}: {column.name}: {error}") from None
        if (first := self._needed[0]).role == "t" and row[0] <= self._time:
            cause = f"{row[0]:.15g} is not after the last row's {self._time:.15g}"
            raise InputError(f"{where}: {first.name}: {cause}")
        if first.role == "duration" and row[0] <= 0.0:
            raise InputError(f"{where}: {first.name}: it must be above 0, not {row[0]:g}")
        self._time = row[0]
        self._values.extend(row + [_number(cells[column.index]) for column in self._optional])

    def _note_filled(self, cells: list[str], where: str) -> None:
        for role in [
            role for role in self.absent if cells[self._layout.columns[role].index].strip()
        ]:
            if role in _ANGLES and self._values:
                name = self._layout.columns[role].name
                raise InputError(
                    f"{where}: {name}: the rows above have none: fill them all, or none"
                )
            self.absent.remove(role)

    def _strict_number(self, cell: str, role: str) -> float:
        """Parse a cell. Mixed decimal marks are refused, since 1,200 might then not mean 1.2."""
        mark = "." if "." in cell else "," if "," in cell else ""
        number = text.parse_number(cell.replace(",", ".", 1) if mark == "," else cell)
        self._decimal_mark = self._decimal_mark or mark
        if mark and mark != self._decimal_mark:
            raise ValueError(
                f"{cell.strip()} has '{mark}', but the decimal mark so far is "
                f"'{self._decimal_mark}': use one, and do not group thousands"
            )
        if abs(number) > (_LARGEST_TIME if role == "t" else _LARGEST):
            raise ValueError(f"{cell} is too large")
        return number
