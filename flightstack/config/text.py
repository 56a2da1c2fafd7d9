"""Read text files and numbers in the forms that editors and spreadsheets save."""

import json
import math
import re
from pathlib import Path

from flightstack.errors import InputError

_NUMBER = re.compile(r"[-+]?([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
# Every key and number is ASCII, so a byte that is not UTF-8 is in a comment or a unit. It is read as Latin-1.
_PLAIN = {0xDC00 + byte: chr(byte) for byte in range(0xA1, 0x100)}
_PLAIN |= dict.fromkeys([*range(0x80, 0xA1), *range(0xDC80, 0xDCA1), 0x2028, 0x2029, 0x202F], " ")
_PLAIN |= dict.fromkeys([0xFEFF, 0x200B], "")


def read_bytes(path: Path, limit_mb: int) -> bytes:
    """Read the whole file. Raises InputError if it is unreadable or over the limit."""
    limit = limit_mb * 1_000_000
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > limit else file.read(limit + 1)
            if len(data) > limit or path.stat().st_size > limit:
                raise InputError(f"{path}: the file is over the limit of {limit_mb} MB")
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    return data


def decode(data: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and normalise the line endings and the spaces."""
    try:
        text = data.decode(json.detect_encoding(data), "surrogateescape")
    except UnicodeDecodeError as error:
        raise InputError(f"{source}: not text: it is broken {error.encoding}") from None
    if "\0" in text:
        raise InputError(f"{source}: not a text file")
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").translate(_PLAIN)


def parse_number(text: str) -> float:
    """A finite decimal number. Raises ValueError with the cause."""
    plain = text.strip().replace("\N{MINUS SIGN}", "-")
    shown = repr(text if len(text) < 40 else text[:37] + "...")
    if _NUMBER.fullmatch(plain):
        if math.isfinite(value := float(plain)):
            return value
        raise ValueError(f"{shown} is not a finite number")
    if plain.lower().lstrip("+-.") in ("inf", "infinity", "nan"):
        raise ValueError(f"{shown} is not a finite number")
    if _NUMBER.fullmatch(plain.replace(",", ".")):
        raise ValueError(f"{shown} has a comma: write decimals with a point, and no separators")
    raise ValueError(f"expected a number, not {shown}")
