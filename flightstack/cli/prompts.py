"""Ask the user while a link or a device is kept busy, and save what was learnt."""

import json
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from flightstack.config import shipped
from flightstack.errors import FlightstackError, InputError
from flightstack.setup.saving import update_config


def ask(question: str, meanwhile: Callable[[], object]) -> str:
    """`meanwhile` is called at least once, and until the answer is in. It must take a little time."""
    meanwhile()
    click.echo(question and f"{question}: ", nl=False)
    sys.stdout.flush()
    lines: list[bytes] = []
    reader = threading.Thread(target=lambda: lines.append(_read_line()), daemon=True)
    reader.start()
    while reader.is_alive():
        meanwhile()
    if not (lines and lines[0]):
        raise FlightstackError("the input ended before the last answer")
    if not sys.stdin.isatty():
        click.echo()
    return lines[0].decode(errors="replace").strip()


def _read_line() -> bytes:
    """Unbuffered, because a thread that waits in sys.stdin would spoil the interpreter's exit."""
    line = b""
    while not line.endswith(b"\n") and (byte := os.read(sys.stdin.fileno(), 1)):
        line += byte
    return line


def own_config(source: str) -> Path:
    """The file that results go into. Raises InputError for a shipped config."""
    if source in shipped.names(shipped.CONFIGS):
        raise InputError(
            f"--config {source}: the result needs a file of your own. Make one that holds the line "
            f"'extends: {source}', and give that"
        )
    path = shipped.locate(source, shipped.CONFIGS)
    if not os.access(path.resolve().parent, os.W_OK):
        raise InputError(f"{path}: its folder is not writable, so the result could not be saved")
    return path


def save(path: Path, changes: dict[str, Any]) -> None:
    """If it cannot be saved, print it, so that the user's measurements are not lost."""
    try:
        update_config(path, changes)
    except InputError:
        for key, value in changes.items():
            click.echo(f"{key}: {json.dumps(value)}")
        raise
