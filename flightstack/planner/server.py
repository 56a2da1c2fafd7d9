"""The MAVLink protocol for one planner. This module has no I/O and no clock."""

import math
from typing import Final

from pymavlink.dialects.v20 import common

from flightstack.link import messages
from flightstack.link.frames import Frame, Parser, Writer
from flightstack.link.messages import Fields, message
from flightstack.model import quaternion
from flightstack.model.planner import STALE_S, PlannerInput, Target
from flightstack.planner.commands import CONTROLS, Commands, Refused
from flightstack.planner.report import PortSettings, Report
from flightstack.planner.streams import Streams, flight_mode
from flightstack.planner.targets import read_target
from flightstack.step.events import Severity
from flightstack.step.modes import Mode

SYSTEM: Final = 1
# A planner that is not flying the vehicle loses the port after this much silence.
RELEASE_S: Final = 3.0
# After this long with no report, the loop is presumed dead, and the planner gets no answers.
LOOP_GONE_S: Final = 5.0
# A complaint about what the planner sends is repeated this often.
COMPLAIN_S: Final = 2.0
# Once this many frames are queued, further answers are dropped.
MAX_UNSENT: Final = 200
TAKE_OFF_PARAMETER: Final = "MIS_TAKEOFF_ALT"
_TARGET: Final = "SET_POSITION_TARGET_LOCAL_NED"
_OTHER_SETPOINTS: Final = ("SET_ATTITUDE_TARGET", "SET_POSITION_TARGET_GLOBAL_INT")
_PARAMETER_MESSAGES: Final = ("PARAM_REQUEST_READ", "PARAM_REQUEST_LIST", "PARAM_SET")


