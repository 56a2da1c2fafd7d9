"""`flightstack campaign`."""

import json
import os
import shlex
from collections import Counter
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

import click
import numpy as np

from flightstack.cli import options
from flightstack.cli.output import print_json, print_table, tell_note
from flightstack.cli.progress import progress_bar
from flightstack.console import plain, tell
from flightstack.errors import InputError
from flightstack.figure_names import FIGURES, shown
from flightstack.report.campaign import CAMPAIGN_VERSION
from flightstack.report.touchdowns import (
    TOUCHDOWN_HEADS,
    UNPOWERED_FIGURES,
    touchdown_rows,
    touchdowns_by_height,
)
from flightstack.setup.saving import write_atomically
from hil.campaign.trials import SIM, Plan, Trial, load_mission, run_campaign
from hil.cli import common
from hil.draws.fault import survivable_kinds
from hil.draws.flight import is_random
from hil.faults.kinds import LOSS_OF_DRIVE, SURVIVABLE
from hil.px4.process import INSTANCES
from hil.runs.flights import Target

WORST = 5
# With more, every run has ended in a failsafe before most of them begin.
MAX_FAULTS = 20
PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "worst": 100}
_RANKED_BY = ("tracking_error_m", "flip_vertical_m", "position_settled_s", "peak_collective_deg")

