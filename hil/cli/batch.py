"""What `campaign` and `compare` share: their flags, and flying many runs."""

from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import click

from flightstack.cli.progress import progress_bar
from flightstack.console import tell
from flightstack.errors import FlightstackError
from hil.campaign.dispatch import fly_missing
from hil.campaign.ledger import Ledger
from hil.campaign.trials import Plan
from hil.campaign.workers import cluster_workers, cores, local_workers
from hil.px4.process import INSTANCES

# With more, every run has ended in a failsafe before most of them begin.
MAX_FAULTS = 20
_RESUME = "The runs so far are kept: give the same command again to go on."

runs = click.option(
    "--runs",
    type=click.IntRange(1, 1_000_000),
    default=100,
    metavar="N",
    help="Number of runs.  [default: 100]",
)
first_seed = click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Random seed of the first run. Each later run adds 1.  [default: 0]",
)
fault_count = click.option(
    "--fault-count",
    type=click.IntRange(0, MAX_FAULTS),
    metavar="N",
    help="Inject N random survivable faults into each run. They may overlap.",
)
jobs = click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Number of worker processes.  [default: one for each core]",
)
cluster = click.option(
    "--cluster", metavar="ADDRESS", help="Fly on this Dask scheduler, such as tcp://127.0.0.1:8786."
)


@contextmanager
def flown(
    plans: Sequence[Plan], seeds: range, folder: Path, jobs: int | None, cluster: str | None
) -> Iterator[Ledger]:
    """Fly each plan on each seed, but for the runs that an interrupted command has left in the folder."""
    if cluster is not None and jobs is not None:
        raise click.UsageError(
            "--jobs is for this computer's cores: a cluster's workers set their own"
        )
    with closing(Ledger(plans, seeds, folder)) as ledger:
        total = len(plans) * len(seeds)
        left = sum(1 for index in range(len(plans)) for _ in ledger.missing(index))
        if left < total:
            tell(f"Resuming: {total - left} of {total} runs are done")
        most = len(INSTANCES) if plans[0].target.real else left
        processes = max(min(jobs or min(cores(), most), left), 1)
        workers = local_workers(processes) if cluster is None else cluster_workers(cluster)
        try:
            with workers as pool, progress_bar() as bar:
                task = bar.add_task("starting", total=total, completed=total - left)
                for done in fly_missing(plans, ledger, left, pool):
                    left -= done
                    bar.update(task, advance=done, description=f"{total - left} of {total} runs")
        except KeyboardInterrupt:
            raise FlightstackError(f"interrupted. {_RESUME}") from None
        except (BrokenExecutor, CancelledError, ConnectionError):
            raise FlightstackError(f"the workers are gone. {_RESUME}") from None
        yield ledger


def free_path(folder: Path, stem: str, suffix: str) -> Path:
    """Return the first of STEM-1, STEM-2 and so on that the folder does not have."""
    return next(p for n in count(1) if not (p := folder / f"{stem}-{n}{suffix}").exists())
