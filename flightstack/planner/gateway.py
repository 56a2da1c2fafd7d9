"""The loop's end of the planner port: receive the planner's requests, and report the state."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Final

import msgspec
from msgspec.structs import replace

from flightstack.config.address import parse_address
from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.link import messages
from flightstack.link.connection import Connection
from flightstack.link.ports import open_port
from flightstack.model import quaternion
from flightstack.model.planner import CHECKING, PlannerInput
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import ZERO, add, add_scaled
from flightstack.plan.mission import Mission, Start
from flightstack.planner.report import PortSettings, Report
from flightstack.runtime.roles import NO_PLANNER, Observer, Planner
from flightstack.step.events import Event
from flightstack.step.modes import Mode
from flightstack.step.outputs import Outputs
from flightstack.step.phase.table import MAYBE_FLYING
from flightstack.worker import Channel, Worker

ORIGIN_POLL_S: Final = 1.0
# So that a report always fits in one message.
MAX_NEWS: Final = 10
MAX_CHARACTERS: Final = messages.TEXT_CHUNKS * messages.TEXT_BYTES
_ORIGIN: Final = "GPS_GLOBAL_ORIGIN"
_DECODER: Final = msgspec.msgpack.Decoder(PlannerInput)


class Gateway(Planner, Observer):
    """Serves as the operator's `planner`, and as one of the flight's observers."""

    is_open = True

    def __init__(self, channel: Channel, settings: PortSettings) -> None:
        self.may_arm = settings.may_arm
        self._channel, self._indoors = channel, settings.config.navigation.indoors
        self._report_s = 0.5 / settings.config.control.rate_hz
        self._input = NO_PLANNER
        # The port's process stamps targets on its own clock, so a stamp only shows that one is new.
        self._their_stamp = -math.inf
        self._news: deque[tuple[str, int, str]] = deque(maxlen=MAX_NEWS)
        self._reported_at = self._polled_at = -math.inf
        self._geodetic_origin, self._at_speed = ZERO, False

    def read(self, now: float) -> PlannerInput:
        given = [_DECODER.decode(message) for message in self._channel.receive()]
        if not given:
            if self._input.requests:
                self._input = replace(self._input, requests=0)
            return self._input
        newest, requests, target = given[-1], 0, self._input.target
        for one in given:
            requests |= one.requests
        if newest.target.stamp != self._their_stamp:
            self._their_stamp, target = newest.target.stamp, replace(newest.target, stamp=now)
        self._input = replace(newest, heard=now, target=target, requests=requests)
        return self._input

    def stand_by(self, connection: Connection, obstacle: str, arming: bool) -> None:
        now, telemetry = connection.port.now(), connection.telemetry
        if now - self._reported_at < self._report_s:
            return
        if connection.system and not self._indoors and now - self._polled_at > ORIGIN_POLL_S:
            self._polled_at = now
            self._follow_origin(connection)
        where, stamp = telemetry.position, telemetry.imu.stamp
        report = Report(
            stamp if stamp == stamp else 0.0,
            where.position,
            where.velocity,
            telemetry.attitude.attitude,
            telemetry.imu.body_rate,
            where.position,
            self._geodetic_origin,
            telemetry.status.position_valid,
            telemetry.status.battery,
            telemetry.status.volts,
            telemetry.status.amps,
            Mode.ARMING if arming else Mode.DONE,
            obstacle[:MAX_CHARACTERS],
            specific_force=telemetry.imu.specific_force,
        )
        self._send(now, report)

    def say(self, text: str, severity: int) -> None:
        self._news.append(("", int(severity), text[:MAX_CHARACTERS]))

    def begin(self, mission: Mission, start: Start) -> None:
        self._at_speed = False

    def tick(self, inputs: Inputs, outputs: Outputs, busy: float) -> None:
        for notice in outputs.notices:
            event = notice.event
            self._at_speed |= event is Event.AT_SPEED
            self._news.append((event.name, event.severity, notice.text[:MAX_CHARACTERS]))
        # The state is predicted for when the command will act, and a planner expects the present.
        state, back = outputs.estimate.state, -outputs.estimate.horizon
        report = Report(
            outputs.estimate.time,
            add(add_scaled(state.position, state.velocity, back), outputs.estimate.origin),
            state.velocity,
            quaternion.turned(state.attitude, state.body_rate, back),
            outputs.estimate.body_rate,
            outputs.estimate.origin,
            self._geodetic_origin,
            inputs.status.position_valid,
            inputs.status.battery,
            inputs.status.volts,
            inputs.status.amps,
            outputs.decision.mode,
            CHECKING * (outputs.decision.mode == Mode.DONE),
            outputs.decision.pilot_mode,
            outputs.decision.task,
            outputs.footing.phase in MAYBE_FLYING,
            self._at_speed,
            outputs.decision.own_landing,
            outputs.estimate.specific_force,
        )
        self._send(inputs.now, report)

    def _follow_origin(self, connection: Connection) -> None:
        if fields := connection.telemetry.heard(_ORIGIN):
            degrees = (1e-7 * fields["latitude"], 1e-7 * fields["longitude"])
            self._geodetic_origin = (*degrees, 1e-3 * fields["altitude"])
        number = messages.message(_ORIGIN).id
        connection.port.write(connection.command_frame(messages.REQUEST_MESSAGE, number))

    def _send(self, now: float, report: Report) -> None:
        if self._news:
            report = replace(report, news=tuple(self._news))
            self._news.clear()
        self._reported_at = now
        self._channel.send(msgspec.msgpack.encode(report))


@contextmanager
def open_gateway(url: str, config: Config, may_arm: bool) -> Iterator[Gateway]:
    """Start the port's process, without waiting. Raises FlightstackError if the port won't open."""
    try:
        address = parse_address(url, config.link.baud)
    except InputError as error:
        raise InputError(f"--setpoints: {error}") from None
    open_port(address).close()
    settings = PortSettings(url, may_arm, config)
    with closing(Worker("flightstack.planner.process", msgspec.json.encode(settings))) as worker:
        yield Gateway(worker, settings)
