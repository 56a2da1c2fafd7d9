"""Take a component's messages and commands, and see that each gets an answer. It has no I/O and no clock."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, Final, NamedTuple

from pymavlink.dialects.v20 import common

from flightstack.config.mission_items import command_name
from flightstack.link import messages
from flightstack.link.frames import Parser
from flightstack.link.messages import Fields, message
from flightstack.step.events import Severity

# A system id and a component id.
Address = tuple[int, int]

# Once this many messages are queued, the oldest are dropped.
MAX_UNSENT: Final = 400
# A warning is repeated no sooner than this. Under a flood, no more than MAX_WARNINGS are given in that time.
REPEAT_S: Final = 2.0
MAX_WARNINGS: Final = 12
# These are answers, so they need none.
_ANSWERS: Final = frozenset({"COMMAND_ACK", "MISSION_ACK", "TIMESYNC", "PING"})
_LOCAL_FRAMES: Final = (
    common.MAV_FRAME_LOCAL_NED,
    common.MAV_FRAME_BODY_NED,
    common.MAV_FRAME_MISSION,
)
_NOT_GIVEN: Final = 2**31 - 1


class Refused(Exception):
    """A request is refused. The arguments are the MAV_RESULT and the reason."""


class Heard(NamedTuple):
    """A message for this component. `addressed` is whether it names the component, and not just any."""

    name: str
    fields: Fields
    sender: Address
    addressed: bool


class Order(NamedTuple):
    """A COMMAND_LONG or a COMMAND_INT, with its seven parameters. A COMMAND_LONG's frame is MAV_FRAME_GLOBAL."""

    command: int
    values: tuple[float, ...]
    frame: int = common.MAV_FRAME_GLOBAL


class Component:
    """Its owner fills in `handlers`, `commands` and `offers`, feeds it, and empties `unsent` and `console`.

    A command's handler returns the MAV_RESULT, or None if it will acknowledge later. Any handler may raise `Refused`.
    """

    def __init__(self, system: int, component: int) -> None:
        self.system, self.component = system, component
        self.handlers: dict[str, Callable[[Fields], None]] = {"PING": self._ping}
        self.commands: dict[int, Callable[[Order], int | None]] = {
            messages.REQUEST_MESSAGE: self._requested
        }
        # The payload of each message that can be requested, or None while there is nothing to say.
        self.offers: dict[int, Callable[[], bytes | None]] = {}
        self.unsent: deque[tuple[int, bytes]] = deque(maxlen=MAX_UNSENT)
        self.console: deque[tuple[str, int]] = deque(maxlen=MAX_UNSENT)
        # The time, and who sent the message that is being handled.
        self.now, self.sender = 0.0, (0, 0)
        self._parser, self._text_id = Parser(), 0
        self._warned: dict[str, float] = {}

    def listen(self, data: bytes) -> Iterator[Heard]:
        """Yield the messages in these bytes that are for this component, or for everyone."""
        for frame in self._parser.feed(data):
            name = messages.name_of(frame.id)
            fields = message(name).unpack(frame.payload)
            system, component = fields.get("target_system", 0), fields.get("target_component", 0)
            if system in (0, self.system) and component in (0, self.component):
                # An autopilot is also meant by a message that names no component.
                is_autopilot = self.component == messages.AUTOPILOT_COMPONENT
                addressed = component != 0 or (is_autopilot and "target_system" in fields)
                yield Heard(name, fields, (frame.system, frame.component), addressed)

    def take(self, heard: Heard) -> None:
        """Handle a message. One that is addressed to this component and has no handler gets a warning."""
        self.sender = heard.sender
        if heard.name in ("COMMAND_LONG", "COMMAND_INT"):
            if heard.addressed or heard.fields["command"] == messages.REQUEST_MESSAGE:
                self.obey(_order(heard), heard.addressed)
        elif (handler := self.handlers.get(heard.name)) is not None:
            try:
                handler(heard.fields)
            except Refused as refusal:
                self.warn(f"Refused: {refusal.args[1]}")
        elif heard.addressed and heard.name not in _ANSWERS:
            self.warn(f"Refused: {heard.name} is not supported")

    def obey(self, order: Order, addressed: bool = True) -> None:
        """Run a command. One that was for everyone is answered only if it can be carried out."""
        try:
            if order.command not in self.commands:
                raise Refused(
                    messages.UNSUPPORTED, f"{command_name(order.command)} is not supported"
                )
            if (result := self.commands[order.command](order)) is not None:
                self.acknowledge(order.command, result, self.sender)
        except Refused as refusal:
            if addressed:
                self.acknowledge(order.command, refusal.args[0], self.sender, refusal.args[1])

    def acknowledge(self, command: int, result: int, to: Address, reason: str = "") -> None:
        """Send a COMMAND_ACK, after the reason for a refusal."""
        if reason:
            self.warn(f"Refused: {reason}")
        self.send_to(to, "COMMAND_ACK", command=command, result=result)

    def send(self, name: str, **fields: Any) -> None:
        """Queue a message."""
        self.unsent.append((message(name).id, message(name).pack(**fields)))

    def send_to(self, to: Address, name: str, **fields: Any) -> None:
        """Queue a message that names its addressee."""
        self.send(name, target_system=to[0], target_component=to[1], **fields)

    def say(self, text: str, severity: int) -> None:
        """Send a STATUSTEXT."""
        self._text_id = self._text_id % 65535 + 1
        for payload in messages.status_texts(text, severity, self._text_id):
            self.unsent.append((message("STATUSTEXT").id, payload))

    def announce(self, text: str, severity: int = Severity.INFO) -> None:
        """Say it to the client, and on the console."""
        self.say(text, severity)
        self.console.append((text, severity))

    def warn(self, text: str) -> None:
        """Announce a warning, unless it has just been given."""
        self._warned = {said: at for said, at in self._warned.items() if self.now - at < REPEAT_S}
        if text not in self._warned and len(self._warned) < MAX_WARNINGS:
            self._warned[text] = self.now
            self.announce(text, Severity.WARNING)

    def _requested(self, order: Order) -> None:
        number = int(order.values[0]) if order.values[0] in self.offers else -1
        if number < 0 or (payload := self.offers[number]()) is None:
            raise Refused(messages.DENIED, f"there is no message {order.values[0]:g} to send")
        self.acknowledge(order.command, messages.ACCEPTED, self.sender)
        self.unsent.append((number, payload))

    def _ping(self, fields: Fields) -> None:
        if not fields["target_system"]:
            self.send_to(self.sender, "PING", time_usec=fields["time_usec"], seq=fields["seq"])


def coordinates(fields: Fields, frame: int) -> tuple[float, float, float]:
    """Return the x, y and z of a COMMAND_INT or a MISSION_ITEM_INT, in degrees and metres."""
    per_unit = 1.0 if frame in _LOCAL_FRAMES else 1e-7
    x, y = (math.nan if fields[axis] == _NOT_GIVEN else per_unit * fields[axis] for axis in "xy")
    return x, y, fields["z"]


def _order(heard: Heard) -> Order:
    fields = heard.fields
    if heard.name == "COMMAND_LONG":
        return Order(fields["command"], tuple(fields[f"param{n}"] for n in range(1, 8)))
    first = tuple(fields[f"param{n}"] for n in range(1, 5))
    return Order(fields["command"], first + coordinates(fields, fields["frame"]), fields["frame"])
