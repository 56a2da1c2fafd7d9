"""`flightstack compare`."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from flightstack.cli import options
from flightstack.cli.output import print_json, print_table
from flightstack.console import plain
from flightstack.errors import InputError
from flightstack.figure_names import FIGURES
from flightstack.laws.loading import parameter_names, read_law
from flightstack.report.comparison import NOTE, comparison_page, comparison_rows
from flightstack.report.page import require_plotly
from flightstack.setup.saving import write_atomically
from hil.campaign.comparison import compared
from hil.campaign.ledger import Ledger
from hil.campaign.trials import Plan, load_mission
from hil.cli import batch, common

COMPARISON_VERSION = 1
# More do not fit in a table.
MAX_ARMS = 24
# A comma that is not inside brackets.
_BETWEEN_VALUES = re.compile(r",(?![^\[]*\])")
# A spreadsheet takes a cell that begins with one of these for a formula.
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


@click.command(short_help="Fly several laws, or values of a setting, on the same draws.")
@click.argument("scenario")
@click.option("--law", "laws", multiple=True, metavar="LAW", help="A law to fly. Repeatable.")
@click.option("--sweep", metavar="KEY=V1,V2,...", help="Fly each law with each of these values.")
@batch.runs
@options.frame
@options.config
@batch.first_seed
@common.faults
@batch.fault_count
@batch.jobs
@batch.cluster
@options.log_dir
@options.as_json
def compare(
    scenario: str,
    laws: tuple[str, ...],
    sweep: str | None,
    runs: int,
    frame: str | None,
    source: str,
    overrides: tuple[str, ...],
    seed: int,
    faults: tuple[str, ...],
    fault_count: int | None,
    jobs: int | None,
    cluster: str | None,
    log_dir: str | None,
    as_json: bool,
) -> int:
    """Fly a campaign for each law, or each value of a setting, on the same plants and noise.

    It prints a table with 95 % intervals, and saves a page of plots and a CSV file of the runs beside
    the logs. A setting under `law` goes to the laws that have it. After an interruption, the same
    command resumes. The exit status is that of `campaign`.
    """
    require_plotly()
    names, plans = [], []
    for name, law, own, pinned in _arms(laws, _swept(sweep), overrides):
        names.append(name)
        plans.append(
            Plan(scenario, source, own, law, fault_count or 0, faults, frame=frame, pinned=pinned)
        )
    if not 2 <= len(plans) <= MAX_ARMS:
        raise click.UsageError(f"give --law or --sweep for 2 to {MAX_ARMS} arms, not {len(plans)}")
    missions = [load_mission(plan, seed) for plan in plans]
    folder = Path(log_dir or missions[0].config.log.directory).expanduser()
    with batch.flown(plans, range(seed, seed + runs), folder, jobs, cluster) as ledger:
        arms = compared(names, map(ledger.trials, range(len(plans))), runs)
        bad = any(trial.is_bad for index in range(len(plans)) for trial in ledger.trials(index))
        if not as_json:
            print_table((f"{runs} runs each", *names), comparison_rows(arms))
        table = batch.free_path(folder, "compare", ".csv")
        page, title = table.with_suffix(".html"), f"Comparison on {scenario}, {runs} runs each"
        write_atomically(table, _csv_lines(names, ledger))
        write_atomically(page, comparison_page(title, arms).encode())
        ledger.discard()
    if as_json:
        print_json({"scenario": scenario, "runs": runs, "arms": arms, "csv": table, "page": page})
    else:
        click.echo(f"\n{NOTE}\nPlots: {plain(str(page))}\nEach run: {plain(str(table))}")
    return int(bad)


def _swept(sweep: str | None) -> list[str]:
    """Return an override for each value."""
    if sweep is None:
        return []
    key, _, text = sweep.partition("=")
    values = [value.strip() for value in _BETWEEN_VALUES.split(text)]
    if not (key.strip() and all(values)):
        raise InputError(
            f"--sweep {sweep}: expected KEY=V1,V2, such as control.attitude_rad_s=8,12"
        )
    return [f"{key.strip()}={value}" for value in values]


def _arms(
    laws: Sequence[str], swept: list[str], overrides: Sequence[str]
) -> Iterator[tuple[str, str | None, tuple[str, ...], tuple[str, ...]]]:
    """Yield each arm's name, law, overrides and swept override."""
    known = {law: parameter_names(read_law(law)) if law else [] for law in laws or [""]}

    def takes(law: str, override: str) -> bool:
        section, _, name = override.partition("=")[0].strip().partition(".")
        return section != "law" or not name or name.partition(".")[0] in known[law]

    for override in (*overrides, *swept):
        if not any(takes(law, override) for law in known):
            raise InputError(f"{override}: none of the laws has that among its Parameters")
    short = [Path(law).name for law in known]
    for law, name in zip(known, short if len(set(short)) == len(short) else known, strict=True):
        own = tuple(override for override in overrides if takes(law, override))
        for value in [value for value in swept if takes(law, value)] or [""]:
            yield f"{name} {value}".strip(), law or None, own, (value,) * bool(value)


def _csv_lines(names: list[str], ledger: Ledger) -> Iterator[bytes]:
    """Yield a line for each run, with its figures and its draw."""
    found: dict[str, None] = {}
    for index in range(len(names)):
        for trial in ledger.trials(index):
            found |= dict.fromkeys(trial.figures | trial.drawn)
    keys = [key for key in FIGURES if key in found] + [key for key in found if key not in FIGURES]
    yield _line(["format", "arm", "seed", "completed", "crash", "failure", *keys])
    for index, name in enumerate(names):
        for trial in ledger.trials(index):
            values, completed = trial.figures | trial.drawn, int(not (trial.crash or trial.failure))
            cells = [COMPARISON_VERSION, name, trial.seed, completed, trial.crash, trial.failure]
            yield _line([*cells, *map(values.get, keys)])


def _line(cells: list[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(
        f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA) else cell
        for cell in cells
    )
    return text.getvalue().encode(errors="replace")
