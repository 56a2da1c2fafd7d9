"""Ports that never block a tick, and open again by themselves."""

import errno
import fcntl
import os
import select
import socket
import termios
import time
from contextlib import suppress
from pathlib import Path
from typing import Final

import serial

from flightstack.config.address import Address
from flightstack.errors import FlightstackError, InputError

Peer = tuple[str, int] | None

RETRY_S: Final = 0.5
MAX_READS: Final = 2000
# With more bytes than this unsent, a new command is dropped, so that none arrive late in a burst.
MAX_QUEUED: Final = 1024
# Linux's ttyACM counts a whole buffer for each write under way, and holds only 16 of them anyway.
ACM_MAJOR: Final = 166
BY_ID: Final = Path("/dev/serial/by-id")


class Port:
    """A byte stream and the clock that goes with it. `problem` says why it is not open."""

    def __init__(self, name: str, baud: int = 0) -> None:
        self.name, self.baud = name, baud
        self.problem = ""
        self.peer: Peer = None

    def now(self) -> float:
        """Monotonic seconds."""
        return time.monotonic()

    def read(self, timeout: float) -> bytes:
        """Return all the bytes that have arrived, waiting up to the timeout for the first."""
        raise NotImplementedError

    def write(self, data: bytes) -> None:
        """Send the data now, or drop it."""
        raise NotImplementedError

    def keep_peer(self, peer: Peer) -> None:
        """Talk only to this peer, an earlier value of `self.peer`; or with None, to anyone."""

    def close(self) -> None:
        """Close the port."""


class Stream(Port):
    """A file descriptor that may come and go."""

    def __init__(self, name: str, baud: int = 0) -> None:
        super().__init__(name, baud)
        self._fd = -1
        self._retry_at = 0.0
        self._counts_bytes = True
        # The bytes that would be unsent if none had left since the kernel was last asked. While that
        # is within the limit, a command need not wait for the system call.
        self._most_queued = 0

    def _open(self) -> int:
        raise NotImplementedError

    def _release(self) -> None:
        raise NotImplementedError

    def _try_open(self) -> None:
        self._retry_at = self.now() + RETRY_S
        try:
            self._fd, self.problem = self._open(), ""
        except OSError as error:
            self.problem = os.strerror(error.errno) if error.errno else str(error)

    def read(self, timeout: float) -> bytes:
        if self._fd < 0 and self.now() >= self._retry_at:
            self._try_open()
        if self._fd < 0:
            time.sleep(max(min(timeout, self._retry_at - self.now()), 0.0))
            return b""
        if not select.select((self._fd,), (), (), timeout)[0]:
            return b""
        data = b""
        try:
            for _ in range(64):
                chunk = os.read(self._fd, 4096)
                data += chunk
                if len(chunk) < 4095:
                    break
        except BlockingIOError:
            return data
        except OSError:
            pass
        if not data:
            self._release()
            self._fd, self.problem = -1, "it was disconnected"
        return data

    def write(self, data: bytes) -> None:
        if self._fd < 0:
            return
        try:
            if self._most_queued > MAX_QUEUED and self._counts_bytes:
                queued = fcntl.ioctl(self._fd, termios.TIOCOUTQ, b"\0\0\0\0")
                self._most_queued = int.from_bytes(queued, "little")
                if self._most_queued > MAX_QUEUED:
                    return
            self._most_queued += os.write(self._fd, data)
        except OSError:
            pass

    def close(self) -> None:
        if self._fd >= 0:
            self._release()
        self._fd = -1


class SerialPort(Stream):
    """A UART, a USB device or a pseudo-terminal."""

    def __init__(self, address: Address) -> None:
        super().__init__(address.place, address.number)
        self._path = Path(address.place)
        self._device: serial.Serial | None = None
        self._opened = False
        self._try_open()

    def _open(self) -> int:
        try:
            device = serial.Serial(str(self._path), self.baud, timeout=0, exclusive=True)
        except (ValueError, termios.error) as error:
            raise FlightstackError(f"{self.name}: cannot set {self.baud} baud: {error}") from None
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EBUSY) and not self._opened:
                raise _in_use(self.name) from None
            if self._path.exists() and not self._path.is_char_device():
                raise InputError(f"link {self.name}: it is not a serial device") from None
            raise
        # A USB adapter holds bytes back for 16 ms unless it is asked not to.
        with suppress(OSError, ValueError, NotImplementedError):
            device.set_low_latency_mode(True)
        # The device may come back as ttyACM1, but its name under by-id stays the same.
        for link in BY_ID.glob("*"):
            if link.resolve() == self._path.resolve():
                self._path = link
        self._device, self._opened = device, True
        self._counts_bytes = os.major(os.fstat(device.fileno()).st_rdev) != ACM_MAJOR
        return int(device.fileno())

    def _release(self) -> None:
        if self._device is not None:
            with suppress(OSError, termios.error):
                self._device.reset_output_buffer()
            with suppress(OSError):
                self._device.close()


