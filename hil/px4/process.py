"""Start the user's PX4 SITL build in a temporary folder, and stop it afterwards."""

import ctypes
import os
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from flightstack.config.address import Address
from flightstack.config.schema import Config
from flightstack.errors import FlightstackError, InputError
from flightstack.link.ports import Port, open_port
from flightstack.link.px4_settings import required_settings

AIRFRAME: Final = "10016"
SIMULATOR_PORT: Final = 4560
COMPANION_PORT: Final = 14540
INSTANCES: Final = range(1, 10)
_DIE_WITH_PARENT: Final = 1
# With these parameters, PX4 treats RC_CHANNELS_OVERRIDE as input from a calibrated receiver.
_RECEIVER: Final[dict[str, float]] = {
    "RC_CHAN_CNT": 18,
    "RC_MAP_ROLL": 1,
    "RC_MAP_PITCH": 2,
    "RC_MAP_THROTTLE": 3,
    "RC_MAP_YAW": 4,
}


@dataclass(frozen=True)
class Sitl:
    """A running PX4, and our ends of its two links."""

    process: "subprocess.Popen[bytes]"
    simulator: Port
    companion: Port
    instance: int
    console: Path

    def check(self) -> None:
        """Raises FlightstackError, with the last lines of PX4's console, if PX4 has exited."""
        if self.process.poll() is not None:
            words = "\n".join(self.console.read_text(errors="replace").splitlines()[-6:])
            raise FlightstackError(f"PX4 exited with status {self.process.returncode}:\n{words}")


def check_build(build: Path) -> None:
    """Raises InputError unless the folder is a PX4 SITL build."""
    if not (os.access(build / "bin/px4", os.X_OK) and (build / "etc/init.d-posix/rcS").is_file()):
        raise InputError(
            f"--px4 {build}: not a PX4 SITL build. It is the folder that holds bin/px4 and etc, "
            "such as PX4-Autopilot/build/px4_sitl_default"
        )


@contextmanager
def running_px4(
    build: Path, config: Config, more: dict[str, float], airframe: str = AIRFRAME
) -> Iterator[Sitl]:
    """Run PX4 with the config's parameters and `more`. Instance 0 is left free for the user."""
    check_build(build)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="flightstack-px4-")))
        instance, simulator, companion = _free_instance(stack)
        _lay_out(folder, build.resolve(), config, more)
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PX4_")}
        environment |= {"PX4_SYS_AUTOSTART": airframe, "PX4_SIM_HOST_ADDR": "127.0.0.1"}
        console = folder / "console.txt"
        with console.open("wb") as output:
            process = subprocess.Popen(
                [
                    build.resolve() / "bin/px4",
                    "-d",
                    "-i",
                    str(instance),
                    "-w",
                    "root",
                    folder / "data",
                ],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                preexec_fn=_die_with_parent,
            )
        stack.callback(_end, process, instance)
        yield Sitl(process, simulator, companion, instance, console)


def _free_instance(stack: ExitStack) -> tuple[int, Port, Port]:
    for instance in INSTANCES:
        with suppress(FlightstackError), ExitStack() as ports:
            simulator = open_port(Address("tcpin", "127.0.0.1", SIMULATOR_PORT + instance))
            ports.callback(simulator.close)
            companion = open_port(Address("udpin", "127.0.0.1", COMPANION_PORT + instance))
            ports.callback(companion.close)
            stack.push(ports.pop_all())
            return instance, simulator, companion
    raise FlightstackError("the ports of PX4's instances 1 to 9 are all in use")


def _lay_out(folder: Path, build: Path, config: Config, more: dict[str, float]) -> None:
    """Lay out the build's start-up files, with our parameters after the simulator's defaults.

    PX4_PARAM_ variables would not work: they are applied before those defaults, which override them
    wherever the wanted value equals the firmware's default.
    """
    data = folder / "data"
    for directory in (data / "init.d-posix", folder / "root"):
        directory.mkdir(parents=True)
    for part in (".", "init.d-posix"):
        for path in (build / "etc" / part).iterdir():
            if not (data / part / path.name).exists():
                (data / part / path.name).symlink_to(path)
    settings = required_settings(config)
    # PX4 ignores a name that it lacks, so a renamed parameter is set under both.
    settings += [setting.successor for setting in settings if setting.successor]
    board = config.plant.board
    wanted = (
        {setting.name: setting.offline for setting in settings} | more if board.configured else {}
    )
    values = _RECEIVER | wanted | board.parameters
    lines = [f"param set {name} {value:.9g}" for name, value in values.items()]
    _extend(
        data / "init.d-posix/px4-rc.simulator",
        ["param set SDLOG_MODE -1", *lines],
    )
    # The last line starts a module that a lean build lacks, and PX4 would exit on its failure.
    _extend(data / "init.d-posix/rcS", ["true"])


def _extend(link: Path, lines: list[str]) -> None:
    text = link.read_text()
    link.unlink()
    link.write_text("\n".join([text, *lines, ""]))


def _die_with_parent() -> None:
    with suppress(AttributeError):
        ctypes.CDLL(None).prctl(_DIE_WITH_PARENT, signal.SIGKILL)


def _end(process: "subprocess.Popen[bytes]", instance: int) -> None:
    """Kill PX4, since in lockstep it cannot shut itself down once its clock has stopped."""
    started = process.poll() is None
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    for name in (f"px4_lock-{instance}", f"px4-sock-{instance}") if started else ():
        with suppress(OSError):
            Path("/tmp", name).unlink()
