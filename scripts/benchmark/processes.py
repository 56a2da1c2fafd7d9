"""`flightstack fly` itself and the bare loop, each in its own process on a pseudo-terminal."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from flightstack.link import messages
from flightstack.link.frames import Parser, Writer
from flightstack.link.messages import DO_SET_ACTUATOR, message
from flightstack.link.px4_settings import FIRST_ACTUATOR_SET
from flightstack.runtime.realtime import go_real_time
from flightstack.setup.preflight.speed import swaying_hover
from hil.emulator.terminal import PseudoTerminal

PERIOD = 0.004
_PINS = DO_SET_ACTUATOR.to_bytes(2, "little")
_COMMAND, _PARAMETER_REQUEST = message("COMMAND_LONG"), message("PARAM_REQUEST_READ")


@contextmanager
def _running(*arguments: str) -> Iterator[int]:
    with subprocess.Popen([sys.executable, *arguments], stderr=subprocess.DEVNULL) as process:
        try:
            yield process.pid
        finally:
            process.kill()


def _fly(port: PseudoTerminal, log_dir: Path) -> tuple[str, ...]:
    return (
        "-m",
        "flightstack",
        "fly",
        "--link",
        port.name,
        "--log-dir",
        str(log_dir),
        "--set",
        "safety.hold_s=600",
    )


def cpu_seconds(pid: int) -> float:
    """Of all its threads."""
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) * 1e-9


def resident_mb(pid: int) -> float:
    """Now."""
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def waiting_cpu_percent(log_dir: Path) -> float:
    """On a port where nothing is heard."""
    with closing(PseudoTerminal(None, 921600)) as port, _running(*_fly(port, log_dir)) as pid:
        time.sleep(4.0)
        before = cpu_seconds(pid)
        time.sleep(5.0)
        return 100.0 * (cpu_seconds(pid) - before) / 5.0


def _pin_function(request: bytes) -> bytes:
    """Answer `fly`'s question about a pin's function, as a board on the direct route would. Ignore any other."""
    name = _PARAMETER_REQUEST.unpack(request)["param_id"]
    if b"_FUNC" not in name:
        return b""
    function = FIRST_ACTUATOR_SET + int(messages.text_of(name)[-1]) - 1
    value, kind = messages.encode_parameter(function, messages.INT32), message("PARAM_VALUE")
    payload = kind.pack(param_id=name, param_value=value, param_type=messages.INT32)
    return Writer(1, messages.AUTOPILOT_COMPONENT).frame(kind.id, payload)


def _exchange(port: PseudoTerminal, chunk: bytes, patience: float) -> float:
    """From writing the samples to reading the pins. Infinite if they do not come."""
    port.read(0.0)
    parser, start = Parser(), time.perf_counter()
    port.write(chunk)
    while (left := start + patience - time.perf_counter()) > 0.0:
        data, taken = port.read(left), time.perf_counter() - start
        for frame in parser.feed(data):
            if frame.id == _PARAMETER_REQUEST.id:
                port.write(_pin_function(frame.payload))
            elif frame.id == _COMMAND.id and frame.payload[28:30] == _PINS:
                return taken
    return float("inf")


def race(seconds: float, log_dir: Path) -> dict[str, float]:
    """The two take turns within each period. `fly` finds a vehicle in the air, and holds it."""
    count = round(seconds / PERIOD)
    chunks = iter(swaying_hover(2 * count + 3000, PERIOD))
    results: dict[str, float] = {}
    with ExitStack() as stack:
        ports = [stack.enter_context(closing(PseudoTerminal(None, 921600))) for _ in range(2)]
        stack.enter_context(_running("-m", "benchmark.echo", ports[1].name))
        time.sleep(1.5)
        results["real_time_priority"] = float("real-time priority" not in go_real_time())
        start = time.perf_counter()
        pid = stack.enter_context(_running(*_fly(ports[0], log_dir)))
        while _exchange(ports[0], next(chunks), PERIOD) > 1.0:
            pass
        results["first_command_s"] = time.perf_counter() - start
        for load, busy in (("idle", 0), ("loaded", os.cpu_count() or 2)):
            for _ in range(busy):
                stack.enter_context(_running("-c", "while True: pass"))
            cpu, start, times = cpu_seconds(pid), time.perf_counter(), np.zeros((count, 2))
            for tick in range(count):
                chunk = next(chunks)
                for side, port in enumerate(ports):
                    time.sleep(max(start + (tick + 0.5 * side) * PERIOD - time.perf_counter(), 0.0))
                    times[tick, side] = 1e3 * _exchange(port, chunk, 0.1)
            if not np.isfinite(np.median(times[100:], axis=0)).all():
                raise RuntimeError("one of the two loops stopped answering")
            results.setdefault("flying_cpu_percent", 100.0 * (cpu_seconds(pid) - cpu) / seconds)
            for side, name in enumerate(("fly", "bare")):
                for label, share in (("p50", 50), ("p99", 99), ("p99.9", 99.9), ("worst", 100)):
                    value = np.percentile(times[100:, side], share, method="higher")
                    results[f"{name}_{load}_{label}_ms"] = float(value)
        results["fly_memory_mb"] = resident_mb(pid)
    if results["real_time_priority"]:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    return results