class TcpPort(Stream):
    """A client, or a server for one client at a time."""

    def __init__(self, address: Address) -> None:
        super().__init__(str(address))
        self._target = _resolved(address)
        self._socket: socket.socket | None = None
        self._serving = address.kind == "tcpin"
        self._held = _listener(self._target, self.name) if self._serving else _claim(address)
        self._try_open()

    def _open(self) -> int:
        if self._serving:
            self._retry_at = self.now() + 0.05
            self._socket = self._held.accept()[0]
        else:
            self._socket = self._socket or socket.socket()
            self._socket.setblocking(False)
            # The first call starts the handshake, and a later one finds it done.
            result = self._socket.connect_ex(self._target)
            if result in (errno.EINPROGRESS, errno.EALREADY):
                self._retry_at = self.now() + 0.05
                raise OSError(self.problem or "no answer yet")
            if result not in (0, errno.EISCONN):
                self._release()
                raise OSError(result, "")
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._socket.fileno()

    def _release(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket = None

    def close(self) -> None:
        self._fd = -1
        self._release()
        self._held.close()


class UdpPort(Port):
    """`udpout` has a fixed peer. `udpin` answers the last sender, until `keep_peer` fixes one."""

    def __init__(self, address: Address) -> None:
        super().__init__(str(address))
        self._listens = address.kind == "udpin"
        target = _resolved(address)
        self._claim = None if self._listens else _claim(address)
        self.peer = None if self._listens else target
        self._kept = not self._listens
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        local = "127.0.0.1" if target[0].startswith("127.") else ""
        _bind(self._socket, target if self._listens else (local, 0), self.name)

    def read(self, timeout: float) -> bytes:
        if not select.select((self._socket,), (), (), timeout)[0]:
            return b""
        chunks: list[bytes] = []
        with suppress(OSError):
            for _ in range(MAX_READS):
                # Until a peer is kept, each read has one sender's bytes, so `peer` is theirs.
                if not self._kept:
                    sender = self._socket.recvfrom(1, socket.MSG_PEEK)[1]
                    if chunks and sender != self.peer:
                        break
                    self.peer = sender
                chunk, sender = self._socket.recvfrom(65536)
                if sender == self.peer:
                    chunks.append(chunk)
        return b"".join(chunks)

    def write(self, data: bytes) -> None:
        if self.peer is not None:
            with suppress(OSError):
                self._socket.sendto(data, self.peer)

    def keep_peer(self, peer: Peer) -> None:
        if self._listens:
            self.peer, self._kept = peer, peer is not None

    def close(self) -> None:
        self._socket.close()
        if self._claim is not None:
            self._claim.close()


def open_port(address: Address) -> Port:
    """Open a port. Raises FlightstackError if it is in use. A missing device is waited for."""
    if address.kind == "serial":
        return SerialPort(address)
    return UdpPort(address) if address.kind.startswith("udp") else TcpPort(address)


def _in_use(name: str) -> FlightstackError:
    return FlightstackError(
        f"{name} is in use by another program. If that is the service, stop it first: "
        "sudo systemctl stop flightstack"
    )


def _resolved(address: Address) -> tuple[str, int]:
    try:
        return socket.gethostbyname(address.place), address.number
    except (OSError, UnicodeError) as error:
        raise InputError(f"link {address}: unknown host: {error}") from None


def _bind(
    sock: socket.socket, where: tuple[str, int] | str, name: str, listen: bool = False
) -> socket.socket:
    try:
        sock.bind(where)
        # With SO_REUSEADDR two programs can both bind, and the second to listen then fails.
        if listen:
            sock.listen(1)
    except OSError as error:
        sock.close()
        if error.errno == errno.EADDRINUSE:
            raise _in_use(name) from None
        raise FlightstackError(f"{name}: cannot listen there: {error.strerror}") from None
    return sock


def _listener(where: tuple[str, int], name: str) -> socket.socket:
    sock = socket.socket()
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    _bind(sock, where, name, listen=True).setblocking(False)
    return sock


def _claim(address: Address) -> socket.socket:
    """Lock out a second client of this address, with a socket name that dies with the process."""
    host, port = _resolved(address)
    name = f"\0flightstack:{address.kind}:{host}:{port}"
    return _bind(socket.socket(socket.AF_UNIX), name, str(address))
