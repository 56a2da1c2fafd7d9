"""The results of a campaign so far, on disk. So memory does not grow, and an interrupted campaign resumes."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Final

import msgspec

import flightstack
import hil
from flightstack.console import tell
from flightstack.errors import FlightstackError
from flightstack.step.events import Severity
from hil.campaign.trials import Plan, Trial

# It is part of the file's name, so a release never opens a ledger of another format.
LEDGER_VERSION: Final = 1


@cache
def code_digest() -> str:
    """A hash of flightstack's source, which is the same for both builds and on any computer."""
    digest = hashlib.sha256()
    for package in (flightstack, hil):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _name(plans: Sequence[Plan]) -> str:
    """A name for all that decides a seed's result: the code, the flags and what the files hold."""
    digest = hashlib.sha256(code_digest().encode())
    for plan in plans:
        scenario = plan.files.scenario
        tables = [rows.tobytes() for rows in scenario.tables.values()] if scenario else []
        held = (plan.files.config, plan.files.law, scenario and scenario.scenario, tables)
        digest.update(repr(plan).encode() + msgspec.msgpack.encode(held))
    return f"unfinished-{LEDGER_VERSION}-{digest.hexdigest()[:16]}.sqlite"


class Ledger:
    """One row for each plan, by its index, and each seed."""

    def __init__(self, plans: Sequence[Plan], seeds: range, folder: Path) -> None:
        self._seeds, self._path = seeds, folder / _name(plans)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._open(str(self._path))
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise FlightstackError(
                    f"the same campaign is running already in {folder}"
                ) from None
            tell(f"{self._path}: {error}. If interrupted, this cannot resume", Severity.WARNING)
            self._open("")

    def _open(self, path: str) -> None:
        self._rows = sqlite3.connect(path, timeout=0.0)
        # Seeds are stored as text, since they may exceed 64 bits.
        self._rows.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
            "CREATE TABLE IF NOT EXISTS runs (plan INTEGER, seed TEXT, trial TEXT, PRIMARY KEY (plan, seed))"
        )

    def add(self, plan: int, trials: Iterable[Trial]) -> None:
        """Store these results."""
        with self._rows:
            rows = [(plan, str(trial.seed), json.dumps(asdict(trial))) for trial in trials]
            self._rows.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?, ?)", rows)

    def missing(self, plan: int) -> Iterator[int]:
        """Yield the seeds that have yet to be flown."""
        return (seed for seed in self._seeds if self._text(plan, seed) is None)

    def texts(self, plan: int) -> Iterator[str]:
        """Yield each result as JSON, in the order of the seeds."""
        return filter(None, (self._text(plan, seed) for seed in self._seeds))

    def trials(self, plan: int) -> Iterator[Trial]:
        """Yield each result, in the order of the seeds."""
        return (Trial(**json.loads(text)) for text in self.texts(plan))

    def close(self) -> None:
        """Close the file, and keep it."""
        self._rows.close()

    def discard(self) -> None:
        """Close the file and delete it, once its results are saved elsewhere."""
        self.close()
        self._path.unlink(missing_ok=True)

    def _text(self, plan: int, seed: int) -> str | None:
        query = "SELECT trial FROM runs WHERE plan = ? AND seed = ?"
        row = self._rows.execute(query, (plan, str(seed))).fetchone()
        return None if row is None else str(row[0])
