"""Checks of how PX4 and the airframe are set up. Waiting does not change their results."""

from typing import Final

from flightstack.config.schema import Config
from flightstack.link.connection import Connection
from flightstack.link.parameters import board_settings, read_parameters
from flightstack.link.routes import as_on_board
from flightstack.setup.preflight.result import Check, Level, failures, judged
from flightstack.setup.preflight.switches import check_switches

FLOWN: Final = (1, 16)
# Only a board whose MAIN pins are on an IO chip has AUX pins.
HAS_IO: Final = "PWM_AUX_FUNC1"


def check_setup(connection: Connection, config: Config) -> list[Check]:
    """Firmware, parameters, pins, calibration and PX4's switches."""
    connection.identify()
    if (route := as_on_board(connection, config).px4.route) != config.px4.route:
        finding = f"the board is on the {route} route, and px4.route is {config.px4.route}"
        cure = f"Run `flightstack params apply`, or set px4.route to {route}"
        return [_firmware(connection.firmware), Check("route", "fail", finding, cure)]
    checks = [
        _firmware(connection.firmware),
        *_parameters(connection, config),
        _calibration(config),
    ]
    # PX4's switches are not worth checking until the parameters are applied.
    return checks if failures(checks) else checks + check_switches(connection, config)


def _firmware(version: tuple[int, int, int] | None) -> Check:
    cure = "Flash PX4 v1.16"
    if version is None:
        return Check("firmware", "fail", "PX4 does not give its version", cure)
    name = "PX4 v" + ".".join(map(str, version))
    if version[:2] < FLOWN:
        return Check("firmware", "fail", f"{name} is older than v1.16", cure)
    untested = "Only v1.16 has been flown, so test it in HIL first"
    return judged("firmware", version[:2] == FLOWN, name, untested, "warn")


def _parameters(connection: Connection, config: Config) -> list[Check]:
    settings, found = board_settings(connection, config)
    on_main = config.px4.bank == "MAIN" and not config.px4.sitl
    absent = [s.name for s in settings if s.name not in found and not s.optional]
    off = [s for s in settings if s.name in found and not s.holds(found[s.name].value)]
    wrong = [
        f"{s.name} is {found[s.name].value:g}, not {s.wanted(found[s.name].value):g}"
        for s in sorted(off, key=lambda s: s.flies(found[s.name].value))
    ]
    if absent:
        cure = "Set px4.bank to this board's FMU pins, or use --config sitl for PX4 SITL"
        parameters = Check("parameters", "fail", f"PX4 has no {_some(absent)}", cure)
    else:
        finding = _some(wrong) or f"all {len(found)} are as the config needs"
        level: Level = "warn" if all(s.flies(found[s.name].value) for s in off) else "fail"
        parameters = judged(
            "parameters", not wrong, finding, "Run `flightstack params apply`", level
        )
    on_io = on_main and bool(read_parameters(connection, [HAS_IO]))
    finding = (
        "MAIN is on the IO chip, which sets its pins at about 50 Hz" if on_io else config.px4.bank
    )
    cure = "Move the servos and the ESC to the FMU pins, and set px4.bank to AUX"
    return [parameters, judged("pins", not on_io, finding, cure)]


def _some(items: list[str]) -> str:
    more = f"; and {len(items) - 3} more" * (len(items) > 3)
    return "; ".join(items[:3]) + more


def _calibration(config: Config) -> Check:
    bare = [str(n) for n, rotor in enumerate(config.vehicle.rotors, 1) if not rotor.calibration_deg]
    if config.px4.sitl or not bare:
        return Check(
            "calibration", "ok", "not needed in SITL" if bare else "each rotor has a table"
        )
    finding = f"rotor {', '.join(bare)} taken as linear"
    return Check("calibration", "warn", finding, "Run `flightstack servo calibrate`")
