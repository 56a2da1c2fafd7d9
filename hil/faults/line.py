"""Faults on the wire."""

import random

from flightstack.link import messages
from flightstack.link.frames import Writer
from flightstack.link.messages import message
from hil.faults.schedule import Schedule


class Line:
    """Injects the faults on the wire. A fault's size is the percentage of frames that it hits."""

    def __init__(self, schedule: Schedule, seed: int) -> None:
        self._schedule = schedule
        self._random = random.Random(seed)
        self._strangers = [Writer(255, 190), Writer(1, 154), Writer(42, 1)]

    def delay(self) -> float:
        """Return the extra delay in each direction, in s."""
        return max(self._schedule.size("delay"), 0.0) / 2000.0

    def loses(self) -> bool:
        """Return whether a frame is lost or corrupted, for `sim`'s link, which has no bytes."""
        gap = "link_gap" in self._schedule.active
        return gap or self._hits("packet_loss") or self._hits("corruption")

    def carry(self, frame: bytes) -> bytes:
        """Return the bytes that reach the receiver when this frame is sent."""
        if not self._schedule.active:
            return frame
        if "link_gap" in self._schedule.active or self._hits("packet_loss"):
            return b""
        if self._hits("corruption"):
            damaged = bytearray(frame)
            damaged[self._random.randrange(len(frame))] ^= 1 << self._random.randrange(8)
            frame = bytes(damaged)
        if self._hits("line_noise"):
            frame += self._random.choice([b"\xfd\xff\x00", b"\xfe\xff", self._random.randbytes(9)])
        return frame + self._foreign() if self._hits("foreign_traffic") else frame

    def _hits(self, kind: str) -> bool:
        share = self._schedule.size(kind)
        return share > 0.0 and self._random.random() * 100.0 < share

    def _foreign(self) -> bytes:
        """Return another sender's frame that would do harm if it were taken for the autopilot's."""
        kind, payload = self._random.choice(
            [
                (
                    "HEARTBEAT",
                    message("HEARTBEAT").pack(autopilot=8, system_status=messages.TERMINATED),
                ),
                ("ATTITUDE_QUATERNION", message("ATTITUDE_QUATERNION").pack(q2=1.0)),
                (
                    "SYS_STATUS",
                    message("SYS_STATUS").pack(voltage_battery=9000, battery_remaining=1),
                ),
                ("COMMAND_ACK", message("COMMAND_ACK").pack(command=messages.ARM_DISARM)),
            ]
        )
        return self._random.choice(self._strangers).frame(message(kind).id, payload)
