"""The connection to one autopilot on one port: binding, receiving, commands and requests."""

from collections import deque
from collections.abc import Callable
from typing import Any, Final

from flightstack.config.schema import Config
from flightstack.errors import FlightstackError
from flightstack.link import messages
from flightstack.link.frames import Frame, Parser, Writer
from flightstack.link.fusion import guard_fusion
from flightstack.link.messages import message
from flightstack.link.parameter_switch import ParameterSwitch
from flightstack.link.ports import Peer, Port
from flightstack.link.telemetry import Telemetry
from flightstack.link.vision import POSE_MESSAGES, Vision
from flightstack.mocap.feed import PoseFeed

# Heartbeats come once a second, so this is long enough to hear a second autopilot.
LISTEN_S: Final = 1.1
REPLY_S: Final = 0.25
TRIES: Final = 8
# On a quiet link, a wait still calls `while_waiting` this often.
WAKE_S: Final = 0.02
KEPT_BYTES: Final = 512
# The ground station's process is passed at most this many frames at a time, which fit in one of its messages.
INBOX_FRAMES: Final = 16
NO_AUTOPILOT: Final = 8
_HEARTBEAT: Final = message("HEARTBEAT")
_COMMAND: Final = message("COMMAND_LONG")
_ACK: Final = message("COMMAND_ACK")
_PARAMETER: Final = message("PARAM_VALUE")
_POSE: Final = message("VISION_POSITION_ESTIMATE")
_VERSION: Final = message("AUTOPILOT_VERSION")
_MANUAL_CONTROL: Final = message("MANUAL_CONTROL")
_NOTHING: Final = b"\xff\xff"
_ONBOARD_CONTROLLER: Final = 18


