"""The findings on the servos, the mass and the balance, which come from the fitted model."""

import math
from collections.abc import Iterator
from typing import Final

from flightstack.config.vehicle import Vehicle
from flightstack.diagnosis.finding import Finding
from flightstack.diagnosis.mechanics import CENTRE, ROTORS, Mechanics, in_band
from flightstack.identify.response import PITCH, ROLL
from flightstack.model.airframe import Airframe

# The least that is reported. Each is about twice what careful building leaves, and costs a flip some of its margin.
TRIM_DEG: Final = 1.6
BACKLASH_DEG: Final = 1.4
LAG_MS: Final = 16.0
DELAY_MS: Final = 15.0
MASS_PERCENT: Final = 13.0
BALANCE_SHARE_OF_ARM: Final = 0.055
RESPONSE_PERCENT: Final = 40.0
# A value has been seen if its standard deviation is below this share of the least that is reported.
SEEN_SHARE: Final = 0.75
_CALIBRATE: Final = "run `flightstack servo calibrate{}`, and then `flightstack params apply`"
_IDENTIFY: Final = "fly the scenario `identify`, and run `flightstack identify`"


def part_findings(fit: Mechanics, vehicle: Vehicle, speed_known: bool) -> Iterator[Finding]:
    """Yield the defects that are large enough to matter."""
    for finding, names in _candidates(fit, vehicle, speed_known):
        if finding.excess >= 1.0 and not fit.defects.isdisjoint(names):
            yield finding


def unseen(fit: Mechanics | None, vehicle: Vehicle) -> list[str]:
    """Name the parts that the flight says too little about."""
    least = {
        "the trims": ([f"trim_{n}" for n in ROTORS], math.radians(TRIM_DEG)),
        "the balance": (
            list(CENTRE),
            BALANCE_SHARE_OF_ARM * Airframe(vehicle).arm,
        ),
        "the mass": (["log_mass"], 0.01 * MASS_PERCENT),
        "the servos' speed": (["servo_lag", *(f"lag_{n}" for n in ROTORS)], 1e-3 * LAG_MS),
        "their backlash": (
            ["backlash", *(f"play_{n}" for n in ROTORS)],
            math.radians(BACKLASH_DEG),
        ),
        "the inertia": (["log_roll_inertia", "log_pitch_inertia"], 0.01 * RESPONSE_PERCENT),
    }
    return [
        part
        for part, (names, size) in least.items()
        if fit is None or max(fit.values[name].doubt for name in names) > SEEN_SHARE * size
    ]


def _candidates(
    fit: Mechanics, vehicle: Vehicle, speed_known: bool
) -> Iterator[tuple[Finding, list[str]]]:
    """Each finding that there could be, with the values that it rests on."""
    offset = {name: value.offset for name, value in fit.values.items()}
    better = _better_explained(fit)
    for n in ROTORS:
        servo = f"The servo of rotor {n}, {vehicle.rotors[n - 1].place},"
        yield _trim(servo, n, math.degrees(offset[f"trim_{n}"])), [f"trim_{n}"]
        yield _slow(f"{servo} is", n, offset[f"lag_{n}"], "the others", better), [f"lag_{n}"]
        play = fit.expected["backlash"] + offset["backlash"] + offset[f"play_{n}"]
        if offset[f"play_{n}"] > 0.5 * math.radians(BACKLASH_DEG):
            yield _loose(f"{servo} is", n, play, better), [f"play_{n}"]
    yield (
        _slow("All four servos are", None, offset["servo_lag"], "vehicle.servo_lag_ms", better),
        ["servo_lag"],
    )
    play = fit.expected["backlash"] + offset["backlash"]
    yield _loose("All four linkages are", None, play, better), ["backlash"]
    yield _late(1e3 * offset["delay"], better), ["delay"]
    yield _mass(math.exp(offset["log_mass"]), vehicle, speed_known), ["log_mass"]
    yield _balance(offset[CENTRE[0]], offset[CENTRE[1]], Airframe(vehicle).arm), list(CENTRE)
    for axis in ("roll", "pitch"):
        name = f"log_{axis}_inertia"
        yield _response(axis, math.exp(-offset[name]), better), [name]


