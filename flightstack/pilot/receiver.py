"""Decide which of a receiver's frames to believe.

RC_CHANNELS is raw. It carries single bad frames, and whatever a receiver sends once it has lost its
signal, while PX4 still repeats the last good sticks.
"""

import math
from typing import Final

from flightstack.link.messages import Fields
from flightstack.model.vector import clamp
from flightstack.pilot.cockpit import Reading

# A switch counts once it has held for this long, and for this many frames. With the frame that was
# waited for and the link, a kill then acts within 0.1 s.
HOLD_S: Final = 0.045
HOLD_FRAMES: Final = 3
# A smaller change, on the scale of -1 to 1, is a knob or noise. It is followed at once.
SWITCH_STEP: Final = 0.3
# PX4 sends new sticks for every good frame that differs, at most this long before the frame itself.
STICKS_LEAD_S: Final = 0.012
# No hand moves this many switches between two frames. PX4 repeats lost sticks for COM_RC_LOSS_T, so
# such a frame is believed only if they stay valid for this long.
AT_ONCE: Final = 3
DOUBT_S: Final = 1.2
# Pulses in us. The low end of a channel's travel is at or below the first on every common radio.
LOW_END_US: Final = 1150
PULSE_US: Final = (700, 2300)
STICK_CHANNELS: Final = frozenset(f"channel {n}" for n in range(1, 5))


class Debouncer:
    """`held` is each input's last value that lasted."""

    def __init__(self, frames: int) -> None:
        self.held: Reading = {}
        self._frames = frames
        # For each input that has moved: its new value, since when, and in how many frames.
        self._moves: dict[str, tuple[float, float, int]] = {}

    @property
    def settling(self) -> bool:
        """Whether an input has moved, and does not count yet."""
        return bool(self._moves)

    def forget_moves(self) -> None:
        """They came with a loss of the signal."""
        self._moves.clear()

    def take(self, heard: Reading, now: float, vouched: float = math.inf) -> None:
        """One frame. A move counts only if it began before the time `vouched`."""
        held, moves = dict(self.held), {}
        for name, value in heard.items():
            if name in STICK_CHANNELS or abs(value - held.get(name, math.inf)) < SWITCH_STEP:
                held[name] = value
                continue
            first, since, frames = self._moves.get(name, (value, now, 0))
            if abs(value - first) >= SWITCH_STEP:
                first, since, frames = value, now, 0
            if now - since >= HOLD_S and frames + 1 >= self._frames and since <= vouched:
                held[name] = value
            else:
                moves[name] = (first, since, frames + 1)
        self._moves = moves
        self.held = self.held if held == self.held else held


def pulses_of(fields: Fields) -> dict[str, int]:
    """Each channel of an RC_CHANNELS, in us."""
    count = min(fields["chancount"], 18)
    return {f"channel {n}": fields[f"chan{n}_raw"] for n in range(1, count + 1)}


def as_reading(pulses: dict[str, int]) -> Reading:
    """From -1 to 1. What is no pulse at all is left out."""
    return {
        name: clamp((pulse - 1500) / 500.0, -1.0, 1.0)
        for name, pulse in pulses.items()
        if PULSE_US[0] < pulse < PULSE_US[1]
    }


class Receiver:
    """`lost_since` is the time of the first of the frames that now show a lost signal."""

    def __init__(self) -> None:
        self.lost_since: float | None = None
        self._switches = Debouncer(HOLD_FRAMES)
        self._doubted_since: float | None = None
        self._has_rssi = self._settled = False

    @property
    def channels(self) -> Reading | None:
        """Those that are believed. None at first and after a loss, until the frames have settled."""
        return self._switches.held if self._settled else None

    def restart(self) -> None:
        """The pilot is lost, and may come back with the switches anywhere."""
        self._switches, self._settled, self._doubted_since = Debouncer(HOLD_FRAMES), False, None

    def take(self, fields: Fields, now: float, sticks_at: float) -> None:
        """One RC_CHANNELS. `sticks_at` is when PX4 last passed sticks on as valid."""
        pulses, switches = pulses_of(fields), self._switches
        all_low = bool(pulses) and max(pulses.values()) <= LOW_END_US
        if all_low or (fields["rssi"] == 0 and self._has_rssi):
            self.lost_since = now if self.lost_since is None else self.lost_since
            switches.forget_moves()
            return
        self.lost_since, self._has_rssi = None, fields["rssi"] > 0
        heard = as_reading(pulses)
        moved = sum(
            abs(value - switches.held.get(name, value)) > 0.5
            for name, value in heard.items()
            if name not in STICK_CHANNELS
        )
        if moved >= AT_ONCE:
            self._doubted_since = now if self._doubted_since is None else self._doubted_since
            if now - self._doubted_since < DOUBT_S:
                switches.forget_moves()
                return
        else:
            self._doubted_since = None
        switches.take(heard, now, sticks_at + STICKS_LEAD_S)
        self._settled |= not switches.settling
