"""Load a config, and refuse one that cannot fly."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from flightstack.config.loading import read_layers
from flightstack.config.schema import Config
from flightstack.config.sense import problems
from flightstack.errors import InputError
from flightstack.model.viability import airframe_problems


def load_config(source: str | Path | Config = "reference", overrides: Iterable[str] = ()) -> Config:
    """Load a built-in name, a file or a `Config`, with `KEY=VALUE` overrides. Raises InputError."""
    layers = read_layers(source, overrides)
    config, origins = layers.config(), layers.origins
    for keys, cause in chain(problems(config), airframe_problems(config.vehicle)):
        places = [origins[key] for key in reversed(origins) if key in keys]
        where = f"{places[0]}: " if places else ""
        raise InputError(f"{where}{', '.join(keys)}: {cause}")
    return config