class Server:
    """Of the systems that share the port, the first to take control is the planner."""

    def __init__(self, settings: PortSettings) -> None:
        self._parser, self._writer = Parser(), Writer(SYSTEM, messages.AUTOPILOT_COMPONENT)
        self._commands, self._streams = Commands(settings.may_arm), Streams(settings)
        self._settings = settings
        self._unsent: list[bytes] = []
        self._owner: tuple[int, int] | None = None
        self._target = Target()
        self._heard_at = self._reported_at = self._complained_at = -math.inf
        # When the loop was last given an input, and the `_heard_at` that it was given.
        self._passed_at = self._passed_heard = -math.inf
        self._text_id = 0

    def is_bound(self, now: float) -> bool:
        """Whether the last sender still owns the port. A sender that has timed out is forgotten."""
        flying = self._streams.report.mode in (Mode.ARMING, Mode.PLANNER)
        if self._heard_at > -math.inf and not flying and now - self._heard_at > RELEASE_S:
            self._commands, self._owner = Commands(self._settings.may_arm), None
            self._commands.follow(self._streams.report, now)
            self._heard_at = self._passed_heard = -math.inf
        return self._heard_at > -math.inf

    def hear(self, data: bytes, now: float) -> None:
        """Handle bytes from the port."""
        for frame in self._parser.feed(data):
            name = messages.name_of(frame.id)
            fields = message(name).unpack(frame.payload)
            if (
                fields.get("target_system", 0) in (0, SYSTEM)
                and now - self._reported_at < LOOP_GONE_S
            ):
                self._take(name, fields, frame, now)
                if self._owner in (None, (frame.system, frame.component)):
                    self._heard_at = now

    def report(self, report: Report, now: float) -> None:
        """Handle the loop's latest report."""
        commands, streams, self._reported_at = self._commands, self._streams, now
        answers = commands.follow(report, now)
        streams.report, streams.mode = (
            report,
            flight_mode(report, commands.task, commands.returning),
        )
        self._unsent += [self._writer.frame(*due) for due in streams.due(now)]
        for _, severity, text in report.news:
            self._say(text, severity)
        for command, result, reason in answers:
            self._acknowledge(command, result, self._owner or (0, 0), reason)

    def for_planner(self) -> list[bytes]:
        """The frames to send."""
        frames, self._unsent = self._unsent, []
        return frames

    def for_loop(self, now: float) -> PlannerInput | None:
        """The input for the loop, at most twice per tick. None if there is nothing new."""
        if now - self._passed_at < 0.5 * self._settings.period:
            return None
        commands = self._commands
        if not (requests := commands.requests(now)) and self._heard_at == self._passed_heard:
            return None
        self._passed_at, self._passed_heard = now, self._heard_at
        flip = (commands.flip_direction, commands.half_turns)
        return PlannerInput(
            now, self._target, commands.task, commands.take_off_height, requests, *flip
        )

    def _take(self, name: str, fields: Fields, frame: Frame, now: float) -> None:
        sender = (frame.system, frame.component)
        if name == _TARGET:
            try:
                heading = quaternion.heading_of(self._streams.report.attitude)
                self._claim(sender)
                self._target = read_target(fields, heading, now)
            except (ValueError, Refused) as error:
                self._complain(f"Setpoint ignored: {error.args[-1]}", now)
        elif name in _OTHER_SETPOINTS:
            self._complain(f"Setpoint ignored: only {_TARGET} is flown", now)
        elif name in ("COMMAND_LONG", "COMMAND_INT"):
            values = [fields.get(f"param{n}", math.nan) for n in range(1, 7)]
            values.append(fields["param7" if name == "COMMAND_LONG" else "z"])
            self._command(fields["command"], values, sender, now)
        elif name == "SET_MODE":
            mode = [fields["custom_mode"] >> shift & 255 for shift in (16, 24)]
            self._command(messages.DO_SET_MODE, [1.0, *mode, 0.0, 0.0, 0.0, 0.0], sender, now)
        elif name in _PARAMETER_MESSAGES:
            self._parameter(fields, sender)
        elif name == "TIMESYNC" and not fields["tc1"]:
            clock = self._streams.report.stamp + now - self._reported_at
            self._send(name, tc1=int(clock * 1e9), ts1=fields["ts1"])
        elif name == "MISSION_REQUEST_LIST":
            target = {"target_system": sender[0], "target_component": sender[1]}
            self._send("MISSION_COUNT", mission_type=fields["mission_type"], **target)

    def _claim(self, sender: tuple[int, int]) -> None:
        self._owner = self._owner or sender
        if sender != self._owner:
            raise Refused(messages.DENIED, f"system {self._owner[0]} is the planner")

    def _command(
        self, command: int, values: list[float], sender: tuple[int, int], now: float
    ) -> None:
        result: int | None = messages.UNSUPPORTED
        reason, wanted = "", None
        if command in CONTROLS:
            try:
                self._claim(sender)
                streaming = now - self._target.stamp < STALE_S
                result = self._commands.take(command, values, streaming, now)
            except Refused as refusal:
                result, reason = refusal.args
        elif command == messages.SET_MESSAGE_INTERVAL:
            result = (
                messages.ACCEPTED if self._streams.set_interval(*values[:2]) else messages.FAILED
            )
        elif command == messages.REQUEST_MESSAGE:
            wanted = values[0]
        elif command == common.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES:
            wanted = message("AUTOPILOT_VERSION").id
        payload = None if wanted is None else self._streams.payload(wanted)
        if wanted is not None:
            result = messages.DENIED if payload is None else messages.ACCEPTED
        if result is not None:
            self._acknowledge(command, result, sender, reason)
        if wanted is not None and payload is not None:
            self._queue(int(wanted), payload)

    def _parameter(self, fields: Fields, sender: tuple[int, int]) -> None:
        """Serve MIS_TAKEOFF_ALT, the only parameter. The planner may not change PX4's own."""
        named = messages.text_of(fields.get("param_id", b"")) or TAKE_OFF_PARAMETER
        if named != TAKE_OFF_PARAMETER:
            return
        if fields.get("param_type") == messages.REAL32 and self._owner in (None, sender):
            height = messages.decode_parameter(fields["param_value"], messages.REAL32)
            if 0.0 < height < math.inf:
                self._commands.usual_height = height
        value = messages.encode_parameter(self._commands.usual_height, messages.REAL32)
        self._send(
            "PARAM_VALUE",
            param_id=named.encode(),
            param_value=value,
            param_type=messages.REAL32,
            param_count=1,
        )

    def _acknowledge(self, command: int, result: int, sender: tuple[int, int], reason: str) -> None:
        if reason:
            self._say(f"Refused: {reason}", Severity.WARNING)
        target = {"target_system": sender[0], "target_component": sender[1]}
        self._send("COMMAND_ACK", command=command, result=result, **target)

    def _complain(self, text: str, now: float) -> None:
        if now - self._complained_at > COMPLAIN_S:
            self._complained_at = now
            self._say(text, Severity.WARNING)

    def _say(self, text: str, severity: int) -> None:
        self._text_id = self._text_id % 65535 + 1
        for payload in messages.status_texts(text, severity, self._text_id):
            self._queue(message("STATUSTEXT").id, payload)

    def _send(self, name: str, **fields: object) -> None:
        self._queue(message(name).id, message(name).pack(**fields))

    def _queue(self, number: int, payload: bytes) -> None:
        if len(self._unsent) < MAX_UNSENT:
            self._unsent.append(self._writer.frame(number, payload))
