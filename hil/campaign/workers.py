"""Where runs are flown: on this computer's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Final

from flightstack.console import tell
from flightstack.errors import FlightstackError, InputError

CONNECT_S: Final = 10.0


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_workers(count: int) -> Iterator[Executor]:
    """A pool of worker processes that ignore Ctrl-C and print to standard error.

    Work that is still queued is cancelled when the pool closes.
    """
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), os.dup2, (2, 1))
    try:
        # Start the workers now, so that they inherit this signal mask.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            for _ in range(count):
                pool.submit(int)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def cluster_workers(address: str) -> Iterator[Executor]:
    """The workers of a Dask scheduler, which gives a lost worker's tasks to the others."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--cluster needs the `cluster` extra: pip install distributed") from None
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--cluster {address}: expected tcp://HOST:PORT: {error}") from None
    except OSError:
        raise FlightstackError(f"--cluster {address}: no Dask scheduler answers there") from None
    with client:
        if not client.nthreads():
            tell("The scheduler has no workers yet: waiting for one")
        yield client.get_executor(pure=False)
