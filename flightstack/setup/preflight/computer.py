"""Checks of the companion computer."""

import os
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Final

from flightstack.config.schema import Config
from flightstack.link.diagnosis import other_holder
from flightstack.link.ports import Port
from flightstack.runtime import realtime
from flightstack.setup.preflight.result import Check, judged

THROTTLED: Final = "sys/devices/platform/soc*/soc*:firmware/get_throttled"
_CAUSES: Final = ("under-voltage", "a capped clock", "throttling", "the temperature limit")
# Above this load per core, an ordinary thread has to wait for a core.
BUSY_SHARE: Final = 0.75
# The log of about 20 minutes of flight, which is longer than a battery lasts.
LEAST_FREE_MB: Final = 250.0


def check_computer(config: Config, port: Port, root: Path = Path("/")) -> list[Check]:
    """The serial console, real-time priority, throttling and disk space."""
    return [
        serial_console(port, root),
        _priority(),
        *_serial_worker(port),
        _throttling(root),
        _disk(config),
    ]


def serial_console(port: Port, root: Path = Path("/")) -> Check:
    """Check that nothing else is using the UART."""
    holder = other_holder(Path(port.name), root) if port.baud else ""
    return judged("serial console", not holder, holder or "nothing else has the port", "")


def _priority() -> Check:
    allowed = realtime.may_be_real_time()
    cure = "Other programs can delay the loop: run it as the service, which is allowed"
    return judged(
        "real-time priority", allowed, "allowed" if allowed else "not allowed", cure, "warn"
    )


def _is_raspberry_pi(root: Path) -> bool:
    try:
        return b"Raspberry Pi" in (root / "proc/device-tree/model").read_bytes()
    except OSError:
        return False


def _throttled_flags(root: Path) -> int | None:
    """Read the Pi's throttling flags. The sysfs node moves on a Pi 5, and some kernels lack it."""
    for path in root.glob(THROTTLED):
        with suppress(OSError, ValueError):
            return int(path.read_text(), 16)
    if _is_raspberry_pi(root):
        with suppress(OSError, ValueError, subprocess.SubprocessError):
            said = subprocess.run(
                ["vcgencmd", "get_throttled"], capture_output=True, timeout=2, check=True
            )
            return int(said.stdout.partition(b"=")[2], 16)
    return None


def _serial_worker(port: Port) -> list[Check]:
    """Check the load: the kernel's UART worker has a normal priority that we cannot raise."""
    if not port.baud:
        return []
    cores = os.cpu_count() or 1
    finding = "the kernel's UART worker runs below the loop's priority"
    if cores > 1:
        busy = os.getloadavg()[0] > BUSY_SHARE * cores
        finding += f", with a load of {os.getloadavg()[0]:.1f} on {cores} cores"
        return [
            judged(
                "serial worker", not busy, finding, "Stop other programs: they can delay it", "warn"
            )
        ]
    return [
        Check("serial worker", "warn", f"{finding}, on the only core", "Use a Pi with more cores")
    ]


def _throttling(root: Path) -> Check:
    flags = _throttled_flags(root)
    if flags is None:
        if not _is_raspberry_pi(root):
            return Check("throttling", "ok", "not checked: this is not a Raspberry Pi")
        cure = "Install vcgencmd and add your user to the group video, or watch it yourself"
        return Check("throttling", "warn", "it could not be read on this Pi", cure)
    now = [cause for bit, cause in enumerate(_CAUSES) if flags >> bit & 1]
    past = [cause for bit, cause in enumerate(_CAUSES) if flags >> bit + 16 & 1]
    cure = "Give the Pi its own 5 V, 5 A supply, and cool it"
    if now:
        return Check("throttling", "fail", " and ".join(now), cure)
    return judged(
        "throttling", not past, f"{' and '.join(past) or 'none'} since boot", cure, "warn"
    )


def _disk(config: Config) -> Check:
    folder = Path(config.log.directory).expanduser().absolute()
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        free = shutil.disk_usage(nearest).free / 1e6
        used = sum(path.stat().st_size for path in folder.glob("*.[ut]l*g")) / 1e6
    except OSError as error:
        return Check("disk", "fail", f"{folder}: {error.strerror}", "Give another --log-dir")
    if not os.access(nearest, os.W_OK | os.X_OK) or not nearest.is_dir():
        return Check("disk", "fail", f"{folder} cannot be written to", "Give another --log-dir")
    free = min(free, max(config.log.max_total_mb - used * (not config.log.delete_oldest), 0.0))
    cure = (
        f"A flight needs {LEAST_FREE_MB:.0f} MB: move old logs away, raise log.max_total_mb or set "
        "log.delete_oldest"
    )
    return judged("disk", free >= LEAST_FREE_MB, f"{free:.0f} MB for logs in {folder}", cure)
