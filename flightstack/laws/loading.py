"""Find a law by its name, give it its parameters, and check what it declares."""

import importlib
import sys
from dataclasses import is_dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, Final

import msgspec

from flightstack.config import text
from flightstack.config.schema import Config
from flightstack.config.tree import as_node
from flightstack.config.typed import Reader, nearest
from flightstack.errors import InputError
from flightstack.laws.calling import Inline
from flightstack.laws.interface import BUILT_IN, ControlLaw, Law, LawFactory, LawFile, Traits

MAX_FILE_MB: Final = 100
# These bound the work of a tick, and the size of a log.
MAX_HORIZON_POINTS: Final = 100
MAX_SIGNALS: Final = 32

_Ahead = Annotated[float, msgspec.Meta(ge=0.0, le=60.0)]
_SignalName = Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,39}\Z")]


class _Declared(msgspec.Struct):
    """The optional attributes of a law."""

    call_rate_hz: Annotated[float, msgspec.Meta(ge=5.0)] | None = None
    in_tick: bool | None = None
    preview_s: Annotated[tuple[_Ahead, ...], msgspec.Meta(max_length=MAX_HORIZON_POINTS)] = ()
    wants_prediction: bool = False
    follows_flips: bool = True
    signals: Annotated[dict[_SignalName, Any], msgspec.Meta(max_length=MAX_SIGNALS)] = {}


def law_path(name: str) -> Path | None:
    """Return the file of `FILE.py:Class` or `POLICY.onnx`, or None for any other name."""
    where = name if name.lower().endswith(".onnx") else name.rpartition(":")[0]
    return Path(where).expanduser() if where.lower().endswith((".py", ".onnx")) else None


def read_law(name: str) -> LawFile:
    """Read the law's file, if it has one. Raises InputError."""
    try:
        path = law_path(name)
        return LawFile(name, b"" if path is None else text.read_bytes(path, MAX_FILE_MB))
    except InputError as error:
        raise InputError(f"--law {name}: cannot load it: {error}") from None


def find_law(law: str | LawFile | LawFactory | None, config: Config) -> Law:
    """Resolve a built-in name, `FILE.py:Class`, `module:Class`, `POLICY.onnx` or class. None is the config's."""
    law = law or config.control.law
    file = read_law(law) if isinstance(law, str) else law if isinstance(law, LawFile) else None
    if file is not None and file.name in BUILT_IN:
        return Law(file.name)
    factory: Any = law if file is None else _factory(file)
    name = file.name if file else f"{factory.__module__}:{getattr(factory, '__qualname__', 'law')}"
    arguments = _arguments(name, factory, config)
    try:
        trial = factory(config, *arguments)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"law {name}: cannot be built from a config: {error!r}") from None
    if not callable(getattr(trial, "update", None)):
        raise InputError(f"law {name}: it has no update(state, setpoint, dt)")
    traits = _traits(name, trial, config)
    return Law(name, lambda flown: Inline(factory(flown, *arguments), traits.signals), traits, file)


def parameter_names(file: LawFile) -> list[str]:
    """Return the keys that the law takes under `law`."""
    schema = None if file.name in BUILT_IN else getattr(_factory(file), "Parameters", None)
    return list(getattr(schema, "__annotations__", ()))


def _arguments(name: str, factory: LawFactory, config: Config) -> tuple[object, ...]:
    """Return the law's `Parameters` as the config sets them, or nothing if it has no such class."""
    if (schema := getattr(factory, "Parameters", None)) is None:
        if config.law:
            raise InputError(f"law.{next(iter(config.law))}: {name} has no Parameters")
        return ()
    if not (is_dataclass(schema) or hasattr(schema, "__struct_fields__")):
        raise InputError(f"law {name}: its Parameters must be a dataclass")
    try:
        section = msgspec.defstruct("Section", [("law", schema)])
        values = Reader(name, lines=False).read(as_node({"law": config.law}), section)
        return (msgspec.convert(values["law"], schema, strict=False),)
    except (TypeError, ValueError, NameError) as error:
        raise InputError(f"law {name}: its Parameters: {error}") from None


def _traits(name: str, law: ControlLaw, config: Config) -> Traits:
    given = {key: getattr(law, key) for key in _Declared.__struct_fields__ if hasattr(law, key)}
    try:
        plain = msgspec.to_builtins(given, enc_hook=lambda array: array.tolist())
        declared = msgspec.convert(plain, _Declared)
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"law {name}: {error}") from None
    loop_hz = config.control.rate_hz
    ticks = max(round(loop_hz / (declared.call_rate_hz or loop_hz)), 1)
    in_tick = ticks == 1 if declared.in_tick is None else declared.in_tick
    return Traits(
        ticks / loop_hz,
        in_tick,
        declared.preview_s,
        declared.wants_prediction or not in_tick,
        declared.follows_flips,
        tuple(declared.signals),
    )


def _factory(file: LawFile) -> LawFactory:
    name, path = file.name, law_path(file.name)
    if path is not None and path.suffix.lower() == ".onnx":
        from flightstack.laws.policy import Policy

        return partial(Policy, file)
    where, colon, attribute = name.rpartition(":")
    if not colon:
        known = nearest(name, list(BUILT_IN))
        raise InputError(f"--law {name}: {known} (or FILE.py:Class, or POLICY.onnx)")
    try:
        if path is None:
            module = importlib.import_module(where)
        else:
            module = sys.modules[f"_law_{path.stem}"] = ModuleType(f"_law_{path.stem}")
            module.__file__ = str(path.absolute())
            exec(compile(file.content, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"--law {name}: cannot load it: {error}") from None
    if not hasattr(module, attribute):
        classes = [key for key, value in vars(module).items() if hasattr(value, "update")]
        public = [key for key in classes if not key.startswith("_")]
        raise InputError(f"--law {name}: no such class; {nearest(attribute, public)}")
    factory: LawFactory = getattr(module, attribute)
    return factory
