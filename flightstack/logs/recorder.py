"""Write each flight to a ULog, and if asked its MAVLink traffic to a .tlog."""

import json
import math
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from flightstack.link.connection import Connection
from flightstack.logs import header, snapshots, topics, ulog
from flightstack.logs.spool import Spool
from flightstack.logs.store import Store
from flightstack.model.quaternion import Quat
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import Collectives, Vec3
from flightstack.plan.mission import Mission, Start
from flightstack.runtime.roles import NO_PLANNER, Observer
from flightstack.step.events import Severity
from flightstack.step.memory import Memory
from flightstack.step.outputs import Outputs

Truth = tuple[float, Vec3, Vec3, Quat, Collectives, float]


class Recorder(Observer):
    """The observer that logs each flight.

    A simulation sets `truth`, which gives the time on the autopilot's clock, position, velocity,
    attitude and blade pitch; and `result`, which gives its verdict.
    """

    def __init__(
        self, mission: Mission, source: str, say: Callable[[str, int], None], patient: bool = False
    ) -> None:
        self.truth: Callable[[], Truth] | None = None
        self.result: Callable[[], dict[str, Any]] = dict
        self.connection: Connection | None = None
        # The config's built-in name or its path, which `identify` extends.
        self.config_name = ""
        self.path: Path | None = None
        self.lost = 0
        self._settings, self._say, self._patient = mission.config.log, say, patient
        self._period_ms = 1000.0 / mission.config.control.rate_hz
        self._source, self._description = source, (mission, header.describe(mission, source))
        self._spool: Spool | None = None
        self._put: Callable[[bytes], None] = lambda record: None
        self._traffic: list[bytes] = []
        self._put_traffic: Callable[[bytes], None] = self._put
        self._memory: Memory | None = None
        self._snapshot_at = -math.inf
        self._tick = 0
        self._planner = NO_PLANNER
        self._signals: ulog.Topic | None = None
        self._warned = False

    def begin(self, mission: Mission, start: Start) -> None:
        used: tuple[ulog.Topic, ...] = topics.EVERY_FLIGHT + (
            topics.SIMULATED if self.truth else ()
        )
        names = mission.law.traits.signals
        self._signals = topics.signals_topic(names) if names else None
        used += (self._signals,) if self._signals else ()
        if mission is not self._description[0]:
            self._description = (mission, header.describe(mission, self._source))
        parts = [ulog.file_start(), self._description[1], ulog.info(header.START_KEY, start.value)]
        parts += [ulog.info(header.CONFIG_KEY, self.config_name)] * bool(self.config_name)
        if self.connection is not None and self.connection.uid:
            parts.append(ulog.info(header.BOARD_KEY, f"{self.connection.uid:x}"))
        parts += [topic.definition() for topic in used] + [topic.subscription() for topic in used]
        spool = self._spool = Spool(Store(self._settings), self._patient)
        self._put = spool.add_file(
            ".ulg", b"".join(parts), lambda ticks: ulog.dropout(round(ticks * self._period_ms))
        )
        if self._settings.tlog and self.connection is not None:
            self._put_traffic = spool.add_file(".tlog", b"", lambda ticks: b"")
            self._listen(self.connection)
        self._tick, self._warned, self._planner = 0, False, NO_PLANNER
        spool.start()

    def watch_memory(self, memory: Memory) -> None:
        self._memory, self._snapshot_at = memory, -math.inf

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        stamp, tick = int(outputs.estimate.time * 1e6), self._tick
        self._tick += 1
        record = topics.pack_inputs(stamp, tick, inputs)
        if inputs.planner is not self._planner:
            self._planner = inputs.planner
            record = topics.pack_planner(stamp, tick, inputs.planner) + record
        record += topics.pack_outputs(stamp, tick, inputs, outputs, busy)
        if (signals := self._signals) is not None and outputs.control.signals:
            record += signals.pack(*signals.head, stamp, *outputs.control.signals)
        if self.truth is not None:
            time, position, velocity, attitude, pitch, speed = self.truth()
            attitudes, positions, at = topics.TRUE_ATTITUDE, topics.TRUE_POSITION, int(time * 1e6)
            record += attitudes.pack(*attitudes.head, at, *attitude, *pitch, speed)
            record += positions.pack(*positions.head, at, *position, *velocity)
        for notice in outputs.notices:
            text = f"[{notice.event.name}] {notice.text}"
            record += ulog.logged_text(stamp, notice.event.severity, text)
        if self._memory is not None and outputs.estimate.time >= self._snapshot_at:
            self._snapshot_at = outputs.estimate.time + snapshots.INTERVAL_S
            record += snapshots.pack_snapshot(stamp, tick, self._memory)
        self._put(record)
        if self._traffic:
            self._put_traffic(b"".join(self._traffic))
            self._traffic.clear()
        if self._spool is not None and self._spool.problem and not self._warned:
            self._warned = True
            self._say(f"Losing log data: {self._spool.problem}", Severity.WARNING)

    def end(self) -> None:
        spool, self._spool = self._spool, None
        if spool is None:
            return
        if self.connection is not None:
            self.connection.tap = None
        result = self.result() | {"lost_ticks": spool.lost}
        self._put(ulog.info(header.RESULT_KEY, json.dumps(result)))
        spool.close()
        self.path, self.lost = spool.path, min(spool.lost, self._tick)
        if spool.path is not None and not self._patient:
            self._say(f"Log: {spool.path}", Severity.INFO)
        if spool.problem:
            loss = f"{self.lost} of {self._tick} ticks are not in the log"
            self._say(f"{loss}: {spool.problem}", Severity.WARNING)

    def _listen(self, connection: Connection) -> None:
        """Record the MAVLink traffic. A .tlog needs wall-clock time, which is read once, here."""
        port, traffic = connection.port, self._traffic
        offset = datetime.now(UTC).timestamp() - port.now()

        def tap(frame: bytes) -> None:
            traffic.append(int((port.now() + offset) * 1e6).to_bytes(8, "big") + frame)

        connection.tap = tap
