"""What `fly` was started with, from which it loads its mission, and loads it again when a file has changed."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from flightstack.config import shipped
from flightstack.config.loading import Layers
from flightstack.config.scenario_loading import SUFFIXES, load_scenario
from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.plan.mission import Mission
from flightstack.plan.prepare import prepare
from flightstack.settings import load_config

# Each is named in a message to the ground station, over the radio.
MAX_SCENARIOS: Final = 50
# The files are looked at this often, in s, which is sooner than the checks before an arming take.
LOOK_S: Final = 0.2


class Launch(Struct, frozen=True):
    """The command line's `--config`, `--set`, `--law`, `--scenario`, `--frame` and `--log-dir`."""

    source: str
    overrides: tuple[str, ...] = ()
    law: str | None = None
    scenario: str | None = None
    frame: str | None = None
    log_dir: str | None = None

    @property
    def own_file(self) -> Path | None:
        """The config's file, or None for a built-in one."""
        return (
            None
            if self.source in shipped.names(shipped.CONFIGS)
            else Path(self.source).expanduser()
        )

    def config(self, more: Sequence[str] = ()) -> Config:
        """Load the config, with more overrides. Raises InputError."""
        loaded = load_config(self.source, [*self.overrides, *more])
        return replace(
            loaded, log=replace(loaded.log, directory=self.log_dir or loaded.log.directory)
        )

    def mission(self, config: Config) -> Mission:
        """Load and check the scenario. Raises InputError."""
        name, chosen = self.scenario, config.station.scenario
        if name is None and chosen:
            if chosen not in self.scenarios(config):
                raise InputError(f"station.scenario: there is no {chosen} in station.scenarios")
            name = str(self._folder(config) / chosen)
        file = None if name is None else load_scenario(name, (), self.frame, config.safety.floor_m)
        if file is not None and file.scenario.faults:
            raise InputError(f"{name}: faults: they are for `sim` and `hil`, never for an aircraft")
        return prepare(config, self.law, file)

    def scenarios(self, config: Config) -> list[str]:
        """The names of the files in `station.scenarios`, in order. Raises InputError."""
        if not config.station.scenarios:
            return []
        folder = self._folder(config)
        try:
            paths = [
                path
                for path in folder.iterdir()
                if path.suffix.lower() in SUFFIXES and path.is_file()
            ]
        except OSError as error:
            raise InputError(f"station.scenarios: {folder}: {error.strerror}") from None
        names = sorted(
            path.name for path in paths if not path.name.startswith(".") and path.name.isprintable()
        )
        if len(names) > MAX_SCENARIOS:
            raise InputError(
                f"station.scenarios: {folder} holds over the limit of {MAX_SCENARIOS} scenarios"
            )
        return names

    def config_files(self) -> list[Path]:
        """The config's file and those that it extends, as far as they can be read."""
        layers = Layers()
        with suppress(InputError):
            layers.add_file(shipped.locate(self.source, shipped.CONFIGS))
        return layers.files + ([] if self.own_file is None else [self.own_file])

    def _folder(self, config: Config) -> Path:
        return (self.own_file or Path()).parent / Path(config.station.scenarios).expanduser()


class Watch:
    """Tells whether any of some files has changed since it was added."""

    def __init__(self) -> None:
        self._seen: dict[Path, tuple[int, ...]] = {}
        self._look_at, self._changed = 0.0, False

    def add(self, paths: Sequence[Path]) -> None:
        """Watch these too."""
        self._seen = {path: _signature(path) for path in paths} | self._seen

    def changed(self, now: float) -> bool:
        """Whether one has been written, replaced or removed."""
        if now >= self._look_at and not self._changed:
            self._look_at = now + LOOK_S
            self._changed = any(_signature(path) != seen for path, seen in self._seen.items())
        return self._changed


def _signature(path: Path) -> tuple[int, ...]:
    try:
        found = path.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_size, found.st_mtime_ns
