"""The loop's end of the ground station's link: pass frames on both ways, and say what state the vehicle is in."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Final

import msgspec
from pymavlink.dialects.v20 import common

from flightstack.link import messages
from flightstack.link.connection import Connection
from flightstack.model.telemetry import Inputs
from flightstack.plan.mission import Mission, Start
from flightstack.runtime.roles import Observer, Station
from flightstack.station.records import FromStation, Power, StationSettings, ToStation
from flightstack.step.modes import Mode, PilotMode
from flightstack.step.outputs import Outputs
from flightstack.worker import Channel, Worker

# In flight, the station's process is served this seldom.
FLYING_S: Final = 0.02
# With nothing to pass on, the state is reported this often.
REPORT_S: Final = 0.1
# So that a report always fits in one message.
MAX_REASONS: Final = 8
MAX_CHARACTERS: Final = messages.TEXT_CHUNKS * messages.TEXT_BYTES
_DECODER: Final = msgspec.msgpack.Decoder(FromStation)
_STEERING: Final = {
    Mode.ARMING: "Arming",
    Mode.SCENARIO: "The scenario flies",
    Mode.PLANNER: "The planner flies",
    Mode.HOLD: "Holding, until the pilot takes over or it lands",
    Mode.LAND: "Landing",
    Mode.AUTOROTATION: "Autorotating",
    Mode.CUT: "No IMU or attitude",
    Mode.DISARMING: "Disarming",
    Mode.DONE: "Disarmed",
    Mode.PX4_FAILSAFE: "PX4's failsafe flies",
    Mode.PX4_PILOT: "The safety pilot flies, through PX4",
}
_FLAGS: Final = {
    Mode.PILOT: common.MAV_MODE_FLAG_MANUAL_INPUT_ENABLED,
    Mode.PX4_PILOT: common.MAV_MODE_FLAG_MANUAL_INPUT_ENABLED,
    Mode.PLANNER: common.MAV_MODE_FLAG_GUIDED_ENABLED,
}


class StationGateway(Station, Observer):
    """Serves as the session's `station`, and as one of the flight's observers."""

    def __init__(self, channel: Channel) -> None:
        # What the ground station has asked to be done with the computer.
        self.power: Power = ""
        self._channel, self._served_at, self._reported_at = channel, -math.inf, -math.inf
        self._connection: Connection | None = None
        self._reported: tuple[bool, tuple[str, ...]] = (False, ())

    def stand_by(
        self, connection: Connection, state: Sequence[str], ready: bool, arming: bool
    ) -> None:
        self._connection, armed = connection, connection.telemetry.status.armed
        flags = common.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | messages.ARMED_FLAG * armed
        connection.state = (
            flags,
            Mode.DONE,
            messages.STANDBY if ready else common.MAV_STATE_UNINIT,
        )
        words = tuple(sentence[:MAX_CHARACTERS] for sentence in state[:MAX_REASONS])
        self._serve(connection, connection.port.now(), armed or arming, words)

    def begin(self, mission: Mission, start: Start) -> None:
        self._served_at = -math.inf

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        if inputs.now - self._served_at < FLYING_S or (connection := self._connection) is None:
            return
        self._served_at, mode, pilot_mode = (
            inputs.now,
            outputs.decision.mode,
            outputs.decision.pilot_mode,
        )
        flags = common.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | messages.ARMED_FLAG * inputs.status.armed
        flags |= _FLAGS.get(mode, common.MAV_MODE_FLAG_AUTO_ENABLED)
        connection.state = (flags, mode | pilot_mode * (mode == Mode.PILOT) << 8, messages.ACTIVE)
        words = (
            _STEERING.get(mode) or f"The pilot flies, in {PilotMode(pilot_mode).name.lower()} mode"
        )
        self._serve(connection, inputs.now, True, (words,))

    def _serve(
        self, connection: Connection, now: float, armed: bool, state: tuple[str, ...]
    ) -> None:
        if (
            connection.inbox
            or (armed, state) != self._reported
            or now - self._reported_at > REPORT_S
        ):
            report = ToStation(
                b"".join(connection.inbox), connection.system, armed, state, connection.port.baud
            )
            connection.inbox.clear()
            self._reported, self._reported_at = (armed, state), now
            self._channel.send(msgspec.msgpack.encode(report))
        for due in map(_DECODER.decode, self._channel.receive()):
            for number, payload in due.messages:
                connection.port.write(connection.frame(number, payload))
            self.power = self.power or ("" if armed else due.power)


@contextmanager
def open_station(settings: StationSettings) -> Iterator[StationGateway]:
    """Start the station's process, without waiting."""
    with closing(Worker("flightstack.station.process", msgspec.json.encode(settings))) as worker:
        yield StationGateway(worker)
