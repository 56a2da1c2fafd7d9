"""`flightstack campaign`."""

import json
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from flightstack.cli import options
from flightstack.cli.output import print_json, print_table, tell_note
from flightstack.console import plain, tell
from flightstack.errors import InputError
from flightstack.figure_names import FIGURES, shown
from flightstack.report.campaign import CAMPAIGN_VERSION
from flightstack.report.touchdowns import TOUCHDOWN_HEADS, touchdown_rows
from flightstack.setup.saving import write_atomically
from hil.campaign.ledger import Ledger
from hil.campaign.summary import PERCENTILES, summary
from hil.campaign.trials import SIM, Plan, load_mission
from hil.cli import batch, common
from hil.draws.fault import survivable_kinds
from hil.draws.flight import is_random
from hil.faults.kinds import LOSS_OF_DRIVE, SURVIVABLE
from hil.runs.flights import Target


@click.command(short_help="Fly a scenario on many plants, drawn at random.")
@click.argument("scenario")
@batch.runs
@options.frame
@options.config
@options.law
@batch.first_seed
@common.faults
@batch.fault_count
@click.option("--faults", "one_fault", is_flag=True, help="The same as --fault-count 1.")
@click.option(
    "--fault-kind",
    "kinds",
    type=click.Choice([*SURVIVABLE, *LOSS_OF_DRIVE]),
    multiple=True,
    metavar="KIND",
    help="Draw the random faults from this kind only. Repeatable.",
)
@click.option(
    "--catch",
    is_flag=True,
    help=(
        "Inject a loop hang or a link outage of random length into each run, while the "
        "vehicle is high enough for PX4 to take over."
    ),
)
@click.option(
    "--px4",
    "build",
    metavar="BUILD_DIR",
    help="Fly each run through this PX4 SITL build, and count the emulator's crashes beside it.",
)
@batch.jobs
@batch.cluster
@options.log_dir
@options.as_json
def campaign(
    scenario: str,
    runs: int,
    frame: str | None,
    source: str,
    overrides: tuple[str, ...],
    law: str | None,
    seed: int,
    faults: tuple[str, ...],
    fault_count: int | None,
    one_fault: bool,
    kinds: tuple[str, ...],
    catch: bool,
    build: str | None,
    jobs: int | None,
    cluster: str | None,
    log_dir: str | None,
    as_json: bool,
) -> int:
    """Fly a scenario on many plants, drawn from the ranges under `campaign` in the config.

    With the scenario `random`, each run also gets its own random mission, from take-off to landing,
    and its own terrain. A simulated pilot or planner may steer it, and hand it over at any moment.

    The results are saved beside the logs, for `flightstack report`. After an interruption, the same
    command resumes. Exit status 1 if a run crashed, a flip was refused, the law failed, or the flight
    software raised an exception.
    """
    if fault_count is None:
        fault_count = int(one_fault or bool(kinds))
    elif one_fault:
        raise click.UsageError("choose one of --faults and --fault-count")
    target = SIM if build is None else Target("px4", build)
    plan = Plan(scenario, source, overrides, law, fault_count, faults, catch, frame, kinds, target)
    mission = load_mission(plan, seed)
    if unfit := set(kinds) - {*survivable_kinds(mission.config, target.real), *LOSS_OF_DRIVE}:
        raise InputError(
            f"--fault-kind {min(unfit)}: this config cannot have it, or cannot survive it"
        )
    if mission.route is not None and not is_random(scenario):
        tell_note(mission.route.file)
    folder = Path(log_dir or mission.config.log.directory).expanduser()
    with batch.flown([plan], range(seed, seed + runs), folder, jobs, cluster) as ledger:
        result = summary(plan, mission.law.name, lambda: ledger.trials(0))
        bad = any(trial.is_bad for trial in ledger.trials(0))
        result["file"] = _save(result, ledger, folder)
    print_json(result) if as_json else _show(result)
    return int(bad)


def _save(result: dict[str, Any], ledger: Ledger, folder: Path) -> Path | None:
    def parts() -> Iterator[str]:
        whole = json.dumps({"flightstack_campaign": CAMPAIGN_VERSION, **result, "trials": []})
        yield whole.removesuffix("]}")
        yield from (", " * (n > 0) + text for n, text in enumerate(ledger.texts(0)))
        yield "]}"

    try:
        path = batch.free_path(folder, "campaign", ".json")
        write_atomically(path, map(str.encode, parts()))
        ledger.discard()
    except (OSError, InputError) as error:
        tell(f"The results cannot be saved: {error}", 4)
        return None
    return path


def _show(result: dict[str, Any]) -> None:
    rows = [
        (FIGURES[key][0], *(shown(key, value) for value in values.values()))
        for key, values in result["percentiles"].items()
    ]
    if rows:
        print_table(("figure, of the runs with no crash", *PERCENTILES), rows)
    if bands := result["touchdowns_by_height"]:
        click.echo("\nTouchdowns with no drive, as median / 90th percentile / worst:")
        print_table(TOUCHDOWN_HEADS, touchdown_rows(bands))
    click.echo("\nThe worst runs:")
    for worst in result["worst"]:
        click.echo(f"  seed {worst['seed']}: {plain(worst['why'])}\n    {plain(worst['command'])}")
    counts = "{runs} runs: {crashes} crashes, {refused_flips} refused flips, {not_completed} other failsafes."
    click.echo("\n" + counts.format(**result))
    for cause, number in result["crashes_by_cause"].items():
        click.echo(f"  {number} {cause}")
    if result["emulated_crashes"] is not None:
        click.echo(f"On the emulator, the same runs had {result['emulated_crashes']} crashes.")
    if result["law_failures"]:
        click.echo(f"In {result['law_failures']}, the law failed or had to be switched off.")
    if result["needless_failsafes"]:
        click.echo(f"{result['needless_failsafes']} had a failsafe that no fault called for.")
    if 0 < result["with_a_fault"] < result["runs"]:
        low = result["runs"] - result["with_a_fault"]
        click.echo(
            f"{low} had no moment at which their fault could be survived, and flew without it."
        )
    if result["slowed"]:
        click.echo(f"{result['slowed']} flew a path more slowly than asked, for lack of thrust.")
    if result["file"]:
        click.echo(f"For plots: flightstack report {shlex.quote(str(result['file']))}")
