"""Have the pilot turn the transmitter off, and check how the receiver reports the loss."""

from collections.abc import Callable
from typing import Final

from flightstack.config.schema import Config
from flightstack.link.connection import Connection
from flightstack.pilot.cockpit import SWITCHES, Reading, control_value
from flightstack.pilot.rc import TIMEOUT_S, RcSource
from flightstack.pilot.receiver import as_reading, pulses_of
from flightstack.setup.preflight.result import Check

NAME: Final = "radio off"
WAIT_S: Final = 20.0
# A receiver may hold its last frame for a second before it sends its failsafe values.
WATCH_S: Final = 3.0
POLL_S: Final = 0.005
CURE: Final = "Set the receiver's failsafe to no pulses"
NOT_TRIED: Final = Check(
    NAME, "warn", "not tried", "Run `flightstack check --radio` once for each receiver"
)


def check_radio(connection: Connection, config: Config, ask: Callable[[str], None]) -> Check:
    """Run the check. It lasts until the signal loss is seen, and a few seconds more."""
    source, telemetry, port = RcSource(connection, None), connection.telemetry, connection.port
    if not connection.wait_for(lambda: source.read(port.now()), 2.0):
        return Check(
            NAME, "warn", "not tried, since no sticks are heard", "Turn the transmitter on"
        )
    first, killed = dict(source.read(port.now()) or {}), telemetry.status.terminated
    ask("Leave the switches alone, and turn the transmitter off now.")
    obeyed: set[str] = set()
    driven: set[str] = set()
    end, lost = port.now() + WAIT_S, False
    while port.now() < end:
        connection.pause(POLL_S)
        if (reading := source.read(port.now())) is not None:
            obeyed |= _moved(config, first, reading)
        elif not lost:
            end, lost = port.now() + WATCH_S, True
        if frame := telemetry.heard("RC_CHANNELS"):
            driven |= _moved(config, first, first | as_reading(pulses_of(frame)))
    unnoticed = telemetry.heard("MANUAL_CONTROL", port.now() - TIMEOUT_S) is not None
    connection.request("HEARTBEAT")
    ask("Turn it on again.")
    if telemetry.status.terminated and not killed:
        return Check(NAME, "fail", "losing the signal works PX4's kill switch", CURE)
    if obeyed:
        return Check(NAME, "fail", f"losing the signal works the {_listed(obeyed)} switch", CURE)
    if not lost:
        finding = (
            f"no loss was seen in {WAIT_S:g} s. If it was off, the receiver repeats its last frame"
        )
        return Check(NAME, "fail", finding, CURE)
    if unnoticed:
        finding = "the companion sees the loss, but PX4 goes on obeying the receiver"
        return Check(NAME, "fail", finding, f"{CURE}, or set PX4's RC_FAILS_THR")
    if driven:
        finding = f"the loss is seen, but the receiver also moves the {_listed(driven)} switch"
        return Check(NAME, "warn", finding, CURE)
    return Check(NAME, "ok", "the loss is seen, and no switch moves")


def _moved(config: Config, before: Reading, after: Reading) -> set[str]:
    mapping = config.pilot.rc
    return {
        switch
        for switch in SWITCHES
        if abs(control_value(after, mapping, switch) - control_value(before, mapping, switch)) > 0.5
    }


def _listed(switches: set[str]) -> str:
    return ", ".join(switch for switch in SWITCHES if switch in switches)
