"""An RC transmitter for the served emulator, worked from the keyboard or by a script. It has the default channels."""

import sys
from pathlib import Path
from typing import Annotated, Final, Literal

import msgspec

from flightstack.config import text, tree
from flightstack.config.fields import Section, within
from flightstack.config.typed import Reader
from flightstack.errors import InputError
from flightstack.pilot import keyboard
from flightstack.pilot.cockpit import STICKS, SWITCHES

SCRIPT_VERSION: Final = 1
CHANNELS: Final = ("roll", "pitch", "collective", "yaw", *SWITCHES, "safety")
HELP: Final = (
    "arrows: lean   a d: turn   w s: collective   x: centre it   Enter: arm switch   o: radio off or on",
    "i: interlock  m: mode  f: flip  r: rescue  l: land  k: kill  g: go  p: safety pilot  q: quit",
)
# On the keyboard these switches spring back after this long. The others stay where they are put.
SPRUNG: Final = ("flip", "rescue", "land", "start")
PRESS_S: Final = 0.4
# A script remembers this much of what the companion has said since its last move.
KEPT_CHARACTERS: Final = 2000
_POSITIONS: Final = {"low": -1.0, "middle": 0.0, "high": 1.0}
_Stick = Annotated[float, within(-1, 1)] | None
_ThreeWay = Literal["low", "middle", "high"] | None


class Move(Section, frozen=True):
    """Wait until the companion has said `after`, then for `wait_s`, and then move the controls that are given."""

    after: str = ""
    wait_s: Annotated[float, within(0, 3600)] = 0.0
    roll: _Stick = None
    pitch: _Stick = None
    yaw: _Stick = None
    collective: _Stick = None
    arm: bool | None = None
    interlock: bool | None = None
    mode: _ThreeWay = None
    flip: bool | None = None
    rescue: bool | None = None
    land: bool | None = None
    kill: bool | None = None
    start: bool | None = None
    safety: _ThreeWay = None
    radio: bool | None = None


class Script(Section, frozen=True):
    """A transmitter's script."""

    moves: tuple[Move, ...]
    version: Annotated[int, within(1, SCRIPT_VERSION)] = SCRIPT_VERSION


class Transmitter:
    """It starts switched on, with the collective down and every switch low."""

    def __init__(self) -> None:
        self.quit = False
        self._controls = (
            dict.fromkeys(CHANNELS, -1.0) | dict.fromkeys(STICKS[:3], 0.0) | {"radio": 1.0}
        )

    def channels(self, now: float, said: str) -> list[float] | None:
        """Return the receiver's channels, or None while the radio is off. `said` is new from the companion."""
        self._work(now, said)
        return (
            [self._controls[name] for name in CHANNELS] if self._controls["radio"] > 0.0 else None
        )

    def close(self) -> None:
        """Release what works it."""

    def _work(self, now: float, said: str) -> None:
        raise NotImplementedError


class ScriptedTransmitter(Transmitter):
    """After its last move, the controls stay where they are."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        reader = Reader(str(path))
        root = tree.parse(
            text.decode(text.read_bytes(path, tree.MAX_FILE_MB), str(path)), str(path)
        )
        reader.check_version(root, SCRIPT_VERSION)
        self._moves = list(msgspec.convert(reader.read(root, Script), Script).moves)
        self._said = ""
        self._due: float | None = None

    def _work(self, now: float, said: str) -> None:
        self._said = (self._said + said)[-KEPT_CHARACTERS:]
        if not self._moves:
            return
        move = self._moves[0]
        # A long text comes in parts, whose spaces are lost at the ends.
        if self._due is None and "".join(move.after.lower().split()) in "".join(
            self._said.lower().split()
        ):
            self._due = now + move.wait_s
            self._said = "" if move.after else self._said
        if self._due is not None and now >= self._due:
            self._due = None
            del self._moves[0]
            for name in self._controls:
                if isinstance(value := getattr(move, name), bool):
                    self._controls[name] = 1.0 if value else -1.0
                elif value is not None:
                    self._controls[name] = _POSITIONS.get(value, value)


class KeyboardTransmitter(Transmitter):
    """Each press of a switch's key moves it on by one position."""

    def __init__(self) -> None:
        super().__init__()
        if not sys.stdin.isatty():
            raise InputError("--transmitter keyboard needs a terminal")
        self._keys = keyboard.Keyboard(sys.stdin.fileno(), {b"p": "safety", b"o": "radio"})
        self._pressed: set[str] = set()
        self._pressed_at = dict.fromkeys(SPRUNG, -PRESS_S)

    def close(self) -> None:
        self._keys.close()

    def _work(self, now: float, said: str) -> None:
        reading, controls = self._keys.read(now) or {}, self._controls
        pressed = {name for name, value in reading.items() if value > 0.0 and name not in STICKS}
        for name in pressed - self._pressed:
            if name in SPRUNG:
                self._pressed_at[name] = now
            elif name in ("mode", "safety"):
                controls[name] = (controls[name] + 2.0) % 3.0 - 1.0
            else:
                controls[name] = -controls[name]
        controls |= {
            name: 1.0 if now - at < PRESS_S else -1.0 for name, at in self._pressed_at.items()
        }
        controls |= {name: reading[name] for name in STICKS}
        self._pressed, self.quit = pressed, self._keys.quit
