"""Checks of PX4's own switches, which act on the receiver's channels without the companion."""

from typing import Final

from flightstack.config.schema import Config
from flightstack.link import messages
from flightstack.link.connection import REPLY_S, Connection
from flightstack.link.messages import message
from flightstack.link.parameters import read_parameters
from flightstack.link.px4_settings import ALTITUDE_SLOT, OFFBOARD_SLOT, POSITION_SLOT
from flightstack.pilot.cockpit import Reading
from flightstack.pilot.receiver import as_reading, pulses_of
from flightstack.setup.preflight.result import Check, Level, judged

FRESH_S: Final = 1.0
KILL: Final = "RC_MAP_KILL_SW"
MODE: Final = "RC_MAP_FLTMODE"
BUTTONS: Final = "RC_MAP_FLTM_BTN"
# Each of these changes the mode or disarms.
OTHERS: Final = ("RC_MAP_RETURN_SW", "RC_MAP_LOITER_SW", "RC_MAP_OFFB_SW", "RC_MAP_ARM_SW")
SLOTS: Final = tuple(f"COM_FLTMODE{n}" for n in range(1, 7))
# The safety pilot's modes, then unassigned, Hold, Return and Land. In any other mode, the stick
# sets the thrust directly, and MPC_MANTHR_MIN makes a low stick give full negative pitch.
SAFE_SLOTS: Final = (ALTITUDE_SLOT, POSITION_SLOT, OFFBOARD_SLOT, -1, 4, 5, 11)


def check_switches(connection: Connection, config: Config) -> list[Check]:
    """Check PX4's RC switches. Without a receiver, there are no checks."""
    if config.pilot.rc_input != "receiver":
        return []
    found = read_parameters(connection, [KILL, MODE, BUTTONS, *OTHERS, *SLOTS])
    values = {name: int(parameter.value) for name, parameter in found.items()}
    heard = _receiver(connection)
    checks = [_channels(config, values, heard)]
    if config.px4.output.has_catch:
        checks.append(_safety_pilot(values, heard))
    return checks


def _receiver(connection: Connection) -> Reading | None:
    """The receiver's channels. They are streamed only for RC sticks, so request them if needed."""
    telemetry, since = connection.telemetry, connection.port.now() - FRESH_S
    if not telemetry.heard("RC_CHANNELS", since):
        request = connection.command_frame(messages.REQUEST_MESSAGE, message("RC_CHANNELS").id)
        connection.port.write(request)
        connection.wait_for(lambda: telemetry.heard("RC_CHANNELS", since), 0.5 * REPLY_S)
    frame = telemetry.heard("RC_CHANNELS", since)
    return as_reading(pulses_of(frame)) or None if frame else None


def _channels(config: Config, values: dict[str, int], heard: Reading | None) -> Check:
    ours = config.pilot.rc.channels if config.pilot.source == "rc" else {}
    theirs = [(name, values[name]) for name in (KILL, MODE, *OTHERS) if values.get(name)]
    theirs += [(BUTTONS, bit + 1) for bit in range(18) if values.get(BUTTONS, 0) >> bit & 1]
    for name, channel in theirs:
        if channel in ours and (name, ours[channel]) != (KILL, "kill"):
            finding = f"PX4's {name} is on channel {channel}, which is our {ours[channel]} switch"
            return Check("PX4's switches", "fail", finding, "Move one of them, or set it to 0")
    kill = values.get(KILL, 0)
    if not kill or (heard is not None and f"channel {kill}" not in heard):
        has_receiver = heard is not None or config.pilot.source == "rc"
        level: Level = "fail" if has_receiver else "warn"
        finding = (
            f"the receiver has no channel {kill} for PX4's kill switch"
            if kill
            else "PX4 has no kill switch of its own"
        )
        cure = f"Set {KILL} in QGroundControl, or nothing stops the motor without the companion"
        return Check("PX4's switches", level, finding, cure)
    stray = [f"{name} on channel {channel}" for name, channel in theirs if name not in (KILL, MODE)]
    finding = f"{', '.join(stray)} can change the mode or disarm in flight"
    if stray:
        return Check("PX4's switches", "warn", finding, "Set it to 0 unless that is meant")
    unheard = ", of a receiver that is not heard now" * (heard is None)
    return Check("PX4's switches", "ok", f"its kill switch is on channel {kill}{unheard}")


def _safety_pilot(values: dict[str, int], heard: Reading | None) -> Check:
    name, channel = "safety pilot", values.get(MODE, 0)
    slots = [values.get(slot, -1) for slot in SLOTS]
    cure = "Set pilot.safety_channel, and run `flightstack params apply`"
    if (channel or values.get(BUTTONS)) and any(slot not in SAFE_SLOTS for slot in slots):
        finding = "PX4's mode switch has a mode in which a low stick gives full negative pitch"
        return Check(name, "fail", finding, cure)
    if not channel or not {ALTITUDE_SLOT, POSITION_SLOT} & set(slots):
        return Check(
            name, "warn", "no switch gives the vehicle to PX4's Position or Altitude mode", cure
        )
    if OFFBOARD_SLOT not in slots:
        return Check(
            name, "warn", f"the switch on channel {channel} cannot hand the vehicle back", cure
        )
    position = -1.0 if heard is None else heard.get(f"channel {channel}")
    if position is None:
        return Check(name, "warn", f"the receiver has no channel {channel}", cure)
    # PX4 acts only when the switch moves, so the safety pilot cannot take over with a switch that
    # is already in a pilot's slot.
    slot = slots[min(int(3.0 * (position + 1.0)), 5)]
    ready = heard is None or slot == OFFBOARD_SLOT
    finding = f"the switch is on channel {channel}" + ", and is not at offboard" * (not ready)
    return judged(name, ready, finding, "Put it there before arming")
