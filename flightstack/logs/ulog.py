"""The ULog format: the bytes of each kind of message."""

import struct
from typing import Final

MAGIC: Final = b"ULog\x01\x12\x35"
HEADER_BYTES: Final = 16
CHUNK: Final = 60_000
CODES: Final = {
    "bool": "?",
    "char": "c",
    "double": "d",
    "float": "f",
    "int8_t": "b",
    "int16_t": "h",
    "int32_t": "i",
    "int64_t": "q",
    "uint8_t": "B",
    "uint16_t": "H",
    "uint32_t": "I",
    "uint64_t": "Q",
}
DATA: Final = ord("D")


def split_field(field: str) -> tuple[str, int, str]:
    """Split a field such as `float[3] xyz` into its type, its array length or 0, and its name."""
    kind, _, name = field.strip().partition(" ")
    base, _, length = kind.partition("[")
    return base, int(length.rstrip("]") or 0), name


def _message(kind: bytes, body: bytes) -> bytes:
    return struct.pack("<H", len(body)) + kind + body


def _keyed(name: str, value: bytes) -> bytes:
    key = f"char[{len(value)}] {name}".encode()
    return bytes([len(key)]) + key + value


def file_start() -> bytes:
    """The header, and flags that say that nothing is appended."""
    return MAGIC + b"\x01" + bytes(8) + _message(b"B", bytes(40))


def info(name: str, text: str) -> bytes:
    """Encode a short text as an info message."""
    return _message(b"I", _keyed(name, text.encode(errors="replace")[:CHUNK]))


def long_info(name: str, text: str) -> bytes:
    """Encode ASCII text of any length as a multi-part info message."""
    data = text.encode("ascii")
    starts = range(0, len(data), CHUNK)
    return b"".join(
        _message(b"M", bytes([at > 0]) + _keyed(name, data[at : at + CHUNK])) for at in starts
    )


def logged_text(stamp: int, severity: int, text: str) -> bytes:
    """Encode a logged string, which PX4's tools show as a log message."""
    return _message(
        b"L", struct.pack("<BQ", ord("0") + severity, stamp) + text.encode(errors="replace")
    )


def dropout(milliseconds: int) -> bytes:
    """Encode a dropout message, which marks lost data."""
    return _message(b"O", struct.pack("<H", min(milliseconds, 65535)))


class Topic:
    """`pack(*head, stamp, ...)` makes a whole data message in one call."""

    def __init__(self, number: int, name: str, fields: str) -> None:
        self.number, self.name = number, name
        self._fields = ["uint64_t timestamp", *(field.strip() for field in fields.split(";"))]
        codes = (
            f"{length or 1}{CODES[kind]}" for kind, length, _ in map(split_field, self._fields)
        )
        self.codes = "".join(codes)
        layout = struct.Struct("<HBH" + self.codes)
        self.pack = layout.pack
        self.fields = [split_field(field) for field in self._fields]
        self.head = (layout.size - 3, DATA, number)
        self.prefix = struct.pack("<HBH", *self.head)

    def definition(self) -> bytes:
        """Encode the topic's format message, for the file's definitions section."""
        return _message(b"F", f"{self.name}:{';'.join(self._fields)};".encode())

    def subscription(self) -> bytes:
        """Encode the subscription message, which must precede the topic's data."""
        return _message(b"A", struct.pack("<BH", 0, self.number) + self.name.encode())


def together(*topics: Topic) -> struct.Struct:
    """Return the layout of one record of each topic: its `prefix`, then its stamp and its fields."""
    return struct.Struct("<" + "".join([f"{len(topic.prefix)}s{topic.codes}" for topic in topics]))