jobs = click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Number of worker processes.  [default: one for each core]",
)


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@click.command(short_help="Fly a scenario on many plants, drawn at random.")
@click.argument("scenario")
@click.option(
    "--runs",
    type=click.IntRange(1, 1_000_000),
    default=100,
    metavar="N",
    help="Number of runs.  [default: 100]",
)
@options.frame
@options.config
@options.law
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Random seed of the first run. Each later run adds 1.  [default: 0]",
)
@common.faults
@click.option(
    "--fault-count",
    type=click.IntRange(0, MAX_FAULTS),
    metavar="N",
    help="Inject N random survivable faults into each run. They may overlap.",
)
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
@jobs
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
    log_dir: str | None,
    as_json: bool,
) -> int:
    """Fly a scenario on many plants, drawn from the ranges under `campaign` in the config.

    With the scenario `random`, each run also gets its own random mission, from take-off to landing,
    and its own terrain. A simulated pilot or planner may steer it, and hand it over at any moment.

    The results are saved beside the logs, for `flightstack report`. Exit status 1 if a run crashed,
    a flip was refused, or the flight software raised an exception.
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
    trials: list[Trial] = []
    jobs = jobs or min(cores(), len(INSTANCES) if target.real else cores())
    with progress_bar() as bar:
        task = bar.add_task("starting", total=runs)
        for trial in run_campaign(plan, range(seed, seed + runs), jobs):
            trials.append(trial)
            bar.update(task, advance=1, description=f"{len(trials)} of {runs} runs")
    summary = _summary(plan, mission.law.name, trials)
    summary["file"] = _save(
        summary, trials, Path(log_dir or mission.config.log.directory).expanduser()
    )
    print_json(summary) if as_json else _show(summary)
    return int(any(trial.crash or trial.flip_refused or trial.software_fault for trial in trials))


def _summary(plan: Plan, law: str, trials: list[Trial]) -> dict[str, Any]:
    flown = [trial for trial in trials if not trial.crash]
    percentiles = {
        key: dict(
            zip(
                PERCENTILES, np.percentile(values, list(PERCENTILES.values())).tolist(), strict=True
            )
        )
        for key in FIGURES
        if key not in ("duration_s", *UNPOWERED_FIGURES)
        and (values := [t.figures[key] for t in flown if key in t.figures])
    }
    key = next((key for key in _RANKED_BY if key in percentiles), _RANKED_BY[-1])
    ranked = sorted(
        trials,
        key=lambda t: (
            bool(t.crash),
            t.software_fault,
            bool(t.needless_failsafe),
            bool(t.failure),
            t.figures.get(key, 0.0),
        ),
        reverse=True,
    )
    return {
        "scenario": plan.scenario,
        "law": law,
        "runs": len(trials),
        "crashes": len(trials) - len(flown),
        "crashes_by_cause": dict(Counter(t.crash_cause for t in trials if t.crash).most_common()),
        "flown_on": plan.target.kind,
        "emulated_crashes": sum(bool(trial.emulated_crash_cause) for trial in trials)
        if plan.target.real
        else None,
        "needless_failsafes": sum(bool(trial.needless_failsafe) for trial in trials),
        "refused_flips": sum(trial.flip_refused for trial in trials),
        "not_completed": sum(bool(trial.failure) for trial in flown),
        "with_a_fault": sum(bool(trial.faults) for trial in trials),
        "slowed": sum("slowed_by_s" in trial.figures for trial in flown),
        "percentiles": percentiles,
        "touchdowns_by_height": touchdowns_by_height([trial.figures for trial in trials]),
        "ranked_by": key,
        "worst": [_worst(plan, trial, key) for trial in ranked[:WORST]],
    }


def _worst(plan: Plan, trial: Trial, key: str) -> dict[str, Any]:
    words = [
        "flightstack",
        "hil" if plan.target.real else "sim",
        plan.scenario,
        "--config",
        plan.source,
        "--seed",
        str(trial.seed),
    ]
    words += ["--px4", plan.target.place] if plan.target.real else []
    words += ["--law", plan.law] if plan.law else []
    words += ["--frame", plan.frame] if plan.frame else []
    words += [word for fault in trial.faults for word in ("--fault", fault)]
    for override in (*plan.overrides, *trial.overrides):
        words += ["--set", override]
    why = f"crash: {trial.crash}" if trial.crash else trial.failure
    why = why or f"{FIGURES[key][0]} {shown(key, trial.figures.get(key, 0.0))}"
    return {"seed": trial.seed, "why": why, "command": shlex.join(words)}


def _save(summary: dict[str, Any], trials: list[Trial], folder: Path) -> Path | None:
    whole = {
        "flightstack_campaign": CAMPAIGN_VERSION,
        **summary,
        "trials": list(map(asdict, trials)),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path = next(p for n in count(1) if not (p := folder / f"campaign-{n}.json").exists())
        write_atomically(path, json.dumps(whole).encode())
    except (OSError, InputError) as error:
        tell(f"The results cannot be saved: {error}", 4)
        return None
    return path


def _show(summary: dict[str, Any]) -> None:
    rows = [
        (FIGURES[key][0], *(shown(key, value) for value in values.values()))
        for key, values in summary["percentiles"].items()
    ]
    if rows:
        print_table(("figure, of the runs with no crash", *PERCENTILES), rows)
    if bands := summary["touchdowns_by_height"]:
        click.echo("\nTouchdowns with no drive, as median / 90th percentile / worst:")
        print_table(TOUCHDOWN_HEADS, touchdown_rows(bands))
    click.echo("\nThe worst runs:")
    for worst in summary["worst"]:
        click.echo(f"  seed {worst['seed']}: {plain(worst['why'])}\n    {plain(worst['command'])}")
    counts = "{runs} runs: {crashes} crashes, {refused_flips} refused flips, {not_completed} other failsafes."
    click.echo("\n" + counts.format(**summary))
    for cause, number in summary["crashes_by_cause"].items():
        click.echo(f"  {number} {cause}")
    if summary["emulated_crashes"] is not None:
        click.echo(f"On the emulator, the same runs had {summary['emulated_crashes']} crashes.")
    if summary["needless_failsafes"]:
        click.echo(f"{summary['needless_failsafes']} had a failsafe that no fault called for.")
    if 0 < summary["with_a_fault"] < summary["runs"]:
        low = summary["runs"] - summary["with_a_fault"]
        click.echo(
            f"{low} had no moment at which their fault could be survived, and flew without it."
        )
    if summary["slowed"]:
        click.echo(f"{summary['slowed']} flew a path more slowly than asked, for lack of thrust.")
    if summary["file"]:
        click.echo(f"For plots: flightstack report {shlex.quote(str(summary['file']))}")
