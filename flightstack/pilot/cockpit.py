"""Convert a source's raw axes and buttons into shaped sticks and requests."""

import math
from typing import Final, Protocol

from flightstack.config.pilot import Mapping, Pilot
from flightstack.model.telemetry import PilotInput, Request
from flightstack.model.vector import clamp
from flightstack.runtime.roles import NOBODY, Operator
from flightstack.step.modes import Mode, PilotMode

Reading = dict[str, float]

GESTURE_S: Final = 1.0
# A start switch that is on for longer than this is not spring-loaded, so turning it off is a request.
LATCHED_S: Final = 2.0
LOW: Final = -0.85
STICKS: Final = ("roll", "pitch", "yaw", "collective")
SWITCHES: Final = ("arm", "interlock", "mode", "flip", "rescue", "land", "kill", "start")
_PRESSES: Final = {
    "flip": Request.FLIP,
    "rescue": Request.RESCUE,
    "land": Request.LAND,
    "start": Request.START,
}


class Source(Protocol):
    """A gamepad, a transmitter or a keyboard."""

    def read(self, now: float) -> Reading | None:
        """Return each input by name, from -1 to 1, or None while the source is lost.

        An unchanged reading is returned as the same object.
        """


def centred(value: float, calibration: tuple[float, float, float] | None) -> float:
    """Calibrate a reading, so that its rest position is 0 and its ends are -1 and 1."""
    low, rest, high = calibration or (-1.0, 0.0, 1.0)
    travel = high - rest if value > rest else rest - low
    return clamp((value - rest) / travel, -1.0, 1.0) if travel > 0.0 else 0.0


def shaped(value: float, dead_band: float, expo: float) -> float:
    """Apply the dead band and the expo curve. Full deflection still gives 1."""
    size = max(abs(value) - dead_band, 0.0) / (1.0 - dead_band)
    size += expo * (size * size * size - size)
    return size if value >= 0.0 else -size


def input_name(mapping: Mapping, control: str) -> str:
    """Return the name of the input mapped to a control, without any reversing minus sign."""
    return str(getattr(mapping, control)).strip().lstrip("-").strip().lower()


def control_value(reading: Reading, mapping: Mapping, control: str) -> float:
    """A control's input, calibrated and perhaps reversed. One that is absent reads 0."""
    name = input_name(mapping, control)
    if name not in reading:
        return 0.0
    value = centred(reading[name], mapping.calibration.get(name))
    return -value if getattr(mapping, control).strip().startswith("-") else value


class Cockpit(Operator):
    """The pilot's controls. Switches are edge-triggered, so a lost signal triggers no request."""

    def __init__(self, source: Source, settings: Pilot, mapping: Mapping) -> None:
        super().__init__()
        self.source, self.mapping = source, mapping
        self._settings = settings
        self._reading: Reading | None = None
        self._steady = NOBODY
        self._on: set[str] = set()
        self._low = self._interlock = False
        self._modes = [PilotMode[name.upper()] for name in settings.modes]
        # The selected mode. A button starts at altitude mode, or else at the first non-acro mode.
        usual = [mode for mode in (PilotMode.ALTITUDE, *self._modes) if mode != PilotMode.ACRO]
        self._selected = next((self._modes.index(m) for m in usual if m in self._modes), 0)
        self._gesture_since: float | None = None
        self._gesture_arms = False
        self._refusal = ""
        self._start_since = math.inf

    def pilot(self, now: float, mode: Mode) -> PilotInput:
        reading, before = self.source.read(now), self._reading
        self._reading = reading
        if reading is None:
            self._gesture_since = None
            return NOBODY
        if mode == Mode.DISARMING and self.mapping.momentary:
            self._interlock = False
        if reading is before and self._gesture_since is None and "kill" not in self._on:
            return self._steady
        values = {c: control_value(reading, self.mapping, c) for c in STICKS + SWITCHES}
        on = {switch for switch in SWITCHES if values[switch] > 0.5}
        was_on, self._on = on if before is None else self._on, on
        self._low = values["collective"] < LOW
        requests: int = sum(request for name, request in _PRESSES.items() if name in on - was_on)
        requests |= Request.KILL * ("kill" in on)
        if requests & Request.START:
            self._start_since = now
        if "start" in was_on - on and not self.mapping.momentary:
            requests |= Request.START_OFF * (now - self._start_since > LATCHED_S)
        requests |= self._select(values["mode"], on - was_on, mode, before is None)
        requests |= self._gesture(now, on - was_on, was_on - on, mode == Mode.DONE)
        band, expo = self._settings.dead_band, self._settings.expo
        roll, pitch, yaw, collective = (shaped(values[stick], band, expo) for stick in STICKS)
        sticks = (True, roll, pitch, yaw, collective, self._interlock, self._modes[self._selected])
        self._steady = PilotInput(*sticks)
        return PilotInput(*sticks, int(requests))

    def missing_controls(self) -> list[str]:
        """The controls that are mapped to an input which the source lacks."""
        known = {"none", *(self._reading or {})}
        return [c for c in STICKS + SWITCHES if input_name(self.mapping, c) not in known]

    def refusal(self) -> str:
        refusal, self._refusal = self._refusal, ""
        return refusal

    def gesture_withdrawn(self) -> str:
        withdrawn = not self.mapping.momentary and "arm" not in self._on
        return "the arm switch is off" if withdrawn else self._obstacle()

    def _select(self, position: float, pressed: set[str], mode: Mode, first: bool) -> int:
        """Update the interlock and the selected mode, and return any mode request."""
        if not self.mapping.momentary:
            self._interlock = "interlock" in self._on
            # A switch that rests between two positions must not flutter.
            place = 0.5 * (position + 1.0) * (len(self._modes) - 1)
            if first or abs(place - self._selected) > 0.6:
                before, self._selected = self._selected, round(place)
                return Request.MODE * (self._selected != before and not first)
            return 0
        self._interlock ^= "interlock" in pressed
        # While something else flies, the first press only takes over.
        if "mode" in pressed and mode in (Mode.PILOT, Mode.DONE):
            self._selected = (self._selected + 1) % len(self._modes)
        return Request.MODE * ("mode" in pressed)

    def _gesture(self, now: float, pressed: set[str], released: set[str], idle: bool) -> int:
        """Return any arm or disarm request. To arm, the conditions must hold for a full second."""
        momentary = self.mapping.momentary
        if "arm" in released:
            self._gesture_since = None
            return 0 if momentary else Request.DISARM
        if "arm" in pressed and (idle or momentary):
            self._gesture_since, self._gesture_arms = now, idle
        if self._gesture_since is None:
            return 0
        if self._gesture_arms and (obstacle := self._obstacle()):
            self._gesture_since, self._refusal = None, obstacle
        elif now - self._gesture_since >= GESTURE_S:
            self._gesture_since = None
            return Request.ARM if self._gesture_arms else Request.DISARM
        return 0

    def _obstacle(self) -> str:
        if "kill" in self._on:
            return "the kill switch is on"
        if self._interlock:
            return "turn the interlock off"
        return "" if self._low else "hold the collective stick down"
