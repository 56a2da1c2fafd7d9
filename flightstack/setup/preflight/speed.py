"""Time one control tick on this computer, from bytes in to bytes out, including log packing."""

import math
import statistics
import time
from collections.abc import Callable
from typing import Final

from flightstack.build import BUILD, COMPILED, NOT_COMPILED_BECAUSE
from flightstack.config.schema import Config
from flightstack.errors import FlightstackError
from flightstack.link import messages
from flightstack.link.autopilot import Autopilot
from flightstack.link.connection import Connection
from flightstack.link.frames import Writer
from flightstack.link.messages import message
from flightstack.link.ports import Port
from flightstack.logs import topics
from flightstack.model import quaternion
from flightstack.model.vector import GRAVITY
from flightstack.plan.mission import Mission, Start
from flightstack.runtime.law_process import LawProcess
from flightstack.runtime.loop import read_inputs
from flightstack.runtime.roles import Operator
from flightstack.setup.preflight.result import Check, Level
from flightstack.step.events import Event
from flightstack.step.flight import tick
from flightstack.step.memory import initial_memory
from flightstack.step.modes import Mode
from flightstack.step.parameters import Parameters

TICKS: Final = 300
COMFORTABLE: Final = 0.4
TOO_SLOW: Final = 0.8


def _frames(writer: Writer, sent: dict[str, dict[str, float]]) -> bytes:
    return b"".join(
        writer.frame(message(name).id, message(name).pack(**f)) for name, f in sent.items()
    )


def slow_news() -> bytes:
    """The frames that say that a vehicle is armed, in offboard and in the air, with a position."""
    mode = {"base_mode": messages.ARMED_FLAG, "custom_mode": messages.OFFBOARD_MODE << 16}
    sent: dict[str, dict[str, float]] = {
        "HEARTBEAT": {"autopilot": 12, **mode},
        "ESTIMATOR_STATUS": {"flags": 63},
        "EXTENDED_SYS_STATE": {"landed_state": 2},
    }
    return _frames(Writer(1, messages.AUTOPILOT_COMPONENT), sent)


def swaying_hover(ticks: int, period: float) -> list[bytes]:
    """The frames of each tick, from a vehicle that hovers and sways."""
    writer, news, chunks = Writer(1, messages.AUTOPILOT_COMPONENT), slow_news(), []
    for number in range(ticks):
        t = 100.0 + number * period
        sway, speed, stamp = 0.02 * math.sin(5.0 * t), 0.1 * math.cos(5.0 * t), round(1000.0 * t)
        w, x, y, z = quaternion.from_euler(sway, -sway, 0.3)
        sent: dict[str, dict[str, float]] = {
            "ATTITUDE_QUATERNION": {"time_boot_ms": stamp, "q1": w, "q2": x, "q3": y, "q4": z},
            "LOCAL_POSITION_NED": {"time_boot_ms": stamp, "x": sway, "z": -3.0, "vx": speed},
            "HIGHRES_IMU": {
                "time_usec": round(1e6 * t),
                "zacc": -GRAVITY,
                "xgyro": speed,
                "ygyro": -speed,
            },
        }
        chunks.append(news * (number % 25 == 0) + _frames(writer, sent))
    return chunks


class Playback(Port):
    """A port that returns one chunk on each read, with a simulated clock."""

    def __init__(self, chunks: list[bytes], period: float) -> None:
        super().__init__("playback")
        self._chunks, self._period, self._count = chunks, period, 0

    def now(self) -> float:
        return self._count * self._period

    def read(self, timeout: float) -> bytes:
        self._count += 1
        return self._chunks[self._count - 1] if self._count <= len(self._chunks) else b""

    def write(self, data: bytes) -> None:
        """Discard the data."""


def tick_time(mission: Mission) -> float:
    """The median duration of a tick in a simulated hover, in seconds."""
    period = 1.0 / mission.config.control.rate_hz
    link, operator = (
        Autopilot(Connection(Playback(swaying_hover(TICKS + 1, period), period), 1)),
        Operator(),
    )
    link.wait(period)
    parameters, times = Parameters(mission, Start.TAKE_OVER), []
    memory = initial_memory(parameters, read_inputs(link, operator, Mode.HOLD))
    for number in range(TICKS):
        start = time.perf_counter()
        link.wait(period)
        inputs = read_inputs(link, operator, Mode.HOLD)
        outputs = tick(parameters, memory, inputs)
        link.send(outputs.control.command)
        topics.pack_inputs(0, number, inputs)
        topics.pack_outputs(0, number, inputs, outputs, 0.0)
        times.append(time.perf_counter() - start)
        for notice in outputs.notices:
            if notice.event is Event.STAGE_FAILED:
                raise FlightstackError(f"the step failed in a trial hover: {notice.detail}")
    return statistics.median(times)


def check_own_law(process: LawProcess, config: Config, waiting: Callable[[], None]) -> Check:
    """Whether a user's law is ready in its process, and quick enough."""
    try:
        taken, allowed = process.trial_s(waiting), process.law.traits.allowed_s(config)
    except FlightstackError as error:
        return Check("your law", "fail", str(error))
    finding = f"a call takes {1e3 * taken:.2f} ms of the {1e3 * allowed:.3g} ms that it may"
    if taken <= COMFORTABLE * allowed:
        return Check("your law", "ok", finding)
    level: Level = "warn" if taken <= TOO_SLOW * allowed else "fail"
    return Check("your law", level, finding, "Lower its call_rate_hz, to run it outside the tick")


def check_speed(mission: Mission) -> Check:
    """Whether the tick leaves enough of its period spare."""
    rate, taken = mission.config.control.rate_hz, tick_time(mission)
    finding = (
        f"{1000.0 * taken:.2f} ms, which is {100.0 * taken * rate:.0f} % of the period ({BUILD})"
    )
    if taken * rate <= COMFORTABLE and not NOT_COMPILED_BECAUSE:
        return Check("tick time", "ok", finding)
    first = "Use a faster computer" if COMPILED else "Install the compiled build"
    cure = f"{first}, or lower control.rate_hz"
    return Check("tick time", "warn" if taken * rate <= TOO_SLOW else "fail", finding, cure)
