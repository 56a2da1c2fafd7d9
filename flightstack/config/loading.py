"""Build a config by layering files and `--set` flags."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec

from flightstack.config import shipped, text, tree
from flightstack.config.schema import CONFIG_VERSION, Config
from flightstack.config.tree import Node
from flightstack.config.typed import Reader
from flightstack.config.vehicle import Vehicle
from flightstack.errors import InputError

MAX_EXTENDS = 10


class Layers:
    """The settings merged so far, and the file or flag that set each."""

    def __init__(self, base: Config | None = None) -> None:
        self._values = as_values(base or Config())
        self.origins: dict[str, str] = {}
        self.files: list[Path] = []

    def add_file(self, path: Path, chain: tuple[Path, ...] = ()) -> None:
        """Apply a file, after first applying the file that it extends."""
        source = str(path)
        self.files.append(path.resolve())
        root = tree.parse(text.decode(text.read_bytes(path, tree.MAX_FILE_MB), source), source)
        if root.value is None:
            raise InputError(f"{source}: the file is empty; start it with 'extends: reference'")
        if isinstance(root.value, dict) and "steps" in root.value:
            raise InputError(f"{source}: steps: this is a scenario, not a config")
        reader = Reader(source, partial=True)
        reader.check_version(root, CONFIG_VERSION)
        if (
            isinstance(root.value, dict)
            and (parent := root.value.pop("extends", None))
            and parent.value
        ):
            chain = (*chain, path.resolve())
            self.add_file(_parent_path(parent, path, chain), chain)
        self._add(reader, root)

    def add_flag(self, flag: str) -> None:
        """Apply one KEY=VALUE override."""
        key, equals, value = flag.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {flag}: expected KEY=VALUE, such as vehicle.mass_kg=1.5")
        node = tree.parse(value, f"--set {key}")
        for name in reversed(key.strip().split(".")):
            node = Node({name: node}, 1)
        self._add(Reader("--set", partial=True, lines=False), node)

    def config(self) -> Config:
        """The merged config, not yet checked for conflicts between settings."""
        return from_values(self._values)

    def _add(self, reader: Reader, root: Node) -> None:
        self._values = merged(self._values, reader.read(root, _ConfigFile))
        # The most recently set keys go last, since they are the likeliest cause of a problem.
        self.origins = {k: v for k, v in self.origins.items() if k not in reader.origins}
        self.origins |= reader.origins


class _ConfigFile(Config, frozen=True):
    """Adds the key `extends`, so that a misspelling of it gets a suggestion."""

    extends: str = ""


def read_layers(source: str | Path | Config, overrides: Iterable[str] = ()) -> Layers:
    """Load a built-in config, a file or a `Config`, and apply the overrides."""
    layers = Layers(source if isinstance(source, Config) else None)
    if not isinstance(source, Config):
        layers.add_file(shipped.locate(str(source), shipped.CONFIGS))
    for flag in [overrides] if isinstance(overrides, str) else overrides:
        layers.add_flag(flag)
    return layers


def as_values(config: Config) -> dict[str, Any]:
    """The config as plain values. `plant` keeps only the keys that differ from `vehicle`."""
    values: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(config))
    for key in Vehicle.__struct_fields__:
        if values["plant"][key] == values["vehicle"][key]:
            del values["plant"][key]
    return values


def from_values(values: dict[str, Any]) -> Config:
    """The inverse of `as_values`."""
    return msgspec.convert(values | {"plant": merged(values["vehicle"], values["plant"])}, Config)


def _parent_path(parent: Node, child: Path, chain: tuple[Path, ...]) -> Path:
    where = f"{child}:{parent.line}: extends"
    if not isinstance(parent.value, str):
        raise InputError(f"{where}: expected one name or file")
    try:
        path = shipped.locate(parent.value, shipped.CONFIGS, child.parent)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if path.resolve() in chain:
        raise InputError(f"{where}: {path} extends itself")
    if len(chain) >= MAX_EXTENDS:
        raise InputError(f"{where}: over the limit of {MAX_EXTENDS} files in a chain")
    return path


def merged(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    """Return nested settings with `top` laid over `base`."""
    result = dict(base)
    for key, value in top.items():
        below = base.get(key)
        result[key] = (
            merged(below, value) if isinstance(below, dict) and isinstance(value, dict) else value
        )
    return result
