"""The header of OptiTrack Motive's export, which names each column over several lines."""

from pathlib import Path
from typing import Final

from flightstack.config.tables import columns
from flightstack.errors import InputError

FIRST_CELL: Final = "Format Version"
SHOWN_NAMES: Final = 6


def position_header(rows: list[list[str]], path: Path) -> tuple[int, list[str]]:
    """Return the header's count of lines, and names that give the one body's position and the time.

    Raises InputError if the export has no position, or those of several things.
    """
    last = next((n for n, cells in enumerate(rows) if cells[:1] == ["Frame"]), 0)
    labelled = {cells[1]: cells for cells in rows[:last] if len(cells) > 1}
    if not {"Type", "Name"} <= set(labelled):
        raise InputError(
            f"{path}: Motive's header is incomplete: export it with its header information"
        )
    settings = dict(zip(rows[0][::2], rows[0][1::2], strict=False))
    described = zip(labelled["Type"], labelled["Name"], rows[last - 1], rows[last], strict=False)
    placed = [
        (n, kind, name, axis)
        for n, (kind, name, what, axis) in enumerate(described)
        if what == "Position"
    ]
    # A rigid body comes with its own markers.
    placed = [column for column in placed if column[1] == "Rigid Body"] or placed
    things = list(dict.fromkeys(name for _, _, name, _ in placed))
    if len(placed) != len(columns.AXES):
        shown = ", ".join(repr(name[:30]) for name in things[:SHOWN_NAMES]) or "nothing"
        raise InputError(
            f"{path}: it has the positions of {shown}: export one rigid body or one marker"
        )
    if not (unit := settings.get("Length Units")):
        raise InputError(f"{path}: it does not give its Length Units")
    names = ["", "Time (Seconds)", *[""] * (len(rows[last]) - 2)]
    for index, _, _, axis in placed:
        names[index] = f"{axis} [{unit}]"
    return last + 1, names
