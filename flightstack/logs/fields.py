"""A log topic whose fields are read from records, all from one table."""

from collections.abc import Callable
from typing import Any

from flightstack.logs.ulog import Topic, split_field


class Table:
    """Each line of `lines` has a field's type and name, and then the attributes that it holds.

    Several attributes fill one array. `pack(stamp, tick, record)` encodes a record.
    """

    def __init__(self, number: int, name: str, lines: str) -> None:
        rows = [line.split() for line in lines.strip().splitlines()]
        self.topic = Topic(
            number, name, ";".join(["uint32_t tick", *(" ".join(row[:2]) for row in rows)])
        )
        # For each record: its attributes, with the field of each and its place there, or -1 for all of it.
        self._owned: dict[str, list[tuple[str, str, int]]] = {}
        for row in rows:
            for index, path in enumerate(row[2:]):
                owner, _, attribute = path.rpartition(".")
                self._owned.setdefault(owner, []).append(
                    (attribute, row[1], index if len(row) > 3 else -1)
                )
        self.pack = _packer(self.topic, rows)

    def attributes(self, row: dict[str, Any], owner: str) -> dict[str, Any]:
        """Return from a logged row the attributes of one record, such as `imu`, or "" for the outermost."""
        return {
            attribute: row[name] if index < 0 else row[name][index]
            for attribute, name, index in self._owned[owner]
        }


def _packer(topic: Topic, rows: list[list[str]]) -> Callable[[int, int, object], bytes]:
    """Write the function that packs a record, as `namedtuple` writes its methods.

    It fetches each inner record once, and is a quarter quicker than a loop over the table.
    """
    lines, values, names = [], [], {"": "record"}

    def name_of(owner: str) -> str:
        if owner not in names:
            outer, _, attribute = owner.rpartition(".")
            source = f"{name_of(outer)}.{attribute}"
            names[owner] = f"_{len(names)}"
            lines.append(f"{names[owner]} = {source}")
        return names[owner]

    for row in rows:
        length = split_field(" ".join(row[:2]))[1] if len(row) == 3 else 0
        for path in row[2:]:
            owner, _, attribute = path.rpartition(".")
            parts = [f"_{row[1]}_{n}" for n in range(length)]
            if parts:
                lines.append(f"{', '.join(parts)}, = {name_of(owner)}.{attribute}")
            values += parts or [f"{name_of(owner)}.{attribute}"]
    head = ", ".join(map(str, topic.head))
    lines.append(f"return pack({head}, stamp, tick, {', '.join(values)})")
    scope: dict[str, Any] = {"pack": topic.pack}
    exec("def packer(stamp, tick, record):\n    " + "\n    ".join(lines), scope)
    packer: Callable[[int, int, object], bytes] = scope["packer"]
    return packer
