"""Learn a device's mapping and travel, by asking the pilot to move one thing at a time."""

from collections.abc import Callable
from typing import Any, Final

from flightstack.errors import FlightstackError
from flightstack.pilot.cockpit import SWITCHES, Reading

# Shows a prompt, and returns every reading until the user answers. The last one is the newest.
Watch = Callable[[str], list[Reading]]

_MOVES: Final = {
    "roll": "the roll stick right",
    "pitch": "the pitch stick forward",
    "yaw": "the yaw stick right",
    "collective": "the collective stick up",
}


def learn_mapping(watch: Watch, tell: Callable[[str], None]) -> dict[str, Any]:
    """Prompt for each control, and return the values of a `Mapping`."""
    swept = watch("Move both sticks all the way round, and then press Enter")
    rest = watch("Centre both sticks, put each switch off, and press Enter")[-1]
    mapping: dict[str, Any] = {}
    calibration = {}
    for control, move in _MOVES.items():
        while not (found := _moved(rest, watch(f"Hold {move}, and press Enter")[-1], mapping)):
            tell("Nothing new has moved.")
        mapping[control], name = found, found.lstrip("-")
        travel = [reading[name] for reading in (*swept, rest) if name in reading]
        if min(max(travel) - rest[name], rest[name] - min(travel)) < 0.2:
            raise FlightstackError(
                f"{name} was not centred, or not moved to both its ends: start again"
            )
        calibration[name] = [round(value, 3) for value in (min(travel), rest[name], max(travel))]
    for control in SWITCHES:
        needed = control in ("arm", "interlock")
        question = f"Hold the {control} button or switch on{' (or nothing)' * (not needed)}, and press Enter"
        while not (found := _moved(rest, watch(question)[-1], mapping)) and needed:
            tell("Nothing new has moved.")
        mapping[control] = found or "none"
        if control == "arm":
            after = watch("Take your hand off it, and press Enter")[-1]
            name = found.lstrip("-")
            mapping["momentary"] = abs(after[name] - rest[name]) < 0.5
    return mapping | {"calibration": calibration}


def _moved(rest: Reading, now: Reading, taken: dict[str, Any]) -> str:
    """The input that has moved most, with a minus if it went down.

    Only raw names are considered if the device has any, since SDL's names are aliases of them.
    """
    used = {value.lstrip("-") for value in taken.values() if isinstance(value, str)}
    names = [name for name in rest if name in now and name not in used]
    if "axis 0" in rest:
        names = [name for name in names if " " in name]
    elif len(taken) >= len(_MOVES):
        names = [
            name
            for name in names
            if name not in ("channel 1", "channel 2", "channel 3", "channel 4")
        ]
    name = max(
        names,
        key=lambda name: round(abs(now[name] - rest[name]) + 0.2 * (" " not in name), 1),
        default="",
    )
    change = now[name] - rest[name] if name else 0.0
    return "" if abs(change) < 0.4 else name if change > 0.0 else f"-{name}"
