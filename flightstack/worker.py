"""A separate process for work whose cost depends on outside input, such as network traffic.

A thread would share the GIL with the loop. A process shares only a socket, which the loop reads
without blocking, a bounded number of times on each tick.
"""

import os
import select
import socket
import subprocess
import sys
from contextlib import suppress
from typing import Final

MAX_MESSAGE_BYTES: Final = 8192
# A worker sends far fewer messages than this in a tick, unless the loop has been held up.
MAX_READS: Final = 8


class Channel:
    """One end of the socket. `closed` is set once the other end has gone."""

    def __init__(self, end: socket.socket, most_bytes: int = MAX_MESSAGE_BYTES) -> None:
        self._socket, self._most_bytes, self.closed = end, most_bytes, False
        end.setblocking(False)

    def send(self, message: bytes) -> None:
        """Send a message. It is dropped if the other end has fallen behind."""
        with suppress(OSError):
            self._socket.send(message, socket.MSG_NOSIGNAL)

    def receive(self, timeout: float = 0.0) -> list[bytes]:
        """The messages that have come, after waiting up to the timeout for the first."""
        messages: list[bytes] = []
        if timeout > 0.0:
            select.select((self._socket,), (), (), timeout)
        while len(messages) < MAX_READS and not self.closed:
            try:
                message = self._socket.recv(self._most_bytes)
            except BlockingIOError:
                break
            except OSError:
                message = b""
            if message:
                messages.append(message)
            self.closed = not message
        return messages

    def close(self) -> None:
        """Close this end. The other end then sees `closed`."""
        self._socket.close()
        self.closed = True


class Worker(Channel):
    """Runs a module with one argument. Ctrl-C does not reach it, since the landing needs it."""

    def __init__(self, module: str, argument: bytes) -> None:
        ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, argument.decode()],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                start_new_session=True,
            )
        super().__init__(ours)

    def kill(self) -> None:
        """End the process, without waiting."""
        self._process.kill()

    def close(self) -> None:
        super().close()
        self.kill()
        self._process.wait()


def parent(most_bytes: int = MAX_MESSAGE_BYTES) -> tuple[Channel, str]:
    """In a worker: its end of the socket and its argument. It must exit when the socket closes."""
    return Channel(socket.socket(fileno=os.dup(sys.stdin.fileno())), most_bytes), sys.argv[1]
