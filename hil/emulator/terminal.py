"""A pseudo-terminal that stands for the Pixhawk's end of a serial cable."""

import os
import tty
from pathlib import Path

from flightstack.errors import InputError
from flightstack.link.ports import Stream


def _names_a_terminal(link: Path) -> bool:
    return link.is_symlink() and link.readlink().parent == Path("/dev/pts")


def is_free(link: Path) -> bool:
    """Return whether the path is unused, or is a stale link.

    A killed server leaves its link behind, and a newer terminal may since have taken the number.
    """
    if not link.exists():
        return True
    return _names_a_terminal(link) and link.stat().st_ctime > link.lstat().st_mtime + 1.0


class PseudoTerminal(Stream):
    """`name` is the device for the companion to open, or the link that was made to it."""

    def __init__(self, link: Path | None, baud: int) -> None:
        # Holding the far end too keeps the terminal alive between companions.
        master, self._far_end = os.openpty()
        super().__init__(str(link or os.ttyname(self._far_end)), baud)
        self._fd, self._link = master, None
        tty.setraw(self._far_end)
        os.set_blocking(master, False)
        if link is None:
            return
        try:
            if _names_a_terminal(link):
                link.unlink()
            link.symlink_to(os.ttyname(self._far_end))
        except OSError as error:
            self.close()
            raise InputError(f"{link}: cannot make a link there: {error.strerror}") from None
        self._link = link

    def _open(self) -> int:
        raise OSError("the pseudo-terminal has gone")

    def _release(self) -> None:
        os.close(self._fd)
        os.close(self._far_end)
        if self._link is not None:
            self._link.unlink(missing_ok=True)
