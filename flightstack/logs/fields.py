"""A log topic whose fields are read from records, all from one table."""

from operator import attrgetter
from typing import Any

from flightstack.logs.ulog import Topic, split_field


class Table:
    """Each line of `lines` has a field's type and name, and then the attributes that it holds.

    Several attributes fill one array.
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
        self._read = attrgetter(*[path for row in rows for path in row[2:]])
        self._is_tuple = [
            len(row) == 3 and split_field(" ".join(row[:2]))[1] > 0 for row in rows for _ in row[2:]
        ]

    def pack(self, stamp: int, tick: int, record: object) -> bytes:
        """Encode a record."""
        values: list[Any] = [*self.topic.head, stamp, tick]
        for value, is_tuple in zip(self._read(record), self._is_tuple):  # noqa: B905
            if is_tuple:
                values.extend(value)
            else:
                values.append(value)
        return self.topic.pack(*values)

    def attributes(self, row: dict[str, Any], owner: str) -> dict[str, Any]:
        """Return from a logged row the attributes of one record, such as `imu`, or "" for the outermost."""
        return {
            attribute: row[name] if index < 0 else row[name][index]
            for attribute, name, index in self._owned[owner]
        }
