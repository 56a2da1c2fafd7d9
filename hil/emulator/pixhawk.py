"""The emulated Pixhawk: PX4 as a companion sees it over MAVLink, the unhelpful parts included."""

import math
import random
from collections import deque
from collections.abc import Callable
from typing import Final

from flightstack.link import messages
from flightstack.link.frames import Parser, Writer
from flightstack.link.messages import Fields, message
from flightstack.link.vision import POSE_MESSAGES, pose_in, pose_payload
from flightstack.model.pose import Pose
from flightstack.model.vector import interpolate
from hil.emulator.commander import Commander
from hil.emulator.forwarding import MAX_ROUTED, Forwarding
from hil.emulator.outputs import FUNCTIONS
from hil.emulator.streams import SEND_LOOP_S, Streams
from hil.world import MAX_ROW_S, World

BOOT_S: Final = 2.0
# PX4 sends its texts only on a link that has heard a ground station's heartbeat within this time.
STATION_S: Final = 2.5
# MAV_COMP_ID_VISUAL_INERTIAL_ODOMETRY.
BRIDGE_COMPONENT: Final = 197
# The fractions of ACKs and of commands that are lost at each command rate.
COMMAND_RATES: Final = [260.0, 400.0, 500.0, 700.0, 1400.0]
ACKS_LOST: Final = [0.0, 0.06, 0.22, 0.45, 0.7]
COMMANDS_LOST: Final = [0.0, 0.0, 0.0, 0.01, 0.5]
_COMMAND: Final = message("COMMAND_LONG")
_ACK: Final = message("COMMAND_ACK")
_HEARTBEAT: Final = message("HEARTBEAT")


