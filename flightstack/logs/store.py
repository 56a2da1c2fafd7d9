"""The folder of logs: names that never collide, and the cap on its size."""

import errno
import os
import re
from datetime import UTC, datetime
from pathlib import Path

from flightstack.config.schema import Log

_NAME = re.compile(r"flight-(\d+)-\d{8}T\d{6}\.(ulg|tlog)")


class Store:
    """Logs are ordered by their number, since the date may be wrong. Other files are left alone."""

    def __init__(self, settings: Log) -> None:
        self.folder = Path(settings.directory).expanduser()
        self._cap, self._deletes = settings.max_total_mb * 1e6, settings.delete_oldest
        self._used = 0
        self._current: Path | None = None

    def create(self, suffix: str) -> tuple[Path, int]:
        """Create a log, and return its path and descriptor. A .tlog is named after its .ulg."""
        self.folder.mkdir(parents=True, exist_ok=True)
        logs = self.logs()
        self._used = sum(path.stat().st_size for _, path in logs)
        self.make_room(1)
        if suffix != ".ulg" and self._current is not None:
            path = self._current.with_suffix(suffix)
            return path, os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)
        number = logs[-1][0] if logs else 0
        while True:
            number += 1
            path = self.folder / f"flight-{number:05}-{datetime.now(UTC):%Y%m%dT%H%M%S}{suffix}"
            try:
                descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)
            except FileExistsError:
                continue
            self._current = path
            _sync_folder(self.folder)
            return path, descriptor

    def make_room(self, size: int) -> None:
        """Reserve `size` bytes, deleting old logs if allowed. Raises OSError if over the cap."""
        if self._used + size > self._cap and self._deletes:
            for _, path in self.logs():
                if self._used + size > self._cap and (
                    not self._current or path.stem != self._current.stem
                ):
                    self._used -= path.stat().st_size
                    path.unlink()
        if self._used + size > self._cap:
            raise OSError(errno.EDQUOT, f"the logs are at log.max_total_mb = {self._cap / 1e6:g}")
        self._used += size

    def logs(self) -> list[tuple[int, Path]]:
        """Return each log with its flight's number, oldest first."""
        found = ((_NAME.fullmatch(path.name), path) for path in self.folder.iterdir())
        return sorted((int(name[1]), path) for name, path in found if name and path.is_file())


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        pass
    finally:
        os.close(descriptor)