def _better_explained(fit: Mechanics) -> str:
    misses = [
        in_band((response.measured - response.predicted)[[ROLL, PITCH]])[:, fit.recording.usable]
        .std(axis=1)
        .mean()
        for response in (fit.as_configured, fit.as_found)
    ]
    return (
        f"The config's model misses the roll and pitch acceleration by {misses[0]:.2f} rad/s2 RMS, and a model with "
        f"this defect by {misses[1]:.2f}."
    )


def _trim(servo: str, rotor: int, degrees: float) -> Finding:
    return Finding(
        "servo_trim",
        f"{servo} is out of trim by {degrees:+.1f} deg.",
        f"Its blades had to be commanded {'lower' if degrees > 0.0 else 'higher'} than the others', in a way "
        "that neither the balance nor the wind explains.",
        f"Check its horn and its link, {_CALIBRATE.format(f' --rotor {rotor}')}.",
        *("collective", degrees, "deg", abs(degrees) / TRIM_DEG, rotor),
    )


def _slow(subject: str, rotor: int | None, lag: float, usual: str, evidence: str) -> Finding:
    advice = "Look for a binding linkage or a bad plug, or replace the servo."
    return Finding(
        "servo_slow",
        f"{subject} slow, with {1e3 * lag:.0f} ms more lag than {usual}.",
        evidence,
        advice if rotor else f"Check the servos' supply under load. If it is sound, {_IDENTIFY}.",
        *("response", 1e3 * lag, "ms", 1e3 * lag / LAG_MS, rotor),
    )


def _loose(subject: str, rotor: int | None, play: float, evidence: str) -> Finding:
    degrees = math.degrees(play)
    return Finding(
        "servo_backlash",
        f"{subject} loose, with {degrees:.1f} deg of backlash.",
        evidence,
        "With the servos powered, rock each blade grip by hand. Replace the worn ball link, horn or gear.",
        *("response", degrees, "deg", degrees / BACKLASH_DEG, rotor),
    )


def _late(milliseconds: float, evidence: str) -> Finding:
    return Finding(
        "link",
        f"The link is slow: commands act {milliseconds:.0f} ms later than vehicle.delay_ms says.",
        evidence,
        "Use the Pi's own UART at 921600 baud, with no USB adapter or router between. Or raise vehicle.delay_ms.",
        *("response", milliseconds, "ms", milliseconds / DELAY_MS),
    )


def _mass(factor: float, vehicle: Vehicle, speed_known: bool) -> Finding:
    percent = 100.0 * (factor - 1.0)
    others = "the blades, the air density" + ("" if speed_known else ", the rotor speed")
    return Finding(
        "mass",
        f"It flies as if its mass were {factor * vehicle.mass_kg:.2f} kg, {percent:+.0f} % from the config's.",
        f"All four rotors need {'more' if percent > 0.0 else 'less'} pitch than the config predicts.",
        f"Weigh it, and correct vehicle.mass_kg. If that is right, check {others} and the calibration.",
        *("collective", percent, "%", abs(percent) / MASS_PERCENT),
    )


def _balance(ahead: float, right: float, arm: float) -> Finding:
    ways = f"{1e3 * abs(ahead):.0f} mm {'ahead' if ahead > 0.0 else 'behind'}"
    ways += f" and {1e3 * abs(right):.0f} mm to the {'right' if right > 0.0 else 'left'}"
    distance = math.hypot(ahead, right)
    return Finding(
        "balance",
        f"The centre of gravity is {ways} of where the config has it.",
        "The rotors on that side carry more, in proportion to the thrust, and with no yaw torque left over.",
        "Move the battery until it balances, or measure each rotor's x_m and y_m from the true centre.",
        *("collective", 1e3 * distance, "mm", distance / (BALANCE_SHARE_OF_ARM * arm)),
    )


def _response(axis: str, factor: float, evidence: str) -> Finding:
    """A vehicle that answers more strongly than its model has, in effect, gains that are too high."""
    percent = 100.0 * (max(factor, 1.0 / factor) - 1.0)
    effect = ", so its gains are too high" if factor > 1.0 else ""
    return Finding(
        "gains" if factor > 1.0 else "inertia",
        f"Its {axis} inertia is {1.0 / factor:.2f} times the config's{effect}.",
        evidence,
        f"{_IDENTIFY[0].upper()}{_IDENTIFY[1:]}.",
        *("response", 1.0 / factor, "times", percent / RESPONSE_PERCENT),
    )
