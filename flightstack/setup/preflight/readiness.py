"""Pre-flight checks of the current state, which are repeated when arming is requested."""

import math
from typing import Final

from flightstack.config.schema import Config
from flightstack.link.connection import Connection
from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.telemetry import Inputs
from flightstack.pilot.cockpit import Cockpit
from flightstack.plan.endurance import charge_needed
from flightstack.plan.mission import Mission
from flightstack.runtime.roles import Operator
from flightstack.setup.preflight.result import Check, judged
from flightstack.setup.preflight.room import check_room
from flightstack.step.estimation.screening import can_start
from flightstack.step.safety.battery import in_words

MAX_SPEED: Final = 0.5
MAX_TILT: Final = math.radians(20.0)


def check_readiness(
    connection: Connection, mission: Mission, inputs: Inputs, operator: Operator, unattended: bool
) -> list[Check]:
    """Run the checks. Unattended flight needs a position; piloted flight needs sticks instead."""
    return [
        _autopilot(connection, inputs),
        *check_room(connection, mission, unattended),
        _estimator(inputs, mission.config, unattended),
        _battery(mission, inputs.status.battery, unattended),
        _sticks(operator, inputs, unattended),
    ]


def _autopilot(connection: Connection, inputs: Inputs) -> Check:
    if rivals := connection.rivals():
        return Check("autopilot", "fail", rivals)
    if inputs.status.terminated:
        cure = "Release the kill switch, or reboot the Pixhawk"
        return Check("autopilot", "fail", "killed or terminated", cure)
    state = "armed" if inputs.status.armed else "disarmed"
    return judged(
        "autopilot", not inputs.status.armed, f"system {connection.system}, {state}", "Disarm it"
    )


def _estimator(inputs: Inputs, config: Config, unattended: bool) -> Check:
    status = inputs.status
    if not (status.attitude_valid and can_start(inputs)):
        return Check(
            "estimator", "fail", "no attitude", "Keep it still, and calibrate PX4's sensors"
        )
    tilt = math.acos(min(max(quaternion.body_z(inputs.attitude.attitude)[2], -1.0), 1.0))
    if tilt > MAX_TILT:
        cure = "Stand it level. If it is, set PX4's SENS_BOARD_ROT"
        return Check("estimator", "fail", f"tilted {math.degrees(tilt):.0f} deg", cure)
    speed = math.hypot(*inputs.position.velocity[0 if status.position_valid else 2 :])
    if status.height_valid and not speed < MAX_SPEED:
        cure = "Keep it still. If it is, reboot PX4"
        return Check(
            "estimator", "fail", f"it says that the vehicle moves at {speed:.1f} m/s", cure
        )
    if status.position_valid and status.height_valid and not status.dead_reckoning:
        finding = f"attitude, height and position, to {status.horizontal_accuracy:.2f} m"
        return Check("estimator", "ok", finding)
    finding = "no position" if status.height_valid else "no position or height"
    source = "PX4 to fuse the poses" if config.navigation.indoors else "GPS"
    cure = f"Wait for {source}. Until then, scenarios and position mode are refused"
    return Check("estimator", "fail" if unattended else "warn", finding, cure)


def _battery(mission: Mission, charge: float, unattended: bool) -> Check:
    if math.isnan(charge):
        cure = "Set up PX4's power module, or nothing lands on a low battery"
        return Check("battery", "warn", "PX4 gives no charge", cure)
    config, airframe = mission.config, Airframe(mission.config.vehicle)
    spare = max(charge - config.safety.low_battery_percent, 0.0)
    finding = in_words(charge, spare / airframe.power_train.drain(airframe.hover_power))
    needed = charge_needed(config, mission.route if unattended else None)
    return judged(
        "battery", charge >= needed, finding, f"Charge it: this flight needs {math.ceil(needed)} %"
    )


def _sticks(operator: Operator, inputs: Inputs, unattended: bool) -> Check:
    if not isinstance(operator, Cockpit):
        return Check("sticks", "ok", "none are wanted")
    if not inputs.pilot.present:
        cure = "Turn the transmitter on, or plug the pad in; pilot.source says which"
        return Check("sticks", "warn", "none are heard, so no pilot can arm or take over", cure)
    missing = operator.missing_controls()
    finding = f"no input for {', '.join(missing)}" if missing else "heard"
    cure = "Map each to an input that `flightstack joystick` shows, or to none"
    return judged("sticks", not missing, finding, cure, "warn" if unattended else "fail")
