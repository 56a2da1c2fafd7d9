"""`flightstack params`."""

import math
from collections.abc import Callable, Container
from itertools import count
from pathlib import Path
from typing import Final

import click

from flightstack.cli import options
from flightstack.cli.connect import on_the_bench
from flightstack.cli.output import print_json, print_table
from flightstack.config import shipped
from flightstack.config.loading import read_layers
from flightstack.config.schema import Config
from flightstack.errors import FlightstackError, InputError
from flightstack.link import messages
from flightstack.link.connection import Connection
from flightstack.link.px4_settings import pin_prefix
from flightstack.link.routes import as_on_board
from flightstack.setup import parameters
from flightstack.setup.parameters import Change
from flightstack.setup.saving import write_atomically

ANALOGUE_HZ: Final = 50


@click.command(short_help="Compare, apply, restore or export PX4's parameters.")
@click.argument("action", type=click.Choice(["diff", "apply", "restore", "export"]), default="diff")
@click.argument("file", type=options.FILE, required=False)
@options.link
@options.config
@click.option("--reboot", is_flag=True, help="Reboot PX4 after apply or restore.")
@options.log_dir
@options.timeout
@options.as_json
def params(
    action: str,
    file: Path | None,
    link: str | None,
    source: str,
    overrides: tuple[str, ...],
    reboot: bool,
    log_dir: str | None,
    timeout: float,
    as_json: bool,
) -> int:
    """Compare, apply, restore or export the PX4 parameters that a config needs.

    \b
    diff          Show what differs. Exit status 1 if anything does.
    apply         Save the old values beside the logs, write the new ones, and read them back.
    restore FILE  Write saved values back.
    export FILE   Write a file for QGroundControl. This needs no link.

    The vehicle must be disarmed.
    """
    config = options.settings(source, overrides, link=link, log_dir=log_dir)
    if (file is None) != (action in ("diff", "apply")):
        raise click.UsageError(f"{action} {'needs a' if file is None else 'takes no'} FILE")
    if reboot and action not in ("apply", "restore"):
        raise click.UsageError("--reboot goes with apply or restore")
    if file is not None and action == "export":
        options.spare(file, Path(source))
        wanted = parameters.wanted_parameters(config)
        _spare_analogue_servos(config, source, overrides, wanted)
        write_atomically(file, parameters.as_file(wanted, config.link.system_id or 1))
        done = f"Wrote {len(wanted)} parameters to {file}."
        print_json({"file": file, "parameters": len(wanted)}) if as_json else click.echo(done)
        return 0
    saved = None if file is None else parameters.read_file(file)
    echo: Callable[[str], None] = (lambda text: None) if as_json else click.echo
    with on_the_bench(config, timeout) as connection:
        if saved is None:
            changes = parameters.needed_changes(connection, config)
        else:
            changes = parameters.changes_to(connection, config, saved)
        # A pin's limits are written again after its function, even if they are right.
        wrong = [change for change in changes if change.differs]
        if changes and not as_json:
            rows = [(c.name, f"{c.present.value:.7g}", f"{c.wanted:.7g}", c.why) for c in wrong]
            print_table(("parameter", "is", "should be", "why"), rows)
        if (
            saved is None
            and (route := as_on_board(connection, config).px4.route) != config.px4.route
        ):
            echo(f"The board is on the {route} route, and px4.route is {config.px4.route}.")
        if saved is None and not config.px4.output.has_catch:
            echo(
                "On the direct route, PX4 cannot catch the vehicle and no safety pilot can take it."
            )
        backup, due = None, False
        if not changes:
            echo("PX4's parameters need no change.")
        elif action == "diff":
            echo(f"{len(wrong)} differ. `flightstack params apply` writes them.")
        else:
            if saved is None:
                _spare_analogue_servos(config, source, overrides, {c.name for c in changes})
            backup = _back_up(config, connection, changes)
            echo(f"Saved the old values in {backup}.")
            parameters.make_changes(connection, changes)
            echo(f"Wrote {len(wrong)}, and read each back.")
            due = any(change.reboot for change in changes)
        if reboot and _reboot(connection, echo):
            due = False
        if due:
            echo("PX4 must be rebooted before flight: cycle its power, or add --reboot.")
    if as_json:
        listed = [{"name": c.name, "was": c.present.value, "wanted": c.wanted} for c in wrong]
        print_json({"changes": listed, "backup": backup, "reboot_due": due})
    return int(action == "diff" and bool(changes))


def _spare_analogue_servos(
    config: Config, source: str, overrides: tuple[str, ...], names: Container[str]
) -> None:
    """Raises InputError before writing a fast pulse rate that the user has not chosen."""
    origin = read_layers(source, overrides).origins.get("vehicle.servo_frame_hz")
    chosen = origin is not None and not origin.startswith(str(shipped.CONFIGS))
    rate = config.vehicle.servo_frame_hz or math.inf
    written = any(f"{pin_prefix(config)}_TIM{timer}" in names for timer in config.px4.timers)
    if written and rate > ANALOGUE_HZ and not chosen:
        raise InputError(
            "nothing was written, because the config does not say what pulse rate the servos take. "
            f"Set vehicle.servo_frame_hz: {ANALOGUE_HZ} for analogue servos, which a faster rate "
            "destroys, or 333 for digital ones"
        )


def _back_up(config: Config, connection: Connection, changes: list[Change]) -> Path:
    folder = Path(config.log.directory).expanduser()
    path = next(p for n in count(1) if not (p := folder / f"px4-backup-{n}.params").exists())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(
            path, parameters.as_file({c.name: c.present for c in changes}, connection.system)
        )
    except (OSError, InputError) as error:
        raise FlightstackError(
            f"nothing was changed, since the old values cannot be saved: {error}"
        ) from None
    return path


def _reboot(connection: Connection, echo: Callable[[str], None]) -> bool:
    accepted = connection.command(messages.REBOOT, 1.0) == messages.ACCEPTED
    echo("PX4 is rebooting." if accepted else "PX4 refuses to reboot: cycle its power.")
    return accepted
