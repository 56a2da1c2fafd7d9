"""The keyboard as sticks, for practice. A terminal reports key presses, but not releases."""

import os
import select
import termios
import tty
from contextlib import suppress
from typing import Final

import msgspec

from flightstack.config.pilot import Mapping
from flightstack.errors import InputError
from flightstack.model.vector import clamp
from flightstack.pilot.cockpit import GESTURE_S, STICKS, SWITCHES, Reading

MAPPING: Final = msgspec.convert({c: c for c in STICKS + SWITCHES} | {"momentary": True}, Mapping)
HELP: Final = (
    "arrows: lean   a d: turn   w s: collective   x: centre it   Enter: arm",
    "i: interlock  m: mode  f: flip  r: rescue  l: land  k: kill  g: go  q: quit",
)
# A press holds a stick for this long, to cover the delay before a held key repeats.
HOLD_S: Final = 0.55
DEFLECTION: Final = 0.7
_STICK_KEYS: Final = {
    b"\x1b[A": ("pitch", 1.0),
    b"\x1b[B": ("pitch", -1.0),
    b"\x1b[C": ("roll", 1.0),
    b"\x1b[D": ("roll", -1.0),
    b"d": ("yaw", 1.0),
    b"a": ("yaw", -1.0),
}
_SWITCH_KEYS: Final = {
    b"i": "interlock",
    b"m": "mode",
    b"f": "flip",
    b"r": "rescue",
    b"l": "land",
    b"k": "kill",
    b"g": "start",
}


class Keyboard:
    """The collective starts low and stays where it is put. The other sticks spring back."""

    def __init__(self, descriptor: int, more_switches: dict[bytes, str] | None = None) -> None:
        if not os.isatty(descriptor):
            raise InputError("--pilot keyboard needs a terminal")
        self.quit = False
        self._descriptor = descriptor
        self._saved = termios.tcgetattr(descriptor)
        tty.setcbreak(descriptor)
        self._collective, self._switch_keys = -1.0, _SWITCH_KEYS | (more_switches or {})
        self._held: dict[str, tuple[float, float]] = {}

    def read(self, now: float) -> Reading | None:
        """Read the pending keys, without blocking."""
        if select.select((self._descriptor,), (), (), 0.0)[0]:
            try:
                keys = os.read(self._descriptor, 256).replace(b"\x1bO", b"\x1b[")
            except OSError:
                keys = b""
            self.quit |= not keys
            while keys:
                size = 3 if keys.startswith(b"\x1b[") else 1
                self._press(keys[:size] if size == 3 else keys[:1].lower(), now)
                keys = keys[size:]
        reading = dict.fromkeys(STICKS + SWITCHES, 0.0) | {"collective": self._collective}
        return reading | {name: value for name, (until, value) in self._held.items() if now < until}

    def close(self) -> None:
        """Restore the terminal's settings."""
        with suppress(termios.error):
            termios.tcsetattr(self._descriptor, termios.TCSAFLUSH, self._saved)

    def _press(self, key: bytes, now: float) -> None:
        if key in _STICK_KEYS:
            name, sign = _STICK_KEYS[key]
            self._held[name] = (now + HOLD_S, sign * DEFLECTION)
        elif key in self._switch_keys:
            self._held[self._switch_keys[key]] = (now + 0.1, 1.0)
        elif key in (b"\n", b"\r"):
            self._held["arm"] = (now + GESTURE_S + 0.2, 1.0)
        elif key in (b"w", b"s"):
            self._collective = clamp(self._collective + (0.25 if key == b"w" else -0.25), -1.0, 1.0)
        elif key == b"x":
            self._collective = 0.0
        self.quit |= key == b"q"
