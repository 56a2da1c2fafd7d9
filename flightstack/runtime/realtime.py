"""Ask the operating system and the interpreter to keep out of the loop's way."""

import ctypes
import gc
import os
import resource
import sys
from pathlib import Path
from typing import Final

from flightstack.plan.mission import Mission, Start
from flightstack.runtime.roles import Observer

# SCHED_FIFO. It is below the kernel's interrupt threads, at 50, which the serial port needs.
PRIORITY: Final = 49
# A background thread releases the GIL within this time of the loop wanting it.
SWITCH_INTERVAL_S: Final = 0.0002
_LOCK_ALL: Final = 1 | 2 | 4  # MCL_CURRENT, MCL_FUTURE and MCL_ONFAULT


def _set_priority(priority: int = PRIORITY) -> bool:
    """Try to give this thread real-time priority. Threads that it starts do not inherit it."""
    try:
        policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
        os.sched_setscheduler(0, policy, os.sched_param(priority))
    except (OSError, AttributeError):
        return False
    return True


def may_be_real_time() -> bool:
    """Return whether real-time priority is allowed, by setting it and undoing it."""
    if not hasattr(os, "sched_getscheduler"):
        return False
    policy, parameter = os.sched_getscheduler(0), os.sched_getparam(0)
    allowed = _set_priority()
    if allowed:
        os.sched_setscheduler(0, policy | os.SCHED_RESET_ON_FORK, parameter)
    return allowed


def go_real_time(priority: int = PRIORITY) -> list[str]:
    """Ask for real-time priority and locked memory. Return the names of those refused."""
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    lacking = [] if _set_priority(priority) else ["real-time priority"]
    # Under a limit, locking future memory would make an allocation fail in flight.
    unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
    if not (unlimited and ctypes.CDLL(None).mlockall(_LOCK_ALL) == 0):
        lacking.append("locked memory")
    return lacking


def load_code() -> None:
    """Read all mapped files into memory and lock them, so that no rare failsafe waits for the SD card.

    That takes seconds on a Pi, so it is done before arming, and not at a start, which may be in flight.
    """
    if resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] != resource.RLIM_INFINITY:
        return
    lock = ctypes.CDLL(None).mlock
    for line in Path("/proc/self/maps").read_text().splitlines():
        span, access, *_, name = line.split()
        if name.startswith("/") and access.startswith("r"):
            start, end = (int(address, 16) for address in span.split("-"))
            lock(ctypes.c_void_p(start), ctypes.c_size_t(end - start))


class NoGarbageCollection(Observer):
    """Disables the garbage collector in flight. A tick makes no cycles, so refcounts suffice."""

    def begin(self, mission: Mission, start: Start) -> None:
        gc.disable()

    def end(self) -> None:
        gc.enable()
