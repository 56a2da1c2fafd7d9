"""The messages between the loop and the station's process."""

from typing import Literal

from msgspec import Struct

from flightstack.setup.launch import Launch

Power = Literal["", "reboot", "shutdown"]


class StationSettings(Struct, frozen=True):
    """The process's argument. `powers_off` is whether the service's unit acts on the exit status."""

    launch: Launch
    powers_off: bool


class ToStation(Struct, frozen=True, gc=False):
    """`frames` have come from other systems than the autopilot. `state` is in words, a sentence for each matter."""

    frames: bytes
    system: int
    # Whether the vehicle is armed, or is being armed.
    armed: bool
    state: tuple[str, ...]
    # That of the Pixhawk's link, or 0 on a network.
    baud: int


class FromStation(Struct, frozen=True, gc=False):
    """The id and the payload of each message to send, and what is to become of the computer."""

    messages: list[tuple[int, bytes]]
    power: Power = ""
