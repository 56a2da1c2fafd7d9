"""The mode machine, which decides who steers. It has no memory, and no way back to arming."""

from flightstack.step.events import Response
from flightstack.step.modes import Mode, by_px4
from flightstack.step.phase.machine import Footing
from flightstack.step.phase.table import MAYBE_FLYING


def decide(mode: Mode, response: Response, footing: Footing, pilot: bool, first: Mode) -> Mode:
    """The next mode. `pilot` is whether there are sticks, and `first` the mode that follows arming.

    Only a kill disarms where the phase does not allow the motor to stop.
    """
    may_stop = footing.rules.motor_may_stop
    if mode == Mode.DONE or response == Response.END:
        return Mode.DONE
    if mode == Mode.DISARMING or response == Response.KILL:
        return Mode.DISARMING
    if response >= Response.TO_FAILSAFE:
        return Mode.PX4_FAILSAFE if response == Response.TO_FAILSAFE else Mode.PX4_PILOT
    if by_px4(mode):
        return Mode.HOLD if response == Response.TAKE_BACK else mode
    if response == Response.NONE:
        return mode
    if response >= Response.HOLD and may_stop:
        return Mode.DISARMING
    if response == Response.CUT:
        return Mode.CUT
    if mode == Mode.AUTOROTATION:
        return Mode.HOLD if response == Response.TAKE_BACK else mode
    if response == Response.AUTOROTATE and mode != Mode.CUT:
        return Mode.AUTOROTATION
    if mode == Mode.CUT:
        return Mode.LAND if response in (Response.RESUME, Response.LAND) else mode
    if response == Response.LAND:
        return Mode.LAND
    if response == Response.RESCUE:
        return Mode.HOLD if footing.phase in MAYBE_FLYING else Mode.LAND
    if response == Response.HOLD:
        # A hold that began on the ground would lift the vehicle off. No failure cancels a landing.
        return Mode.HOLD if footing.clear and mode != Mode.LAND else Mode.LAND
    if response == Response.DEGRADE:
        if pilot and mode != Mode.ARMING:
            return Mode.LAND if mode == Mode.LAND else Mode.PILOT
        return Mode.DISARMING if may_stop else Mode.LAND
    if mode == Mode.ARMING:
        return first if response == Response.PROCEED else mode
    if response == Response.TO_PILOT:
        return Mode.PILOT
    if response == Response.TO_PLANNER:
        return Mode.PLANNER
    return Mode.SCENARIO if response == Response.START else mode
