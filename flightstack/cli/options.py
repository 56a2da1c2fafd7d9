"""The flags that several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click
from msgspec.structs import replace

from flightstack.config import shipped
from flightstack.config.address import Address, parse_address
from flightstack.config.scenario_loading import ScenarioFile, load_scenario
from flightstack.config.schema import Config
from flightstack.config.tables.reading import FRAMES
from flightstack.errors import InputError
from flightstack.settings import load_config

Function = TypeVar("Function", bound=Callable[..., Any])

FILE = click.Path(path_type=Path)

overrides = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Change one setting. Repeatable."
)
link = click.option(
    "--link",
    metavar="URL",
    help="The Pixhawk, such as /dev/serial0,921600 or udpin:127.0.0.1:14540.",
)
law = click.option(
    "--law",
    metavar="LAW",
    help="The control law: ndi, ndi-paper, pid, your own as FILE.py:Class, or POLICY.onnx.",
)
frame = click.option(
    "--frame",
    type=click.Choice(list(FRAMES)),
    help=(
        "The frame of a trajectory table's x, y and z: north-east-down, east-north-up, "
        "north-west-up or north-up-east.  [default: ned]"
    ),
)
setpoints = click.option(
    "--setpoints",
    metavar="URL",
    help="Open a MAVLink port for a planner, such as udpout:127.0.0.1:14540 for MAVSDK.",
)
log_dir = click.option("--log-dir", metavar="DIR", help="The folder for logs.  [default: logs]")
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else."
)
timeout = click.option(
    "--timeout",
    type=click.FloatRange(0.1, 1e6),
    default=15.0,
    metavar="SECONDS",
    help="How long to wait for the Pixhawk.  [default: 15]",
)


def config(function: Function) -> Function:
    """Add `--config` and `--set` to a command."""
    help_text = "The config: reference (the default), paper, field, sitl, or your own file."
    source = click.option(
        "--config", "source", default="reference", metavar="NAME|FILE", help=help_text
    )
    return source(overrides(function))


def config_name() -> str:
    """Return the running command's `--config`, as a built-in name or an absolute path, for its log."""
    source = str(click.get_current_context().params["source"])
    built_in = source in shipped.names(shipped.CONFIGS)
    return source if built_in else str(Path(source).expanduser().resolve())


def settings(
    source: str,
    overrides: Sequence[str],
    *,
    link: str | None = None,
    log_dir: str | None = None,
    pilot: str | None = None,
) -> Config:
    """Load and validate the config, with `--set`, `--link`, `--log-dir` and `--pilot` applied."""
    loaded = load_config(source, with_flags(overrides, link, pilot))
    return replace(loaded, log=replace(loaded.log, directory=log_dir)) if log_dir else loaded


def with_flags(overrides: Sequence[str], link: str | None, pilot: str | None) -> tuple[str, ...]:
    """Return the overrides, followed by those that `--link` and `--pilot` stand for."""
    if link is not None:
        parse_address(link, 921600)
    flags = {"link.url": link, "pilot.source": pilot}
    quoted = [
        f"{key}='{value.replace(chr(39), 2 * chr(39))}'" for key, value in flags.items() if value
    ]
    return (*overrides, *quoted)


def scenario(name: str | None, frame: str | None, config: Config) -> ScenarioFile | None:
    """Load the scenario that `--scenario` names, if any."""
    if name is None and frame is not None:
        raise click.UsageError("--frame goes with --scenario")
    return None if name is None else load_scenario(name, (), frame, config.safety.floor_m)


def address(config: Config) -> Address:
    """The Pixhawk's address."""
    return parse_address(config.link.url, config.link.baud)


def spare(output: Path | None, *inputs: Path) -> None:
    """Raises InputError if writing the output would destroy an input, a config, a law or a log."""
    if output is not None and output.is_file():
        read = any(path.exists() and output.samefile(path) for path in inputs)
        if read or output.suffix.lower() in (".yaml", ".yml", ".py", ".onnx", ".ulg", ".tlog"):
            raise InputError(
                f"{output}: that would write over an input or a log; give another name"
            )
