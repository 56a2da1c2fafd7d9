"""The interface of a control law, and finding one by its name."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from flightstack.config.schema import Config
from flightstack.config.typed import nearest
from flightstack.errors import InputError
from flightstack.model.state import Setpoint, State


class ControlLaw(Protocol):
    """A class that is built from a `Config`, once for each flight."""

    def update(self, state: State, setpoint: Setpoint, dt: float) -> Sequence[float]:
        """The collectives of rotors 1 to 4, in radians."""


LawFactory = Callable[[Config], ControlLaw]
BUILT_IN = ("ndi", "ndi-paper", "pid")


@dataclass(frozen=True)
class Law:
    """The name that logs know a law by; and for a user's own law, the class that builds it."""

    name: str
    build: LawFactory | None = None


def find_law(law: str | LawFactory | None, config: Config) -> Law:
    """Resolve a built-in name, `FILE.py:Class`, `module:Class` or class. None is the config's."""
    law = law or config.control.law
    if not isinstance(law, str):
        name, build = f"{law.__module__}:{getattr(law, '__qualname__', 'law')}", law
    elif law in BUILT_IN:
        return Law(law)
    elif ":" in law:
        name, build = law, _imported(law)
    else:
        raise InputError(f"--law {law}: {nearest(law, list(BUILT_IN))} (or FILE.py:Class)")
    try:
        usable = callable(getattr(build(config), "update", None))
    except Exception as error:
        raise InputError(f"law {name}: cannot be built from a config: {error!r}") from None
    if not usable:
        raise InputError(f"law {name}: it has no update(state, setpoint, dt)")
    return Law(name, build)


def _imported(name: str) -> LawFactory:
    where, _, attribute = name.rpartition(":")
    try:
        spec = importlib.util.spec_from_file_location(f"_law_{Path(where).stem}", where)
        if where.endswith(".py") and spec and spec.loader:
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        else:
            module = importlib.import_module(where)
    except Exception as error:
        raise InputError(f"--law {name}: cannot load it: {error}") from None
    if not hasattr(module, attribute):
        classes = [key for key, value in vars(module).items() if hasattr(value, "update")]
        public = [key for key in classes if not key.startswith("_")]
        raise InputError(f"--law {name}: no such class; {nearest(attribute, public)}")
    factory: LawFactory = getattr(module, attribute)
    return factory
