"""The parameters' units, ranges and descriptions, by MAVLink's component metadata protocol.

That protocol fetches two JSON files by MAVLink FTP. They exist only in memory, and the server knows no others.
"""

import json
import struct
import zlib
from collections.abc import Callable
from typing import Any, Final

from flightstack.component.core import Component, Refused
from flightstack.component.parameters import Parameter
from flightstack.link.messages import Fields, message

GENERAL: Final = "general.json"
PARAMETERS: Final = "parameters.json"
# COMP_METADATA_TYPE_PARAMETER.
PARAMETER_TYPE: Final = 1
# MAVLink FTP's header: sequence, session, opcode, size, the request's opcode, the end of a burst, and the offset.
_HEADER: Final = struct.Struct("<HBBBBBxI")
DATA_BYTES: Final = 239
TERMINATE, RESET, OPEN, READ, BURST, ACK, NAK = 1, 2, 4, 5, 15, 128, 129
BAD_SESSION, END_OF_FILE, UNKNOWN_COMMAND, NOT_FOUND = b"\x04", b"\x06", b"\x07", b"\x0a"
_METADATA: Final = message("COMPONENT_METADATA")
# A file's session is its place here.
_NAMES: Final = (GENERAL, PARAMETERS)


class Metadata:
    """`table` gives the parameters as they are now."""

    def __init__(self, component: Component, table: Callable[[], list[Parameter]]) -> None:
        self._component, self._table = component, table
        self._opened: dict[int, bytes] = {}
        component.offers[_METADATA.id] = self._announcement
        component.handlers["FILE_TRANSFER_PROTOCOL"] = self._serve

    def _announcement(self) -> bytes:
        return _METADATA.pack(
            file_crc=_checksum(self._file(GENERAL)), uri=f"mftp://{GENERAL}".encode()
        )

    def _file(self, name: str) -> bytes:
        content: dict[str, Any] = {
            "version": 1,
            "parameters": [_described(each) for each in self._table()],
        }
        if name == GENERAL:
            listed = {
                "type": PARAMETER_TYPE,
                "uri": f"mftp://{PARAMETERS}",
                "fileCrc": _checksum(self._file(PARAMETERS)),
            }
            content = {"version": 1, "name": "flightstack", "metadataTypes": [listed]}
        return json.dumps(content, separators=(",", ":")).encode()

    def _serve(self, fields: Fields) -> None:
        if not fields["target_component"]:
            return
        request = bytes(fields["payload"])
        sequence, session, opcode, size, _, _, offset = _HEADER.unpack_from(request)
        answer, data = NAK, UNKNOWN_COMMAND
        if opcode in (TERMINATE, RESET):
            answer, data = ACK, b""
        elif opcode == OPEN:
            name = (
                request[_HEADER.size :][:size]
                .partition(b"\0")[0]
                .decode(errors="replace")
                .lstrip("/")
            )
            answer, session, data = self._open(name)
        elif opcode in (READ, BURST):
            # Each burst is one message long, so the client sets the pace.
            data = self._opened.get(session, b"")[
                offset : offset + min(size or DATA_BYTES, DATA_BYTES)
            ]
            answer, data = (
                (ACK, data)
                if data
                else (NAK, END_OF_FILE if session in self._opened else BAD_SESSION)
            )
        head = _HEADER.pack(
            (sequence + 1) & 0xFFFF, session, answer, len(data), opcode, opcode == BURST, offset
        )
        payload = head + data.ljust(DATA_BYTES, b"\0")
        self._component.send_to(self._component.sender, "FILE_TRANSFER_PROTOCOL", payload=payload)

    def _open(self, name: str) -> tuple[int, int, bytes]:
        """Return the answer, the session and the data."""
        try:
            session = _NAMES.index(name)
            self._opened[session] = self._file(name)
        except (ValueError, Refused):
            return NAK, 0, NOT_FOUND
        return ACK, session, struct.pack("<I", len(self._opened[session]))


def _described(parameter: Parameter) -> dict[str, Any]:
    described = {
        "name": parameter.name,
        "type": "Float",
        "group": "flightstack",
        "shortDesc": parameter.description,
    }
    values = [{"value": n, "description": words} for n, words in enumerate(parameter.choices)]
    more = {"values": values} if values else {"units": parameter.unit}
    return described | {"min": parameter.low, "max": parameter.high} | more


def _checksum(data: bytes) -> int:
    """MAVLink's CRC-32, which starts at zero and is not inverted at the end."""
    return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF
