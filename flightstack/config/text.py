"""Read text files and numbers in the forms that editors and spreadsheets save."""

import codecs
import math
import re
from pathlib import Path

from flightstack.errors import InputError

_NUMBER = re.compile(r"[-+]?([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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


def encoding_of(data: bytes) -> str:
    """Detect the text encoding.

    Every key and number is ASCII, so a legacy code page can only differ in comments and titles.
    Latin-1 reads any of them, and writes the same bytes back.
    """
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            return "latin-1"
    return "utf-8"


def decode(data: bytes, source: str, errors: str = "strict") -> str:
    """Decode the text, and normalise its line endings and spaces."""
    try:
        text = data.decode(encoding_of(data), errors)
    except UnicodeDecodeError as error:
        raise InputError(f"{source}: not text: it is broken {error.encoding}") from None
    if "\0" in text:
        raise InputError(f"{source}: not a text file")
    text = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return re.sub("[\x80-\xa0\u2028\u2029\u202f]", " ", re.sub("[\ufeff\u200b]", "", text))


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
