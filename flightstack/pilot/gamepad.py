"""A USB gamepad or transmitter, through SDL."""

import os
import threading
import warnings
from typing import Final

from flightstack.errors import FlightstackError
from flightstack.link.messages import text_of
from flightstack.pilot.cockpit import Reading

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import sdl2

FULL: Final = 32767.0
# Just before it reports that a pad is gone, SDL puts every axis back to the first value that it had.
SUSPECT_S: Final = 0.08
POLL_S: Final = 0.01
STALE_READS: Final = 125
_HAT: Final = {"up": 1, "right": 2, "down": 4, "left": 8}


def start_sdl() -> None:
    """Start SDL for joysticks only, with no display and without its signal handlers."""
    os.environ.setdefault("SDL_JOYSTICK_ALLOW_BACKGROUND_EVENTS", "1")
    sdl2.SDL_SetHint(b"SDL_NO_SIGNAL_HANDLERS", b"1")
    if sdl2.SDL_InitSubSystem(sdl2.SDL_INIT_GAMECONTROLLER) != 0:
        raise FlightstackError(f"SDL cannot read joysticks: {text_of(sdl2.SDL_GetError())}")
    sdl2.SDL_JoystickEventState(sdl2.SDL_IGNORE)
    sdl2.SDL_GameControllerEventState(sdl2.SDL_IGNORE)


def device_names() -> list[str]:
    """The names of the connected devices, in SDL's order. Call `start_sdl` first."""
    sdl2.SDL_JoystickUpdate()
    count = sdl2.SDL_NumJoysticks()
    return [text_of(sdl2.SDL_JoystickNameForIndex(i) or b"") for i in range(count)]


class Gamepad:
    """Inputs are `axis N`, `button N` and `hat N up`, plus SDL's names for a pad that it knows.

    After a disconnect, only the same model is accepted, since the mapping and calibration are
    specific to it.
    """

    def __init__(self, wanted: str) -> None:
        start_sdl()
        self.name = ""
        self._wanted = wanted.lower()
        self._stick = self._pad = None
        self._reading: Reading | None = None
        self._first: Reading = {}
        self._trusted_at = 0.0

    def read(self, now: float) -> Reading | None:
        """Read every input. Returns None while there is no device."""
        sdl2.SDL_JoystickUpdate()
        if self._stick is not None and not sdl2.SDL_JoystickGetAttached(self._stick):
            self.close()
            return None
        if self._stick is None and not self._open():
            return None
        reading, last = self._poll(), self._reading
        self._first = reading if last is None else self._first
        if (
            last is None
            or not _snapped_back(self._first, last, reading)
            or now - self._trusted_at > SUSPECT_S
        ):
            self._trusted_at = now
            self._reading = last if reading == last else reading
        return self._reading

    def close(self) -> None:
        """Close the device."""
        if self._pad:
            sdl2.SDL_GameControllerClose(self._pad)
        if self._stick:
            sdl2.SDL_JoystickClose(self._stick)
        self._stick = self._pad = self._reading = None

    def _open(self) -> bool:
        for index, name in enumerate(device_names()):
            fits = name == self.name if self.name else self._wanted in name.lower()
            if fits and (stick := sdl2.SDL_JoystickOpen(index)):
                self.name, self._stick = name, stick
                if sdl2.SDL_IsGameController(index):
                    self._pad = sdl2.SDL_GameControllerOpen(index) or None
                sdl2.SDL_JoystickUpdate()
                return True
        return False

    def _poll(self) -> Reading:
        stick, pad, reading = self._stick, self._pad, {}
        for i in range(sdl2.SDL_JoystickNumAxes(stick)):
            reading[f"axis {i}"] = max(sdl2.SDL_JoystickGetAxis(stick, i) / FULL, -1.0)
        for i in range(sdl2.SDL_JoystickNumButtons(stick)):
            reading[f"button {i}"] = float(sdl2.SDL_JoystickGetButton(stick, i))
        for i in range(sdl2.SDL_JoystickNumHats(stick)):
            held = sdl2.SDL_JoystickGetHat(stick, i)
            reading |= {f"hat {i} {way}": float(bool(held & bit)) for way, bit in _HAT.items()}
        for i in range(sdl2.SDL_CONTROLLER_AXIS_MAX if pad else 0):
            name = sdl2.SDL_GameControllerGetStringForAxis(i).decode()
            reading[name] = max(sdl2.SDL_GameControllerGetAxis(pad, i) / FULL, -1.0)
        for i in range(sdl2.SDL_CONTROLLER_BUTTON_DPAD_RIGHT + 1 if pad else 0):
            name = sdl2.SDL_GameControllerGetStringForButton(i).decode()
            reading[name] = float(sdl2.SDL_GameControllerGetButton(pad, i))
        return reading


def _snapped_back(first: Reading, last: Reading, new: Reading) -> bool:
    """Whether the axes jumped to rest with no button held, as they do just before a disconnect."""
    axes = [name for name in new if name.startswith("axis")]
    jumped = any(abs(new[name] - last.get(name, 0.0)) > 0.15 for name in axes)
    # A trigger or a throttle rests at one end.
    at_rest = all(new[name] in (0.0, -1.0, 1.0, first.get(name)) for name in axes)
    return jumped and at_rest and not any(new[name] for name in new if name.startswith("button"))


class Polled:
    """Reads a gamepad on its own thread, since SDL blocks while a device is being plugged in."""

    def __init__(self, gamepad: Gamepad) -> None:
        self._gamepad = gamepad
        self._reading: Reading | None = None
        self._polls = self._seen = self._unchanged = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="gamepad", daemon=True)
        self._thread.start()

    def read(self, now: float) -> Reading | None:
        """The newest reading. None if the thread has stalled, which counts as a lost pilot."""
        self._unchanged = self._unchanged + 1 if self._polls == self._seen else 0
        self._seen = self._polls
        return self._reading if self._unchanged < STALE_READS else None

    def close(self) -> None:
        """End the thread."""
        self._closing.set()
        self._thread.join(1.0)

    def _run(self) -> None:
        while not self._closing.wait(POLL_S):
            self._reading = self._gamepad.read(self._polls * POLL_S)
            self._polls += 1
        self._gamepad.close()