class Connection:
    """`pump` and `send` never block. The rest waits for replies, and is for use on the ground.

    `while_waiting` is called during every such wait, and may raise to end it. `tap` is given each
    frame, in either direction.
    """

    def __init__(self, port: Port, system_id: int | None) -> None:
        self.port = port
        self.telemetry = Telemetry()
        self.parser = Parser()
        self.while_waiting: Callable[[], None] = lambda: None
        self.tap: Callable[[bytes], None] | None = None
        self.vision: Vision | None = None
        self.system = self.component = 0
        self.autopilots: set[int] = set()
        # The MAV_AUTOPILOT of each system that runs something other than PX4.
        self.foreign: dict[int, int] = {}
        # The last bytes that came before an autopilot was found.
        self.unbound_bytes = b""
        self.firmware: tuple[int, int, int] | None = None
        self.uid = 0
        self.parameters: deque[messages.Fields] = deque(maxlen=200)
        self.station: int | None = None
        self.station_buttons = (-1e9, 0)
        # The newest frames of other systems; and the base mode, the custom mode and the status of our heartbeat.
        self.inbox: deque[bytes] = deque(maxlen=INBOX_FRAMES)
        self.state: tuple[int, int, int] = (0, 0, messages.ACTIVE)
        self._wanted = system_id
        self._peer: Peer = None
        self._writer = Writer(system_id or 1, messages.COMPANION_COMPONENT)
        self._heartbeat_at = self._asked_at = -1e9
        self._guard: ParameterSwitch | None = None
        self._awaited = _NOTHING
        self._results: list[int] = []

    def aid_estimator(self, config: Config, feed: PoseFeed | None) -> None:
        """Look after EKF2's source of position. Indoors with no feed, the lab's bridge sends poses."""
        self._guard = guard_fusion(config, self.telemetry.board)
        self.vision = Vision(config, feed) if config.navigation.indoors else None

    def serve_estimator(self) -> None:
        """Send EKF2 any pose and parameter that is due. Call at least once per tick."""
        now, telemetry, guard = self.port.now(), self.telemetry, self._guard
        if guard is None or not self.system:
            return
        if self.vision is not None and (pose := self.vision.due(telemetry, now)):
            self.port.write(self.frame(_POSE.id, pose))
        if (value := guard.due(now, telemetry.status, telemetry.attitude.attitude)) is not None:
            self.set_parameter(guard.name, value, messages.INT32)
        elif guard.on is None and now - self._asked_at > REPLY_S:
            self._asked_at = now
            self.ask_for_parameter(guard.name)

    def set_parameter(self, name: str, value: float, kind: int) -> None:
        """Send a PARAM_SET for a value of this MAV_PARAM_TYPE. The answer comes into `parameters`."""
        self.send(
            "PARAM_SET",
            param_id=name.encode(),
            param_value=messages.encode_parameter(value, kind),
            param_type=kind,
            target_system=self.system,
            target_component=self.component,
        )

    def ask_for_parameter(self, name: str) -> None:
        """Send a PARAM_REQUEST_READ. The answer comes into `parameters`."""
        self.send(
            "PARAM_REQUEST_READ",
            param_id=name.encode(),
            param_index=-1,
            target_system=self.system,
            target_component=self.component,
        )

    def pump(self, timeout: float) -> None:
        """Wait up to the timeout for bytes, and process those that arrive."""
        data = self.port.read(timeout)
        if not data:
            return
        now, telemetry = self.port.now(), self.telemetry
        if not self.system:
            self.unbound_bytes = (self.unbound_bytes + data)[-KEPT_BYTES:]
        for frame in self.parser.feed(data):
            if self.tap is not None:
                self.tap(frame.raw)
            ours = frame.system == self.system != 0 and frame.component == self.component
            if not (ours or self._hear_stranger(frame, now)):
                continue
            telemetry.take(frame, now)
            if frame.id == _ACK.id and frame.payload.startswith(self._awaited):
                self._take_ack(_ACK.unpack(frame.payload))
            elif frame.id == _PARAMETER.id:
                self._take_parameter(_PARAMETER.unpack(frame.payload))
            elif frame.id == _VERSION.id:
                version = _VERSION.unpack(frame.payload)
                packed, self.uid = version["flight_sw_version"], version["uid"]
                self.firmware = (packed >> 24, packed >> 16 & 255, packed >> 8 & 255)
        for system, component, _ in self.parser.unknown:
            if system == self.system and component == self.component:
                telemetry.lost -= 1

    def frame(self, number: int, payload: bytes) -> bytes:
        """Return the payload as a frame from this companion."""
        raw = self._writer.frame(number, payload)
        if self.tap is not None:
            self.tap(raw)
        return raw

    def command_frame(self, command: int, *values: float) -> bytes:
        """Return a COMMAND_LONG frame addressed to the autopilot."""
        padded = (*values, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)[:7]
        # PX4 ignores a request that is addressed to everyone, so before binding this is a guess.
        target = (self._writer.system, messages.AUTOPILOT_COMPONENT)
        payload = _COMMAND.layout.pack(*padded, command, *target, 0)
        return self.frame(_COMMAND.id, payload)

    def heartbeat_frame(self, now: float) -> bytes:
        """Return our HEARTBEAT if one is due. It also switches a MAVLink 1 autopilot to 2."""
        if now - self._heartbeat_at < 1.0:
            return b""
        self._heartbeat_at = now
        payload = _HEARTBEAT.pack(
            type=_ONBOARD_CONTROLLER,
            autopilot=NO_AUTOPILOT,
            base_mode=self.state[0],
            custom_mode=self.state[1],
            system_status=self.state[2],
            mavlink_version=3,
        )
        return self.frame(_HEARTBEAT.id, payload)

    def send(self, name: str, **fields: Any) -> None:
        """Send a message, given its name and fields."""
        self.port.write(self.frame(message(name).id, message(name).pack(**fields)))

    def wait_for(self, done: Callable[[], object], timeout: float) -> bool:
        """Pump until `done` returns true or the timeout passes. Return whether it is done."""
        deadline = self.port.now() + timeout
        while not done():
            self.while_waiting()
            now = self.port.now()
            if now >= deadline:
                return False
            if beat := self.heartbeat_frame(now):
                self.port.write(beat)
            self.serve_estimator()
            self.pump(min(deadline - now + 1e-6, WAKE_S))
        return True

    def pause(self, seconds: float) -> None:
        """Pump for this long."""
        self.wait_for(lambda: False, seconds)

    def bind(self, timeout: float) -> bool:
        """Find the autopilot afresh. Raises FlightstackError if there are two, and no id is set."""
        self.system = self.component = 0
        self.autopilots.clear()
        self.foreign.clear()
        self.port.keep_peer(None)
        deadline = self.port.now() + timeout
        # A vehicle in the air cannot wait a second for the next heartbeat, so ask for one.
        for _ in range(3):
            if not self.system:
                self.port.write(self.command_frame(messages.REQUEST_MESSAGE, _HEARTBEAT.id))
                self.wait_for(lambda: self.system, 0.05)
        if not self.wait_for(lambda: self.system, deadline - self.port.now()):
            return False
        if self._wanted is None:
            self.wait_for(lambda: self.telemetry.status.armed or self.rivals(), LISTEN_S)
        if rivals := self.rivals():
            raise FlightstackError(rivals)
        self.port.keep_peer(self._peer)
        return True

    def rivals(self) -> str:
        """Return an error message if it is unclear which autopilot is ours, or an empty string."""
        if self._wanted is not None or len(self.autopilots) < 2:
            return ""
        names = " and ".join(f"system {number}" for number in sorted(self.autopilots))
        return f"{self.port.name} carries more than one autopilot, {names}: set link.system_id"

    def command(self, command: int, *values: float) -> int:
        """Resend a command until it is acknowledged, and return the MAV_RESULT."""
        self._awaited, self._results = command.to_bytes(2, "little").rstrip(b"\0"), []
        for _ in range(TRIES):
            self.port.write(self.command_frame(command, *values))
            if self.wait_for(lambda: self._results, REPLY_S):
                self._awaited = _NOTHING
                return self._results[-1]
        raise FlightstackError(f"PX4 does not answer command {command} on {self.port.name}")

    def request(self, name: str) -> messages.Fields | None:
        """A fresh copy of a message, or None if PX4 will not send it."""
        since = self.port.now()
        for _ in range(TRIES):
            self.port.write(self.command_frame(messages.REQUEST_MESSAGE, message(name).id))
            if self.wait_for(lambda: self.telemetry.heard(name, since + 1e-9), REPLY_S):
                return self.telemetry.heard(name)
        return None

    def identify(self) -> None:
        """Request AUTOPILOT_VERSION, which sets `firmware` and the board's `uid`."""
        if not self.request("AUTOPILOT_VERSION"):
            self.firmware = None

    def _take_parameter(self, fields: messages.Fields) -> None:
        self.parameters.append(fields)
        name = messages.text_of(fields["param_id"])
        value = messages.decode_parameter(fields["param_value"], fields["param_type"])
        if self._guard is not None and name == self._guard.name:
            self._guard.confirm(value)

    def _take_ack(self, ack: messages.Fields) -> None:
        ours = ack["target_component"] in (0, messages.COMPANION_COMPONENT)
        if ours and ack["result"] != messages.IN_PROGRESS:
            self._results = [ack["result"]]

    def _hear_stranger(self, frame: Frame, now: float) -> bool:
        """Handle a frame from an unbound sender. Return True if we have just bound to it."""
        if frame.id in POSE_MESSAGES and self.vision is not None:
            self.vision.overhear(frame, now)
        elif frame.id != _MANUAL_CONTROL.id:
            self.inbox.append(frame.raw)
        if frame.id == _MANUAL_CONTROL.id and frame.system == self.station:
            self.station_buttons = (now, _MANUAL_CONTROL.unpack(frame.payload)["buttons"])
        if frame.id != _HEARTBEAT.id or frame.component != messages.AUTOPILOT_COMPONENT:
            return False
        maker = _HEARTBEAT.unpack(frame.payload)["autopilot"]
        if maker == NO_AUTOPILOT or not frame.system:
            return False
        if maker != messages.PX4_AUTOPILOT:
            self.foreign[frame.system] = maker
            return False
        self.autopilots.add(frame.system)
        if self.system or self._wanted not in (None, frame.system):
            return False
        self.system = self._writer.system = frame.system
        self.component = frame.component
        self._peer = self.port.peer
        return True
