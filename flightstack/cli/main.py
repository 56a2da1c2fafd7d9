"""The `flightstack` command."""

import importlib
import json
import os
import sys
from contextlib import redirect_stdout
from importlib.metadata import entry_points
from pathlib import Path
from typing import NoReturn

import click

from flightstack.build import BUILD
from flightstack.errors import FlightstackError
from flightstack.version import VERSION

BUILT_IN = (
    "fly",
    "check",
    "params",
    "servo",
    "joystick",
    "config",
    "plan",
    "service",
    "report",
    "replay",
    "identify",
)
PLUGINS = "flightstack.commands"


class _Commands(click.Group):
    """Each command is imported only when it is used."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*BUILT_IN, *sorted(entry_points(group=PLUGINS).names)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command: click.Command | None = None
        if cmd_name in BUILT_IN:
            command = getattr(importlib.import_module(f"flightstack.cli.{cmd_name}"), cmd_name)
        elif found := entry_points(group=PLUGINS, name=cmd_name):
            command = found[cmd_name].load()
        return command


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, message=f"%(prog)s, version %(version)s ({BUILD})")
def flightstack() -> None:
    """Fly a variable-pitch quadrotor through PX4, or in simulation.

    Start with `flightstack hil demo`. The exit status is 0 when done, 1 if a flight or a check
    failed, and 2 for bad usage or a bad file.
    """


def run(arguments: list[str]) -> int:
    """Run a command line, and return the exit status. Every error becomes a message."""
    try:
        # With --json, whatever a user's law prints goes to standard error.
        results = sys.stdout
        with redirect_stdout(sys.stderr if "--json" in arguments else results):
            status = flightstack.main(arguments, "flightstack", standalone_mode=False, obj=results)
        results.flush()
        return status if isinstance(status, int) else 0
    except click.ClickException as error:
        error.show()
        return _failed(arguments, error.format_message(), error.exit_code, shown=True)
    except (click.Abort, KeyboardInterrupt):
        return _failed(arguments, "interrupted", 1)
    except FlightstackError as error:
        return _failed(arguments, str(error), error.exit_status)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _failed(arguments, str(error), 1)
    except Exception as error:
        if os.environ.get("FLIGHTSTACK_TRACEBACK"):
            raise
        return _failed(arguments, f"a bug: {error!r}. FLIGHTSTACK_TRACEBACK=1 shows where", 1)


def _failed(arguments: list[str], message: str, status: int, shown: bool = False) -> int:
    if not shown:
        plain = "".join(c if c.isprintable() or c == "\n" else "?" for c in message)
        click.echo(f"Error: {plain}", err=True)
    if "--json" in arguments:
        click.echo(json.dumps({"error": message}))
    return status


def main() -> NoReturn:
    """The console script."""
    sys.stdin = sys.stdin or Path(os.devnull).open()  # noqa: SIM115
    sys.exit(run(sys.argv[1:]))
