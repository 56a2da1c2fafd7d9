"""The text of a fitted config: the user's own, extended by what the flights determined."""

import os
from pathlib import Path
from typing import Any, Final

from flightstack.config import shipped
from flightstack.config.loading import as_values, merged
from flightstack.config.schema import CONFIG_VERSION
from flightstack.config.writing import to_yaml
from flightstack.identify.result import Identification
from flightstack.settings import load_config

# These describe a simulation or one computer, and not the vehicle.
_NOT_CARRIED: Final = ("plant", "campaign", "log", "version")


def own_config(recorded: str) -> str | None:
    """The config that a log names, if it is shipped or can be found on this computer."""
    if recorded in shipped.names(shipped.CONFIGS):
        return recorded
    # A log is often copied from the vehicle to a laptop, where the config is in the current folder.
    places = (Path(recorded), Path(Path(recorded).name)) if recorded else ()
    return next((str(place) for place in places if os.path.isfile(place)), None)  # noqa: PTH113


def config_text(result: Identification, base: str, given: bool, out: Path) -> str:
    """A config for the file `out` that extends `base`. `given` is whether the user named `base`.

    A shipped config that the user did not name lacks whatever else the flight was set up with, so those
    settings are written out too.
    """
    values: dict[str, Any] = {"vehicle": result.changes}
    if base not in shipped.names(shipped.CONFIGS):
        base = os.path.relpath(Path(base).expanduser().resolve(), out.resolve().parent)
        base = f"./{base}" if base in shipped.names(shipped.CONFIGS) else base
    elif not given:
        flown = _differences(as_values(result.config), as_values(load_config(base)))
        values = merged({k: v for k, v in flown.items() if k not in _NOT_CARRIED}, values)
    lines = [f"# Fitted by `flightstack identify` to {result.seconds:.0f} s of flight."]
    if left := [finding.name for finding in result.findings if not finding.determined]:
        lines += ["# Not determined, and left as they were:", *(f"#   {name}" for name in left)]
    return "\n".join([*lines, to_yaml({"version": CONFIG_VERSION, "extends": base, **values})])


def _differences(values: dict[str, Any], base: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _differences(value, base[key]) if isinstance(base.get(key), dict) else value
        for key, value in values.items()
        if value != base.get(key)
    }
