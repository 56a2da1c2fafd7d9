"""Prompt the user while a link or a device keeps being polled, and save the results."""

import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from flightstack.config import shipped
from flightstack.config.writing import to_yaml
from flightstack.errors import FlightstackError, InputError
from flightstack.setup.saving import update_config


def ask(question: str, meanwhile: Callable[[], object]) -> str:
    """Ask a question, and return the answer.

    `meanwhile` is called at least once, and repeatedly until the answer arrives. It must block
    briefly, or this loop would spin.
    """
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
    """Read a line unbuffered, since a thread blocked in sys.stdin would disrupt Python's exit."""
    line = b""
    while not line.endswith(b"\n") and (byte := os.read(sys.stdin.fileno(), 1)):
        line += byte
    return line


def own_config(source: str) -> Path:
    """The config file to save results in. Raises InputError for a built-in config."""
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
    """Save changes in the config. On failure, print them, so that no measurement is lost."""
    try:
        update_config(path, changes)
    except InputError:
        click.echo(to_yaml(changes), nl=False)
        raise