class Pixhawk:
    """`heard` keeps the companion's STATUSTEXT, as a ground station would show it."""

    def __init__(self, world: World, baud: int) -> None:
        self._world = world
        self.commander = Commander(world, baud)
        self.sticks = self.commander.sticks
        self.streams = Streams(world, self.commander, baud)
        self.heard: deque[str] = deque(maxlen=200)
        self.poses_on_radio = 0
        # The frames for a ground station, once `hear_station` has been called.
        self.for_station: deque[bytes] = deque(maxlen=MAX_ROUTED)
        self._station: tuple[Parser, Forwarding, Forwarding] | None = None
        self.next_time = world.aircraft.time + SEND_LOOP_S
        self.pace: Callable[[float], None] = lambda time: None
        self._parser = Parser()
        self._writer = Writer(world.config.link.system_id or 1, messages.AUTOPILOT_COMPONENT)
        self._random = random.Random(world.seed + 3)
        self._boots = 0
        self._sampled_at, self._station_at = 0.0, -math.inf
        self._speaks_v2 = False
        self._acks: list[bytes] = []
        self._bridge, self._passed_on = Writer(self._writer.system, BRIDGE_COMPONENT), list[bytes]()
        if world.cameras is not None and world.config.navigation.forwarded_from is None:
            world.on_pose = self._from_bridge
        self._command_times: deque[float] = deque(maxlen=100)
        self._handlers: dict[int, tuple[str, Callable[[Fields, float], list[bytes]]]] = {
            message(name).id: (name, handler)
            for name, handler in (
                ("HEARTBEAT", self._heartbeat),
                ("SET_ATTITUDE_TARGET", self._setpoint),
                ("TIMESYNC", self._timesync),
                ("PARAM_REQUEST_READ", self._parameter),
                ("PARAM_SET", self._parameter),
                ("MANUAL_CONTROL", self._joystick),
                ("RC_CHANNELS_OVERRIDE", self._receiver),
                ("STATUSTEXT", self._text),
                ("VISION_POSITION_ESTIMATE", self._heading),
            )
        }

    def step(self) -> list[bytes]:
        """Run one iteration of the send loop, and return its frames."""
        time, commander = self.next_time, self.commander
        self.next_time += SEND_LOOP_S
        self.pace(time)
        if (sampled := self.streams.sample_time(time)) > self._sampled_at:
            self._sampled_at = sampled
            self._world.advance(sampled)
            self.streams.sample(self._world.aircraft.time - commander.boot_time)
        if time - self._world.aircraft.time > MAX_ROW_S:
            self._world.advance(time)
        commander.advance(time)
        if commander.boots != self._boots:
            self._boots, self._speaks_v2 = commander.boots, False
            self.streams.reset()
        frames = [self._frame(_ACK.id, ack) for ack in self._acks]
        frames, self._acks, self._passed_on = frames + self._passed_on, [], []
        if self._booting(time):
            return frames
        for number in self.streams.due(time):
            frames.append(self._stream(number, time))
            if number == _HEARTBEAT.id and self._station is not None:
                self.for_station.append(frames[-1])
        if self._station is not None:
            frames += self._station[1].take()
            self.for_station += self._station[2].take()
        while commander.texts:
            severity, text = commander.texts.popleft()
            payload = message("STATUSTEXT").pack(severity=severity, text=text.encode())
            if time - self._station_at < STATION_S:
                frames.append(self._frame(message("STATUSTEXT").id, payload))
        return [frame for frame in frames if frame]

    def receive(self, data: bytes, time: float) -> list[bytes]:
        """Handle the companion's bytes, and return the immediate replies.

        SET_ACTUATOR_CONTROL_TARGET, like any message with no handler, is silently ignored.
        """
        replies: list[bytes] = []
        for frame in [] if self._booting(time) else self._parser.feed(data):
            self._speaks_v2 |= frame.raw[0] == 0xFD
            if self._station is not None and self._forwards:
                self._station[2].offer(frame)
            if frame.id == _COMMAND.id:
                replies += self._command(
                    _COMMAND.values(frame.payload), frame.system, frame.component, time
                )
            elif frame.id in POSE_MESSAGES and self._world.fusion is not None:
                self._world.fusion.take(pose_in(frame))
                self.poses_on_radio += self._forwards
            elif frame.id in self._handlers:
                name, handler = self._handlers[frame.id]
                fields = message(name).unpack(frame.payload)
                if fields.get("target_system", 0) in (0, self._writer.system):
                    replies += handler(fields, time)
        return replies

    def hear_station(self, data: bytes, time: float) -> None:
        """Handle a ground station's bytes. Of what is for the autopilot itself, only the sticks are taken."""
        if self._station is None:
            system, routed = self._writer.system, self._world.config.link.shared
            self._station = Parser(), Forwarding(system, routed), Forwarding(system, routed)
        for frame in self._station[0].feed(data):
            if self._forwards:
                self._station[1].offer(frame)
            name, handler = self._handlers.get(frame.id, ("", self._text))
            if name in ("MANUAL_CONTROL", "RC_CHANNELS_OVERRIDE"):
                handler(message(name).unpack(frame.payload), time)

    def _from_bridge(self, pose: Pose | None) -> None:
        """Fuse a pose from the lab's bridge on another port, and forward it to the companion."""
        if pose is not None and self._world.fusion is not None:
            self._world.fusion.take(pose)
            payload = pose_payload(pose, self._world.aircraft.time)
            self._passed_on.append(
                self._bridge.frame(message("VISION_POSITION_ESTIMATE").id, payload)
            )

    @property
    def _forwards(self) -> bool:
        """Whether the companion's broadcasts are copied to the ground station's radio."""
        name = f"MAV_{self._world.config.px4.mavlink_instance}_FORWARD"
        return bool(self.commander.at_boot.get(name, 1))

    def _booting(self, time: float) -> bool:
        return self.commander.boots > 0 and time < self.commander.boot_time + BOOT_S

    def _frame(self, number: int, payload: bytes) -> bytes:
        if self._speaks_v2:
            return self._writer.frame(number, payload)
        return self._writer.old_frame(number, payload) if number == _HEARTBEAT.id else b""

    def _stream(self, number: int, time: float) -> bytes:
        payload = self.streams.payload(number, self._world.aircraft.time - self.commander.boot_time)
        return b"" if payload is None else self._frame(number, payload)

    def _command(
        self, values: tuple[float, ...], system: int, component: int, time: float
    ) -> list[bytes]:
        *given, command, target, _, _ = values
        if target != self._writer.system:
            return []
        if command == messages.REQUEST_MESSAGE:
            known = math.isfinite(given[0])
            reply = self._stream(int(given[0]), time) if known else b""
            self._acknowledge(
                command, messages.ACCEPTED if reply else messages.DENIED, system, component
            )
            return [reply]
        times = self._command_times
        times.append(time)
        rate = len(times) / (time - times[0] + 1e-9) if len(times) == times.maxlen else 0.0
        chance = self._random.random() if rate > COMMAND_RATES[0] else 1.0
        if chance >= interpolate(rate, COMMAND_RATES, COMMANDS_LOST):
            results = self._execute(int(command), given, time)
            if chance >= interpolate(rate, COMMAND_RATES, ACKS_LOST):
                for result in results:
                    self._acknowledge(command, result, system, component)
        return []

    def _acknowledge(self, command: float, result: int, system: int, component: int) -> None:
        self._acks.append(_ACK.layout.pack(command, result, 0, 0, system, component))

    def _execute(self, command: int, given: list[float], time: float) -> list[int]:
        commander = self.commander
        if command == messages.DO_SET_ACTUATOR:
            if given[6] == 0.0:
                commander.set_actuators(tuple(given[:6]), time)
            return [messages.ACCEPTED]
        if command == messages.RUN_PREARM_CHECKS:
            commander.texts.extend([(2, commander.objection)] * bool(commander.objection))
            return [messages.ACCEPTED]
        a, b, c, _, e, *_ = (value if math.isfinite(value) else 0.0 for value in given)
        if command == messages.DO_SET_MODE:
            return [messages.ACCEPTED, commander.set_mode((int(b) & 255, int(c) & 255), time)]
        if command == messages.ARM_DISARM:
            return [
                commander.arm(time) if a == 1.0 else commander.disarm(b == messages.FORCE, time)
            ]
        if command == messages.SET_MESSAGE_INTERVAL:
            return [self.streams.set_interval(int(a), b)]
        if command == messages.ACTUATOR_TEST:
            source = FUNCTIONS.index(int(e) - 1000) if int(e) - 1000 in FUNCTIONS else None
            return [commander.test_actuator(source, given[0], b, time)]
        if command in (messages.REBOOT, messages.PREFLIGHT_STORAGE):
            if commander.armed:
                return [messages.DENIED]
            if command == messages.REBOOT and a == 1.0:
                commander.reboot_at = time + 0.1
            return [messages.ACCEPTED]
        return [messages.UNSUPPORTED]

    def _heartbeat(self, fields: Fields, time: float) -> list[bytes]:
        if fields["type"] == messages.GROUND_STATION:
            self._station_at = time
        return []

    def _setpoint(self, fields: Fields, time: float) -> list[bytes]:
        rates = (fields["body_roll_rate"], fields["body_pitch_rate"], fields["body_yaw_rate"])
        self.commander.take_setpoint(rates, fields["thrust"], time)
        return []

    def _heading(self, fields: Fields, time: float) -> list[bytes]:
        if math.isfinite(fields["yaw"]):
            self._world.sensors.take_heading(
                fields["yaw"], fields["covariance"][-1], fields["reset_counter"]
            )
        return []

    def _timesync(self, fields: Fields, time: float) -> list[bytes]:
        clock = int((time - self.commander.boot_time) * 1e9)
        reply = message("TIMESYNC").pack(tc1=clock, ts1=fields["ts1"])
        return [] if fields["tc1"] else [self._frame(message("TIMESYNC").id, reply)]

    def _parameter(self, fields: Fields, time: float) -> list[bytes]:
        """Read or set a parameter. An unknown name or a value of the wrong type gets no answer."""
        name, parameters = messages.text_of(fields["param_id"]), self.commander.parameters
        if name not in parameters:
            return []
        kind = messages.INT32 if isinstance(parameters[name], int) else messages.REAL32
        if "param_value" in fields:
            if fields["param_type"] != kind:
                return []
            self.commander.set_parameter(
                name, messages.decode_parameter(fields["param_value"], kind), time
            )
        payload = message("PARAM_VALUE").pack(
            param_id=name.encode(),
            param_value=messages.encode_parameter(parameters[name], kind),
            param_type=kind,
            param_count=len(parameters),
            param_index=list(parameters).index(name),
        )
        return [self._frame(message("PARAM_VALUE").id, payload)]

    def _joystick(self, fields: Fields, time: float) -> list[bytes]:
        self.sticks.take_joystick(fields, time)
        return []

    def _receiver(self, fields: Fields, time: float) -> list[bytes]:
        pulses = [fields[f"chan{n}_raw"] for n in range(1, 19)]
        self.sticks.receiver = [
            (pulse - 1500) / 500.0 for pulse in pulses if 0 < pulse < 65535
        ] or None
        return []

    def _text(self, fields: Fields, time: float) -> list[bytes]:
        if self._forwards:
            self.heard.append(messages.text_of(fields["text"]))
        return []
