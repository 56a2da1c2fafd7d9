"""Find a config or a scenario by its built-in name or its path."""

from pathlib import Path

from flightstack.config.typed import nearest
from flightstack.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the folder inside the package; a checkout has it at the top.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
SCENARIOS = CONFIGS / "scenarios"


def names(folder: Path) -> list[str]:
    """The names of the built-in files in the folder."""
    return sorted(path.stem for path in folder.glob("*.yaml"))


def locate(name: str, folder: Path, beside: Path = Path()) -> Path:
    """Find the file. Built-in names come first, so a stray file cannot shadow `reference`."""
    if name in names(folder):
        return folder / f"{name}.yaml"
    try:
        path = beside / Path(name).expanduser()
        if path.exists():
            return path
    except (OSError, RuntimeError) as error:
        raise InputError(f"{name[:200]}: cannot read it: {error}") from None
    if path.suffix or "/" in name:
        raise InputError(f"{path}: no such file")
    raise InputError(f"{name}: no such file or shipped name; {nearest(name, names(folder))}")
