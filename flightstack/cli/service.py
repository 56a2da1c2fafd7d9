"""`flightstack service`."""

import getpass
import os
import pwd
import sys
from pathlib import Path

import click

from flightstack.cli import options
from flightstack.config import shipped
from flightstack.config.address import parse_address
from flightstack.console import tell
from flightstack.laws.loading import law_path
from flightstack.setup.launch import Launch
from flightstack.setup.saving import write_atomically
from flightstack.setup.unit import unit_text
from flightstack.step.events import Severity


@click.command()
@options.link
@options.config
@click.option(
    "--scenario", metavar="NAME|FILE", help="The scenario that the pilot's start switch runs."
)
@options.frame
@options.setpoints
@click.option("--pilot", type=click.Choice(["rc", "joystick"]), help="Where the sticks come from.")
@options.law
@click.option(
    "--log-dir", metavar="DIR", help="The folder for logs.  [default: /var/lib/flightstack/logs]"
)
@click.option(
    "--user",
    metavar="NAME",
    help="The account that runs the service.  [default: yours, or flightstack if you are root]",
)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    metavar="FILE",
    help="Write the unit to this file, instead of printing it.",
)
def service(
    link: str | None,
    source: str,
    overrides: tuple[str, ...],
    scenario: str | None,
    frame: str | None,
    setpoints: str | None,
    pilot: str | None,
    law: str | None,
    log_dir: str | None,
    user: str | None,
    output: Path | None,
) -> None:
    """Write a systemd unit that runs `fly` from boot. It never arms by itself.

    Install it as /etc/systemd/system/flightstack.service.
    """
    config = options.settings(source, overrides, link=link, pilot=pilot)
    address = options.address(config)
    if setpoints is not None:
        parse_address(setpoints, config.link.baud)
    if config.pilot.source == "none":
        raise click.UsageError("the service needs a pilot to arm it: set pilot.source")
    options.scenario(scenario, frame, config)
    Launch(source, law=law, scenario=scenario, frame=frame).mission(config)
    flags = {
        "--config": _absolute(source, shipped.CONFIGS),
        "--link": link,
        "--service-link": f"{address.place},{address.number}"
        if address.kind == "serial"
        else str(address),
        "--scenario": scenario and _absolute(scenario, shipped.SCENARIOS),
        "--frame": frame,
        "--setpoints": setpoints,
        "--pilot": pilot,
        "--law": law and (str(Path(law).expanduser().absolute()) if law_path(law) else law),
        "--log-dir": log_dir and str(Path(log_dir).expanduser().absolute()),
    }
    command = [sys.executable, "-m", "flightstack", "fly"]
    for flag, value in [*flags.items(), *(("--set", override) for override in overrides)]:
        command += [flag, value] if value else []
    own = os.environ.get("SUDO_USER") or getpass.getuser()
    groups = ["dialout"] + ["input"] * (config.pilot.source == "joystick")
    user = user or ("flightstack" if own == "root" else own)
    text = unit_text(config, command, user, groups)
    options.spare(output, Path(source))
    if user not in {account.pw_name for account in pwd.getpwall()}:
        cure = f"`sudo useradd --system {user}` makes it, and it must be able to read your files"
        tell(f"Warning: there is no account {user}. {cure}", Severity.WARNING)
    if output is None:
        click.echo(text, nl=False)
    else:
        write_atomically(output, text.encode())
        click.echo(f"Wrote {output}.")


def _absolute(name: str, folder: Path) -> str:
    return name if name in shipped.names(folder) else str(shipped.locate(name, folder).absolute())
