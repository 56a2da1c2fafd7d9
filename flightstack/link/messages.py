"""MAVLink messages, from pymavlink's definitions, as plain dictionaries and bytes."""

import struct
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any, Final

from pymavlink.dialects.v20 import common

Fields = dict[str, Any]

# PX4 has these two, which pymavlink leaves out for as long as MAVLink calls them unfinished.
_ESC_STATUS: Final = SimpleNamespace(
    id=291,
    msgname="ESC_STATUS",
    crc_extra=10,
    unpacker=struct.Struct("<Q4i4f4fB"),
    ordered_fieldnames=["time_usec", "rpm", "voltage", "current", "index"],
    lengths=[1, 4, 4, 4, 1],
)
_COMPONENT_METADATA: Final = SimpleNamespace(
    id=397,
    msgname="COMPONENT_METADATA",
    crc_extra=182,
    unpacker=struct.Struct("<II100s"),
    ordered_fieldnames=["time_boot_ms", "file_crc", "uri"],
    lengths=[1, 1, 1],
)
_BY_ID: Final[dict[int, Any]] = {
    kind.id: kind for kind in (_ESC_STATUS, _COMPONENT_METADATA)
} | common.mavlink_map
_BY_NAME: Final = {kind.msgname: kind for kind in _BY_ID.values()}
CRC_EXTRA: Final = {number: bytes([kind.crc_extra]) for number, kind in _BY_ID.items()}

AUTOPILOT_COMPONENT: Final = 1
# The unique id that the emulator gives as its own, so that a log says what it flew.
EMULATOR_UID: Final = int.from_bytes(b"emulator")
COMPANION_COMPONENT: Final = 191
PX4_AUTOPILOT: Final = 12
GROUND_STATION: Final = 6
ARMED_FLAG: Final = 128
PREARM_FLAG: Final = 1 << 28
AUTO_MODE: Final = 4
OFFBOARD_MODE: Final = 6
FORCE: Final = 21196.0
STANDBY: Final = 3
ACTIVE: Final = 4
CRITICAL: Final = 5
TERMINATED: Final = 8
FACING_DOWN: Final = 25
TEXT_BYTES: Final = 50
TEXT_CHUNKS: Final = 8
INT32: Final = 6
REAL32: Final = 9

DO_SET_MODE: Final = 176
DO_SET_SERVO: Final = 183
DO_SET_ACTUATOR: Final = 187
PREFLIGHT_STORAGE: Final = 245
REBOOT: Final = 246
ACTUATOR_TEST: Final = 310
ARM_DISARM: Final = 400
RUN_PREARM_CHECKS: Final = 401
SET_MESSAGE_INTERVAL: Final = 511
REQUEST_MESSAGE: Final = 512

ACCEPTED: Final = 0
TEMPORARILY_REJECTED: Final = 1
DENIED: Final = 2
UNSUPPORTED: Final = 3
FAILED: Final = 4
IN_PROGRESS: Final = 5


class Message:
    """One kind of message. A parameter's value stays four bytes, since a cast can change a NaN."""

    def __init__(self, name: str) -> None:
        kind = _BY_NAME[name]
        layout: str = kind.unpacker.format
        if name in ("PARAM_VALUE", "PARAM_SET"):
            layout = layout.replace("f", "4s", 1)
        self.name = name
        self.id: int = kind.id
        self.layout = struct.Struct(layout)
        self._empty = self.layout.unpack(bytes(self.layout.size))
        self._zeros = bytes(self.layout.size)
        self._unpack: Callable[[bytes], tuple[Any, ...]] = self.layout.unpack_from
        self._places: dict[str, int | slice] = {}
        at = 0
        for field, length in zip(kind.ordered_fieldnames, kind.lengths, strict=True):
            self._places[field] = at if length == 1 else slice(at, at + length)
            at += length

    def values(self, payload: bytes) -> tuple[Any, ...]:
        """Unpack in wire order. MAVLink 2 drops trailing zeros, and later versions add fields."""
        return self._unpack(payload + self._zeros)

    def unpack(self, payload: bytes) -> Fields:
        """Return the fields by name."""
        values = self.values(payload)
        return {name: values[place] for name, place in self._places.items()}

    def pack(self, **fields: Any) -> bytes:
        """Return the payload. Fields that are not given are zero."""
        values = list(self._empty)
        for name, value in fields.items():
            values[self._places[name]] = value
        return self.layout.pack(*values)


@cache
def message(name: str) -> Message:
    """Return the message with this name in the MAVLink specification."""
    return Message(name)


def name_of(number: int) -> str:
    """The name of a known id."""
    return str(_BY_ID[number].msgname)


def autopilot_name(maker: int) -> str:
    """The firmware that a heartbeat's MAV_AUTOPILOT stands for."""
    known = common.enums["MAV_AUTOPILOT"].get(maker)
    name = known.name.removeprefix("MAV_AUTOPILOT_") if known else f"autopilot type {maker}"
    return "ArduPilot" if name == "ARDUPILOTMEGA" else str(name)


def text_of(field: bytes) -> str:
    """Decode a character field, with control characters replaced so that it is safe to print."""
    text = field.split(b"\0")[0].decode(errors="replace")
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def status_texts(text: str, severity: int, number: int) -> list[bytes]:
    """Split a text into STATUSTEXT payloads. `number` is a long text's id."""
    data = text.encode("ascii", "replace")[: TEXT_CHUNKS * TEXT_BYTES - 1]
    long = len(data) > TEXT_BYTES
    return [
        message("STATUSTEXT").pack(
            severity=severity,
            text=data[part * TEXT_BYTES : (part + 1) * TEXT_BYTES],
            id=number * long,
            chunk_seq=part,
        )
        for part in range(len(data) // TEXT_BYTES + 1 if long else 1)
    ]


def encode_parameter(value: float, kind: int) -> bytes:
    """Encode a parameter value. PX4 takes an integer bytewise, not cast to a float."""
    return struct.pack("<i", int(value)) if kind == INT32 else struct.pack("<f", value)


def decode_parameter(raw: bytes, kind: int) -> int | float:
    """Decode a parameter value: an int, or the shortest decimal float that has these bits."""
    if kind != REAL32:
        return int.from_bytes(raw, "little", signed=True)
    exact: float = struct.unpack("<f", raw)[0]
    short = float(f"{exact:.7g}")
    return short if abs(short) < 3e38 and struct.pack("<f", short) == raw else exact
