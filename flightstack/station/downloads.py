"""MAVLink's log protocol. A log's id is its flight's number, so no request can name a file."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Final

from flightstack.component.core import Component, Refused
from flightstack.config.schema import Log
from flightstack.link.messages import DENIED, FAILED, Fields, message
from flightstack.logs.store import Store

CHUNK_BYTES: Final = 90
MAX_ID: Final = 65535
_DATA: Final = message("LOG_DATA")
_ENTRY: Final = message("LOG_ENTRY")
_Messages = Iterator[tuple[int, bytes]]


class Downloads:
    """It makes each message only when `next` asks for one, so that a download waits for the radio."""

    def __init__(self, component: Component, settings: Callable[[], Log]) -> None:
        self.armed = False
        self._component, self._settings = component, settings
        self._entries: _Messages = iter(())
        self._data: _Messages = iter(())
        component.handlers |= {
            "LOG_REQUEST_LIST": self._list,
            "LOG_REQUEST_DATA": self._request,
            "LOG_REQUEST_END": self._end,
            "LOG_ERASE": self._erase,
        }

    def next(self) -> tuple[int, bytes] | None:
        """Return the next message, if any. While the vehicle is armed, the radio is left to the telemetry."""
        return next(self._entries, None) or (None if self.armed else next(self._data, None))

    def _logs(self) -> dict[int, Path]:
        try:
            found = Store(self._settings()).logs()
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise Refused(FAILED, f"the logs cannot be listed: {error.strerror}") from None
        return {number % (MAX_ID + 1): path for number, path in found if path.suffix == ".ulg"}

    def _list(self, fields: Fields) -> None:
        if not fields["target_component"]:
            return
        logs = self._logs()
        counts = {"num_logs": len(logs), "last_log_num": max(logs, default=0)}
        wanted = {n: path for n, path in logs.items() if fields["start"] <= n <= fields["end"]}
        if logs and not wanted:
            raise Refused(DENIED, f"the logs are {min(logs)} to {max(logs)}")
        self._entries = _entries(wanted, counts) if logs else iter([(_ENTRY.id, _ENTRY.pack())])

    def _request(self, fields: Fields) -> None:
        if not fields["target_component"]:
            return
        number, offset = fields["id"], fields["ofs"]
        if (path := self._logs().get(number)) is None:
            self._component.send("LOG_DATA", id=number, ofs=offset)
            raise Refused(DENIED, f"there is no log {number}")
        self._data = self._chunks(path, number, offset, fields["count"])
        if self.armed:
            self._component.warn("The download waits until the vehicle is disarmed")

    def _chunks(self, path: Path, number: int, offset: int, count: int) -> _Messages:
        """A chunk that is short, or empty, marks the log's end."""
        try:
            with path.open("rb") as file:
                file.seek(offset)
                for start in range(offset, min(offset + count, 2**32), CHUNK_BYTES):
                    data = file.read(min(CHUNK_BYTES, offset + count - start))
                    yield (
                        _DATA.id,
                        _DATA.pack(
                            id=number,
                            ofs=start,
                            count=len(data),
                            data=data.ljust(CHUNK_BYTES, b"\0"),
                        ),
                    )
                    if len(data) < CHUNK_BYTES:
                        return
        except OSError as error:
            self._component.warn(f"Log {number} cannot be read: {error.strerror}")

    def _end(self, fields: Fields) -> None:
        self._entries, self._data = iter(()), iter(())

    def _erase(self, fields: Fields) -> None:
        if fields["target_component"]:
            raise Refused(
                DENIED, "logs are not erased over this link. log.delete_oldest makes room"
            )


def _entries(logs: dict[int, Path], counts: dict[str, int]) -> _Messages:
    for number, path in logs.items():
        if path.exists():
            found = path.stat()
            size, time = (
                min(max(int(value), 0), 2**32 - 1) for value in (found.st_size, found.st_mtime)
            )
            yield _ENTRY.id, _ENTRY.pack(id=number, size=size, time_utc=time, **counts)
