"""Ask PX4 why it would not arm."""

from typing import Final

from flightstack.link import messages
from flightstack.link.connection import NO_AUTOPILOT, Connection
from flightstack.setup.preflight.result import Check, judged

# How long PX4 is given to notice a ground station, and then to send its texts.
NOTICE_S: Final = 0.3
REPORT_S: Final = 1.0
_FAILURE: Final = "Preflight Fail: "


def check_objections(connection: Connection) -> Check:
    """Fail if one of PX4's own pre-arm checks does.

    Its pre-arm flag is for the present mode, which may need a position or sticks where offboard does not.
    So a clear flag counts only with a reason, which PX4 gives as text for the checks that every mode needs.
    """
    status = connection.request("SYS_STATUS")
    passes = status and status["onboard_control_sensors_health"] & messages.PREARM_FLAG
    reasons = "" if passes else objections(connection)
    cure = "Mend that in QGroundControl"
    return judged("PX4's own checks", not reasons, reasons or "it has no objection", cure)


def objections(connection: Connection) -> str:
    """Return PX4's reasons not to arm. It tells them only to a ground station, so this poses as one."""
    reasons: list[str] = []

    def collect() -> None:
        while connection.telemetry.texts:
            _, text = connection.telemetry.texts.popleft()
            if text.startswith(_FAILURE):
                reasons.append(text.removeprefix(_FAILURE).strip())

    waiting, connection.while_waiting = connection.while_waiting, collect
    try:
        connection.send("HEARTBEAT", type=messages.GROUND_STATION, autopilot=NO_AUTOPILOT)
        connection.pause(NOTICE_S)
        # PX4 has now sent its backlog, which may be out of date.
        reasons.clear()
        connection.command(messages.RUN_PREARM_CHECKS)
        connection.pause(REPORT_S)
    finally:
        connection.while_waiting = waiting
    return "; ".join(dict.fromkeys(reasons))
