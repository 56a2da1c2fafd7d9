"""Decide which of an RC receiver's frames to trust.

RC_CHANNELS is raw. It carries single bad frames, and whatever a receiver sends once it has lost its
signal, while PX4 still repeats the last good sticks.
"""

import math
from typing import Final

from flightstack.link.messages import Fields
from flightstack.model.vector import clamp
from flightstack.pilot.cockpit import Reading

# A switch change is accepted once it has held for this long, and for this many frames. Including
# the wait for a frame and the link delay, the kill switch then acts within 0.1 s.
HOLD_S: Final = 0.045
HOLD_FRAMES: Final = 3
# A smaller change, on the scale of -1 to 1, is a knob or noise. It is followed at once.
SWITCH_STEP: Final = 0.3
# PX4 sends new sticks for every good frame that differs, at most this long before the frame itself.
STICKS_LEAD_S: Final = 0.012
# A pilot cannot move AT_ONCE switches between two frames. After a signal loss, PX4 repeats the last
# sticks for COM_RC_LOSS_T, so such a frame is trusted only if the sticks stay valid for DOUBT_S.
AT_ONCE: Final = 3
DOUBT_S: Final = 1.2
# Pulse widths in us. On every common radio, a channel's low end is at or below LOW_END_US.
LOW_END_US: Final = 1150
PULSE_US: Final = (700, 2300)
STICK_CHANNELS: Final = frozenset(f"channel {n}" for n in range(1, 5))


class Debouncer:
    """Debounces switches. `held` is each input's last stable value."""

    def __init__(self, frames: int) -> None:
        self.held: Reading = {}
        self._frames = frames
        # For each input that has moved: its new value, since when, and in how many frames.
        self._moves: dict[str, tuple[float, float, int]] = {}

    @property
    def settling(self) -> bool:
        """Whether an input has changed, and the change is not yet accepted."""
        return bool(self._moves)

    def forget_moves(self) -> None:
        """Discard the pending changes, because a loss of signal caused them."""
        self._moves.clear()

    def take(self, heard: Reading, now: float, vouched: float = math.inf) -> None:
        """Process one frame. A change is accepted only if it began by the time `vouched`."""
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
    """Scale pulse widths to the range -1 to 1, leaving out channels with no valid pulse."""
    return {
        name: clamp((pulse - 1500) / 500.0, -1.0, 1.0)
        for name, pulse in pulses.items()
        if PULSE_US[0] < pulse < PULSE_US[1]
    }


class Receiver:
    """Filters RC_CHANNELS. `lost_since` is when the current loss of signal began, or None."""

    def __init__(self) -> None:
        self.lost_since: float | None = None
        self._switches = Debouncer(HOLD_FRAMES)
        self._doubted_since: float | None = None
        self._has_rssi = self._settled = False

    @property
    def channels(self) -> Reading | None:
        """The trusted channels. None at first and after a loss, until the frames have settled."""
        return self._switches.held if self._settled else None

    def restart(self) -> None:
        """Reset after losing the pilot, who may come back with the switches in any position."""
        self._switches, self._settled, self._doubted_since = Debouncer(HOLD_FRAMES), False, None

    def take(self, fields: Fields, now: float, sticks_at: float) -> None:
        """Process one RC_CHANNELS. `sticks_at` is when PX4 last sent valid sticks."""
        pulses, switches = pulses_of(fields), self._switches
        all_low = bool(pulses) and max(pulses.values()) <= LOW_END_US
        if all_low or (fields["rssi"] == 0 and self._has_rssi):
            self.lost_since = now if self.lost_since is None else self.lost_since
            switches.forget_moves()
            return
        self.lost_since, self._has_rssi = None, fields["rssi"] > 0
        heard = as_reading(pulses)
        moved = [
            name
            for name, value in heard.items()
            if name not in STICK_CHANNELS and abs(value - switches.held.get(name, value)) > 0.5
        ]
        if len(moved) >= AT_ONCE:
            self._doubted_since = now if self._doubted_since is None else self._doubted_since
            if now - self._doubted_since < DOUBT_S:
                switches.forget_moves()
                return
        else:
            self._doubted_since = None
        switches.take(heard, now, sticks_at + STICKS_LEAD_S)
        self._settled |= not switches.settling
