"""How PX4 passes messages between the companion's link and a ground station's."""

from collections import deque
from typing import Final

from flightstack.link import messages
from flightstack.link.frames import Frame
from flightstack.link.messages import message

# Each link's buffer has room for two of the largest messages, and passes on one in each pass of the send loop.
BUFFER_BYTES: Final = 583
HEADER_BYTES: Final = 16
MAX_ROUTED: Final = 10_000


class Forwarding:
    """One direction. A router has no such limits."""

    def __init__(self, system: int, routed: bool) -> None:
        self._system, self._routed = system, routed
        self._waiting: deque[bytes] = deque(maxlen=MAX_ROUTED)

    def offer(self, frame: Frame) -> None:
        """Queue a frame, unless it is for the autopilot alone or there is no room."""
        fields = message(messages.name_of(frame.id)).unpack(frame.payload)
        target = (fields.get("target_system"), fields.get("target_component"))
        used = (
            0
            if self._routed
            else sum(len(raw) + HEADER_BYTES for raw in (*self._waiting, frame.raw))
        )
        if target != (self._system, messages.AUTOPILOT_COMPONENT) and used <= BUFFER_BYTES:
            self._waiting.append(frame.raw)

    def take(self) -> list[bytes]:
        """Return the frames of one pass."""
        count = len(self._waiting) if self._routed else min(len(self._waiting), 1)
        return [self._waiting.popleft() for _ in range(count)]
