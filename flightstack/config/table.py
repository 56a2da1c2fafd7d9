"""Trajectory tables, as spreadsheets save them."""

import csv
import re
from array import array
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from flightstack.config import text
from flightstack.config.typed import nearest
from flightstack.errors import InputError

MAX_ROWS = 1_000_000
MAX_FILE_MB = 100
MAX_DURATION_S = 4 * 3600
COLUMNS = ("t", "x", "y", "z", "yaw_deg")
_UNITS = {"t": "s", "x": "m", "y": "m", "z": "m", "yaw_deg": "deg"}
_HEADER_LINES = 50
_END_BYTES = 100_000
_LARGEST = 1e10
# Such as #N/A, #DIV/0! and #NAME?, in any language; or the ### of too narrow a column.
_SPREADSHEET_ERROR = re.compile(r"#([^\sa-z]+[!?]|N[/.]?[A-Z]\.?|##+)")


def read_table(path: Path) -> NDArray[np.float64]:
    """Rows of t, x, y, z and, if the file has it, yaw_deg."""
    data = text.read_bytes(path, MAX_FILE_MB)
    _check_limits(data, path)
    content = text.decode(data, str(path))
    header_line, delimiter, columns = _find_header(content, path)
    lines = (line[0] for line in islice(re.finditer(r".*\n|.+", content), header_line, None))
    rows = _Rows(path, delimiter, columns)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            rows.add(cells, header_line + reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}:{header_line + reader.line_num}: {error}") from None
    table = rows.table()
    if len(table) < 2:
        raise InputError(f"{path}: a table needs at least two rows")
    _check_duration(table, path)
    return table


def _check_limits(data: bytes, path: Path) -> None:
    """From the file's two ends, so that a table over a limit is refused without being parsed."""
    if len(data) <= 2 * _END_BYTES:
        return
    ends = text.decode(data[:_END_BYTES] + data[-_END_BYTES:], str(path), errors="replace")
    header_line, delimiter, columns = _find_header(ends, path)
    blank = ends.count("\n", len(ends.rstrip()))
    if max(data.count(b"\n"), data.count(b"\r")) - blank - header_line >= MAX_ROWS:
        raise InputError(f"{path}: the table is over the limit of {MAX_ROWS:,} rows")
    rows, lines = _Rows(path, delimiter, columns), ends.rstrip().split("\n")[header_line:]
    for line in lines[:5] + lines[-5:]:
        with suppress(InputError, csv.Error):
            rows.add(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []), 0)
    _check_duration(rows.table(), path)


def _check_duration(table: NDArray[np.float64], path: Path) -> None:
    if len(table) and table[-1, 0] - table[0, 0] > MAX_DURATION_S:
        raise InputError(f"{path}: t: the table is over the limit of {MAX_DURATION_S} s")


def _column_name(cell: str) -> str:
    """`X`, `x (m)` and `x [m]` all name x. `x (mm)` does not, so it cannot be misread."""
    name = cell.strip().strip('"').lstrip("#").strip().lower()
    name = re.sub(r"[\s_-]+", "_", re.sub(r"[()\[\]]", " ", name).strip())
    for column, unit in _UNITS.items():
        if name == f"{column}_{unit}":
            return column
    return name


def _find_header(content: str, path: Path) -> tuple[int, str, list[str]]:
    best: list[str] = []
    for number, line in enumerate(content[:_END_BYTES].split("\n")[:_HEADER_LINES], 1):
        for delimiter in ",;\t| ":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            names = [_column_name(cell) for cell in cells]
            if set(COLUMNS[:4]) <= set(names):
                _check_header(names, f"{path}:{number}")
                return number, delimiter, names
            best = max(best, names, key=lambda found: len(set(found) & set(COLUMNS)))
    missing = ", ".join(name for name in COLUMNS[:4] if name not in best)
    raise InputError(f"{path}: no header row names the columns t, x, y, z; missing: {missing}")


def _check_header(names: list[str], where: str) -> None:
    for name in names:
        if name in COLUMNS and names.count(name) > 1:
            raise InputError(f"{where}: {name}: the column is given twice")
        if "yaw_deg" not in names and name.startswith(("yaw", "heading")):
            raise InputError(f"{where}: {name}: unknown column; {nearest(name, ['yaw_deg'])}")


def _is_comment(cells: list[str]) -> bool:
    first = cells[0].strip()
    return first.startswith("#") and not (any(cells[1:]) and _SPREADSHEET_ERROR.fullmatch(first))


class _Rows:
    def __init__(self, path: Path, delimiter: str, names: list[str]) -> None:
        self._path = path
        self._delimiter = delimiter
        self._width = max(index for index, name in enumerate(names) if name) + 1
        self._columns = [(name, names.index(name)) for name in COLUMNS if name in names]
        self._time = -np.inf
        self._decimal_mark = ""
        self._values = array("d")

    def table(self) -> NDArray[np.float64]:
        return np.array(self._values).reshape(-1, len(self._columns))

    def add(self, cells: list[str], line: int) -> None:
        if not "".join(cells).strip() or _is_comment(cells):
            return
        where = f"{self._path}:{line}"
        if "".join(cells[self._width :]).strip():
            hint = "; decimal commas need semicolons between cells" * (self._delimiter == ",")
            raise InputError(f"{where}: more cells than the header has columns{hint}")
        row = []
        for name, index in self._columns:
            cell = cells[index] if index < len(cells) else ""
            try:
                row.append(self._number(cell))
            except ValueError as error:
                raise InputError(f"{where}: {name}: {error}") from None
        if row[0] <= self._time:
            raise InputError(f"{where}: t: {row[0]:g} is not after the last row's {self._time:g}")
        self._time = row[0]
        self._values.extend(row)

    def _number(self, cell: str) -> float:
        """With both marks in one table, one of them groups thousands, and 1,200 is not 1.2."""
        mark = "." if "." in cell else "," if "," in cell else ""
        number = text.parse_number(cell.replace(",", ".", 1) if mark == "," else cell)
        self._decimal_mark = self._decimal_mark or mark
        if mark and mark != self._decimal_mark:
            raise ValueError(
                f"{cell.strip()} has '{mark}', but the decimal mark so far is "
                f"'{self._decimal_mark}': use one, and do not group thousands"
            )
        if abs(number) > _LARGEST:
            raise ValueError(f"{cell} is too large")
        return number
