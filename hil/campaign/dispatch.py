"""Hand a campaign's runs to the workers, a bounded number at a time."""

from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import islice
from typing import Final

from flightstack.errors import InputError
from hil.campaign.ledger import Ledger, code_digest
from hil.campaign.trials import Plan, Trial, run_trial

# A task is some seconds of flying, so that sending it costs little, and losing it too. A small campaign has
# smaller tasks, so that there are at least LEAST_TASKS to share out.
MAX_RUNS_PER_TASK: Final = 8
LEAST_TASKS: Final = 200
# Enough to keep some hundreds of cores busy.
MAX_TASKS_UNDER_WAY: Final = 1000


def fly_runs(plan: Plan, seeds: list[int], digest: str) -> list[Trial]:
    """A worker's task. Raises InputError unless the worker has the code with this digest."""
    if digest != code_digest():
        raise InputError("a worker has another version of flightstack: install the same on each")
    return [run_trial(plan, seed) for seed in seeds]


def fly_missing(plans: Sequence[Plan], ledger: Ledger, count: int, pool: Executor) -> Iterator[int]:
    """Fly the `count` runs that the ledger lacks. Yield the number that each task has added to it."""
    size = min(count // LEAST_TASKS + 1, MAX_RUNS_PER_TASK)
    tasks = _tasks(len(plans), ledger, size)
    under_way: dict[Future[list[Trial]], int] = {}
    while True:
        for index, seeds in islice(tasks, MAX_TASKS_UNDER_WAY - len(under_way)):
            under_way[pool.submit(fly_runs, plans[index], seeds, code_digest())] = index
        if not under_way:
            return
        for future in wait(under_way, return_when=FIRST_COMPLETED).done:
            ledger.add(under_way.pop(future), future.result())
            yield len(future.result())


def _tasks(plans: int, ledger: Ledger, size: int) -> Iterator[tuple[int, list[int]]]:
    for index in range(plans):
        missing = ledger.missing(index)
        while seeds := list(islice(missing, size)):
            yield index, seeds
