"""Hand records to a thread that writes them, so that no disk can hold up a tick."""

import os
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Final

from flightstack.logs.store import Store

FLUSH_S: Final = 0.25
# About a minute of flight, in 15 MB.
MAX_RECORDS: Final = 15_000
BATCH: Final = 250
CLOSE_S: Final = 3.0


class _File:
    def __init__(self, suffix: str, header: bytes, gap: Callable[[int], bytes]) -> None:
        self.suffix, self.header, self.gap = suffix, header, gap
        self.records: deque[bytes] = deque()
        self.path: Path | None = None
        self.descriptor = -1
        self.size = 0
        # Each counter is written by only one thread.
        self.overflowed = self.failed = self.marked = 0


class Spool:
    """Writes one flight's files. If `patient`, as in simulation, it waits and drops no records."""

    def __init__(self, store: Store, patient: bool) -> None:
        self._store, self._patient = store, patient
        self._files: list[_File] = []
        self.problem = ""
        self._closing = threading.Event()
        self._drained = threading.Event()
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)

    @property
    def path(self) -> Path | None:
        """The path of the first file, or None until that file exists."""
        return self._files[0].path

    @property
    def lost(self) -> int:
        """The number of records that could not be written to the first file."""
        return self._files[0].overflowed + self._files[0].failed

    def add_file(
        self, suffix: str, header: bytes, gap: Callable[[int], bytes]
    ) -> Callable[[bytes], None]:
        """Add a file, and return the function that queues its records. `gap` marks lost ones."""
        file = _File(suffix, header, gap)
        self._files.append(file)
        records = file.records

        def put(record: bytes) -> None:
            if len(records) >= MAX_RECORDS and self._patient:
                self._drained.clear()
                self._drained.wait(CLOSE_S)
            if len(records) < MAX_RECORDS:
                records.append(record)
            else:
                file.overflowed += 1
                self.problem = self.problem or "the disk is too slow"

        return put

    def start(self) -> None:
        """Start the writer thread. Call this after adding the files."""
        self._thread.start()

    def close(self) -> None:
        """Wait a little for the rest to be written. A stalled disk is left to finish by itself."""
        self._closing.set()
        self._thread.join(CLOSE_S)
        if self._thread.is_alive():
            self.problem = self.problem or "the disk is stalled, and the log may be cut short"

    def _run(self) -> None:
        last = False
        while True:
            for file in self._files:
                self._drain(file)
            self._drained.set()
            if last:
                break
            last = self._closing.wait(FLUSH_S)
        for file in self._files:
            if file.descriptor >= 0:
                with suppress(OSError):
                    os.close(file.descriptor)

    def _drain(self, file: _File) -> None:
        waiting = len(file.records)
        while waiting > 0:
            batch = [file.records.popleft() for _ in range(min(waiting, BATCH))]
            waiting -= len(batch)
            try:
                self._write(file, b"".join(batch))
                if not waiting:
                    os.fsync(file.descriptor)
            except OSError as error:
                file.failed += len(batch)
                self.problem = f"{self._store.folder}: {error.strerror}"
                # Half a record would spoil all that follows if space comes free again.
                with suppress(OSError):
                    os.ftruncate(file.descriptor, file.size)

    def _write(self, file: _File, data: bytes) -> None:
        if file.descriptor < 0:
            file.path, file.descriptor = self._store.create(file.suffix)
        lost = file.overflowed + file.failed
        if lost > file.marked:
            data = file.gap(lost - file.marked) + data
        if not file.size:
            data = file.header + data
        self._store.make_room(len(data))
        done = 0
        while done < len(data):
            done += os.pwrite(file.descriptor, data[done:], file.size + done)
        file.size, file.marked = file.size + done, lost
