"""The mode machine. It has no memory but the mode, and no way back to arming."""

from enum import IntEnum

from flightstack.step.safety.events import Response


class Mode(IntEnum):
    """The numbers are stored in logs."""

    ARMING = 0
    SCENARIO = 1
    PILOT = 2
    HOLD = 3
    LAND = 4
    CUT = 5
    DISARMING = 6
    DONE = 7


def decide(mode: Mode, response: Response, resting: bool, pilot: bool, unattended: bool) -> Mode:
    """The next mode. `resting` is on the ground, and `pilot` is whether there are sticks."""
    if mode == Mode.DONE or response == Response.END:
        return Mode.DONE
    if mode == Mode.DISARMING or response == Response.DISARM:
        return Mode.DISARMING
    if response == Response.NONE:
        return mode
    if response >= Response.HOLD and resting:
        return Mode.DISARMING
    if response == Response.CUT:
        return Mode.CUT
    if mode == Mode.CUT:
        return Mode.LAND if response in (Response.RESUME, Response.LAND) else mode
    if response == Response.LAND:
        return Mode.LAND
    if response in (Response.HOLD, Response.RESCUE):
        # Only the pilot can call a landing off.
        return mode if (mode, response) == (Mode.LAND, Response.HOLD) else Mode.HOLD
    if response == Response.DEGRADE:
        if pilot and mode != Mode.ARMING:
            return Mode.LAND if mode == Mode.LAND else Mode.PILOT
        return Mode.DISARMING if resting else Mode.LAND
    if mode == Mode.ARMING:
        armed = Mode.SCENARIO if unattended else Mode.PILOT
        return armed if response == Response.PROCEED else mode
    if response == Response.TO_PILOT:
        return Mode.PILOT
    return Mode.SCENARIO if response == Response.START else mode
