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
from flightstack.step.control.ndi import Ndi
from flightstack.step.control.ndi_paper import NdiPaper
from flightstack.step.control.pid import Pid


class ControlLaw(Protocol):
    """A class that is built from a `Config`, once for each flight."""

    def update(self, state: State, setpoint: Setpoint, dt: float) -> Sequence[float]:
        """The collectives of rotors 1 to 4, in radians."""


LawFactory = Callable[[Config], ControlLaw]
BUILT_IN: dict[str, LawFactory] = {"ndi": Ndi, "ndi-paper": NdiPaper, "pid": Pid}


@dataclass(frozen=True)
class Law:
    """A law, and the name that logs know it by."""

    name: str
    build: LawFactory


def find_law(law: str | LawFactory | None, config: Config) -> Law:
    """A built-in name, `FILE.py:Class`, `module:Class` or a class. None takes the config's."""
    law = law or config.control.law
    if not isinstance(law, str):
        found = Law(f"{law.__module__}:{getattr(law, '__qualname__', 'law')}", law)
    elif law in BUILT_IN:
        return Law(law, BUILT_IN[law])
    elif ":" in law:
        found = Law(law, _imported(law))
    else:
        raise InputError(f"--law {law}: {nearest(law, list(BUILT_IN))} (or FILE.py:Class)")
    try:
        usable = callable(getattr(found.build(config), "update", None))
    except Exception as error:
        raise InputError(f"law {found.name}: cannot be built from a config: {error!r}") from None
    if not usable:
        raise InputError(f"law {found.name}: it has no update(state, setpoint, dt)")
    return found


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
