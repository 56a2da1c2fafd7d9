"""Trajectory tables, as spreadsheets save them."""

import csv
import io
import re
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
_LARGEST = 1e10


def read_table(path: Path) -> NDArray[np.float64]:
    """Rows of t, x, y, z and, if the file has it, yaw_deg."""
    data = text.read_bytes(path, MAX_FILE_MB)
    too_long = InputError(f"{path}: the table is over the limit of {MAX_ROWS:,} rows")
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS + _HEADER_LINES:
        raise too_long
    content = text.decode(data, str(path))
    header_line, delimiter, columns = _find_header(content, path)
    if content.rstrip().count("\n") - header_line >= MAX_ROWS:
        raise too_long
    lines = io.StringIO(content)
    for _ in range(header_line):
        lines.readline()
    rows = _Rows(path, delimiter, columns)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            rows.add(cells, header_line + reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}:{header_line + reader.line_num}: {error}") from None
    table = np.array(rows.values).reshape(-1, sum(name in COLUMNS for name in columns))
    if len(table) < 2:
        raise InputError(f"{path}: a table needs at least two rows")
    if table[-1, 0] - table[0, 0] > MAX_DURATION_S:
        raise InputError(f"{path}: t: the table is over the limit of {MAX_DURATION_S} s")
    return table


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
    for number, line in enumerate(content[:100_000].split("\n")[:_HEADER_LINES], 1):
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


class _Rows:
    def __init__(self, path: Path, delimiter: str, names: list[str]) -> None:
        self._path = path
        self._delimiter = delimiter
        self._width = max(index for index, name in enumerate(names) if name) + 1
        self._columns = [(name, names.index(name)) for name in COLUMNS if name in names]
        self._time = -np.inf
        self.values: list[float] = []

    def add(self, cells: list[str], line: int) -> None:
        if not "".join(cells).strip() or cells[0].lstrip().startswith("#"):
            return
        where = f"{self._path}:{line}"
        if "".join(cells[self._width :]).strip():
            hint = "; decimal commas need semicolons between cells" * (self._delimiter == ",")
            raise InputError(f"{where}: more cells than the header has columns{hint}")
        row = []
        for name, index in self._columns:
            cell = cells[index] if index < len(cells) else ""
            try:
                row.append(text.parse_number(cell if "." in cell else cell.replace(",", ".", 1)))
                if abs(row[-1]) > _LARGEST:
                    raise ValueError(f"{cell} is too large")
            except ValueError as error:
                raise InputError(f"{where}: {name}: {error}") from None
        if row[0] <= self._time:
            raise InputError(f"{where}: t: {row[0]:g} is not after the last row's {self._time:g}")
        self._time = row[0]
        self.values += row
