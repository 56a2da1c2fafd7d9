"""Print a line of progress, from any of flightstack's processes."""

import os
import sys

import click

from flightstack.step.events import Severity


def plain(text: str) -> str:
    """Replace unprintable characters with spaces, so that text cannot control the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def tell(text: str, severity: int = Severity.INFO) -> None:
    """Print a line of progress. Under systemd, a prefix gives the journal its priority."""
    if "JOURNAL_STREAM" in os.environ and not sys.stderr.isatty():
        click.echo(f"<{int(severity)}>{plain(text)}", err=True)
    else:
        colour = {3: "red", 4: "yellow"}.get(severity)
        click.secho(plain(text), err=True, fg=colour)
