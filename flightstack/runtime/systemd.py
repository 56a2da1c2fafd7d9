"""Tell systemd that the service is ready and alive. Outside systemd this does nothing."""

import os
import socket
from contextlib import suppress
from typing import Final

from flightstack.model.telemetry import Inputs
from flightstack.runtime.roles import Observer
from flightstack.step.outputs import Outputs

# The watchdog is petted several times within its timeout. During a landing, each pet also extends
# systemd's stop timeout by EXTEND_US.
PET_S: Final = 0.25
EXTEND_US: Final = 10_000_000


class Notifier(Observer):
    """The loop itself pets the watchdog, so a hung loop is noticed."""

    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        self._socket: socket.socket | None = None
        self._due = -1e9
        if self._address.startswith("@"):
            self._address = "\0" + self._address[1:]
        if self._address:
            self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            self._socket.setblocking(False)

    def notify(self, state: str) -> None:
        """Send one message of the sd_notify protocol."""
        if self._socket is not None:
            with suppress(OSError):
                self._socket.sendto(state.encode(), self._address)

    def status(self, text: str) -> None:
        """Set the text that `systemctl status` shows."""
        self.notify("STATUS=" + " ".join(text.split()))

    def pet(self, now: float, landing: bool = False) -> None:
        """Pet the watchdog. While `landing`, extend the stop timeout so the landing can finish."""
        if now >= self._due:
            self._due = now + PET_S
            self.notify("WATCHDOG=1" + f"\nEXTEND_TIMEOUT_USEC={EXTEND_US}" * landing)

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        self.pet(inputs.now, inputs.stop)

    def close(self) -> None:
        """Say that the service is stopping."""
        self.notify("STOPPING=1")
        if self._socket is not None:
            self._socket.close()
