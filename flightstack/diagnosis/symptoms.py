"""The findings that are read straight off the signals and the events, with no model to fit."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Final

import numpy as np
from msgspec.structs import replace

from flightstack.config.schema import Config
from flightstack.diagnosis import vitals
from flightstack.diagnosis.finding import Finding
from flightstack.diagnosis.parts import DELAY_MS
from flightstack.identify.ticks import Array
from flightstack.model.airframe import Airframe
from flightstack.model.gains import Gains
from flightstack.model.mixer import Mixer
from flightstack.step.events import Event
from flightstack.step.safety.drive import HIGH_FORCE_M_S2, HIGH_GYRO_RAD_S

# The least that is reported. Rotors this slow have lost 15 % of their thrust.
SLOW_ROTORS_PERCENT: Final = 8.0
# A flip's droop is smaller than this, so such a sag counts however brief it is.
SAGGED_PERCENT: Final = 13.0
# Into this wind the vehicle leans by a quarter of its limit, and gusts take much of the thrust that is to spare.
WIND_M_S: Final = 6.0
# A sound serial link loses nothing.
LOST_PERCENT: Final = 3.0
# Under an open sky EKF2 reports 0.2 to 0.36 m with an ordinary GPS, whose velocity scatters by half of this.
ACCURACY_M: Final = 0.43
GPS_VELOCITY_M_S: Final = 0.16
# Without a fix for longer than this, a path is no longer held.
NO_FIX_S: Final = 1.5
# The heading check names no smaller error.
COMPASS_DEG: Final = 10.0
# A bandwidth of this many times the derived one has used up most of its margin.
BANDWIDTH_FACTOR: Final = 1.5
# With derived gains, a violent manoeuvre can set off the oscillation monitor once or twice.
OSCILLATIONS: Final = 3
# A landing is meant to be at under 0.7 m/s. The ground's blow is harder than the rotors can push.
HARD_M_S: Final = 1.0
BLOW_M_S2: Final = 15.0
# A lost drive ranks above the hardest landing that it can cause.
DRIVE_LOST_EXCESS: Final = 50.0
# A level is judged by its worst mean over this long, so that one gust or one flip does not count.
LASTING_S: Final = 8.0
# With less flight than this, nothing is known of a level.
LEAST_S: Final = 2.0


@dataclass(frozen=True)
class Signs:
    """`events` has the detail of each time that an event occurred. `closed` is whether the log was ended in order."""

    config: Config
    windows: vitals.Windows
    events: dict[str, list[str]]
    last_velocity: Array | None
    closed: bool
    drag_per_s: float

    def in_flight(self, name: str) -> Array:
        """A column, for the windows of free flight."""
        return np.asarray(self.windows[name][self.windows["flying"] == 1.0])

    @property
    def ends_in_the_air(self) -> bool:
        """Whether the flight was over before it had landed, as a simulation is at the instant of a crash."""
        return self.closed and self.last_velocity is not None and not self.told(Event.SCENARIO_OVER)

    def told(self, *events: Event) -> list[str]:
        """The details of these events."""
        return [detail for event in events for detail in self.events.get(event.name, ())]


def symptom_findings(signs: Signs) -> Iterator[Finding]:
    """Yield those that are large enough to matter."""
    for rule in _RULES:
        found = [finding for finding in rule(signs) if finding.excess >= 1.0]
        yield from sorted(found, key=lambda finding: -finding.excess)[:1]


def _lasting(values: Array, seconds: float = LASTING_S) -> float:
    """The highest median over a span of the values that are known. It is 0 if too few are."""
    values = values[np.isfinite(values)]
    if len(values) * vitals.WINDOW_S < LEAST_S:
        return 0.0
    span = min(len(values), round(seconds / vitals.WINDOW_S))
    return float(np.median(np.lib.stride_tricks.sliding_window_view(values, span), axis=1).max())


def _numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


def _drive_lost(signs: Signs) -> Iterator[Finding]:
    if losses := len(signs.told(Event.AUTOROTATION)):
        back = "The drive came back." if signs.told(Event.DRIVE_BACK) else "It did not come back."
        yield Finding(
            "drive_lost",
            "The rotors lost their drive in flight, and the vehicle autorotated.",
            f"Their thrust faded as they ran down. {back}",
            "Check the belts, the motor's and the ESC's plugs, and the ESC's cut-offs for heat and low voltage.",
            "power",
            losses,
            "times",
            DRIVE_LOST_EXCESS,
        )


def _jam(signs: Signs) -> Iterator[Finding]:
    jams = signs.told(Event.JAMMED_SERVO)
    if jams and not signs.told(Event.SERVO_ANSWERS) and len(said := _numbers(jams[-1])) == 2:
        rotor = int(said[0])
        yield Finding(
            "servo_jammed",
            f"The servo of rotor {rotor} jammed at about {said[1]:.0f} deg.",
            "The vehicle stopped answering that rotor's commands.",
            "Check its plug and its linkage, and replace the servo before the next flight.",
            *("collective", said[1], "deg", 10.0, rotor),
        )


def _rotor_speed(signs: Signs) -> Iterator[Finding]:
    short = 100.0 * (1.0 - signs.in_flight("rotor_speed"))
    # A speed that is seldom known may have been taken from something else.
    percent = (
        _lasting(short, 0.5 * LASTING_S) if np.isfinite(short).sum() > 0.5 * len(short) else 0.0
    )
    if percent and (lowest := np.nanmax(short)) > SAGGED_PERCENT:
        percent = lowest
    failed = signs.told(Event.ROTORS_TOO_SLOW, Event.DRIVE_FAILING, Event.ROTORS_SLOWING)
    if signs.told(Event.ROTORS_TOO_SLOW) and np.isfinite(signs.windows["rotor_speed"]).any():
        percent = 100.0 * (1.0 - np.nanmax(signs.windows["rotor_speed"]))
    yield Finding(
        "rotor_speed",
        f"The rotors turned {percent:.0f} % slower than vehicle.rotor_speed_rad_s.",
        f"That costs {100.0 * (1.0 - (1.0 - 0.01 * percent) ** 2):.0f} % of the thrust.",
        "Check the governor's setting, the battery and the belt's tension.",
        *("speed", percent, "%", max(percent / SLOW_ROTORS_PERCENT, bool(failed))),
    )


def _no_lift_off(signs: Signs) -> Iterator[Finding]:
    if signs.told(Event.NO_LIFT_OFF):
        degrees = math.degrees(signs.windows["collective"].max())
        yield Finding(
            "mass",
            "It did not lift off, so it is too heavy or held down.",
            f"The collective reached {degrees:.0f} deg.",
            "Weigh it, and correct vehicle.mass_kg. If that is right, check the blades and the ESC's soft start.",
            *("collective", degrees, "deg", 2.0),
        )


def _vibration(signs: Signs) -> Iterator[Finding]:
    # On the ground too, once the rotors turn.
    gyro, force = (_lasting(signs.windows[name]) for name in ("gyro_vibration", "force_vibration"))
    clipped = bool(signs.told(Event.CLIPPING))
    yield Finding(
        "vibration",
        f"It vibrates by {gyro:.2f} rad/s and {force:.0f} m/s2{', and the accelerometer clips' * clipped}.",
        f"A well-balanced vehicle stays far below {HIGH_GYRO_RAD_S:g} rad/s and {HIGH_FORCE_M_S2:g} m/s2.",
        "Balance and track the blades, look for a bent shaft, and soften the Pixhawk's mount.",
        *(
            "spectrogram",
            gyro,
            "rad/s",
            max(gyro / HIGH_GYRO_RAD_S, force / HIGH_FORCE_M_S2, clipped),
        ),
    )


def _wind(signs: Signs) -> Iterator[Finding]:
    air = vitals.wind(signs.windows, signs.drag_per_s)
    air = air[np.isfinite(air).all(axis=1)]
    if len(air) * vitals.WINDOW_S >= LEAST_S:
        (north, east), strongest = air.mean(axis=0), np.hypot(*air.T).max()
        speed, bearing = math.hypot(north, east), math.degrees(math.atan2(-east, -north)) % 360.0
        yield Finding(
            "wind",
            f"The wind was strong: about {speed:.1f} m/s, from {bearing:.0f} deg.",
            f"The drag in the accelerometer shows it, with gusts to {strongest:.0f} m/s.",
            "Nothing is wrong with the vehicle for that. Fly when it is calmer, or fly higher and more gently.",
            *("wind", speed, "m/s", speed / WIND_M_S),
        )


def _link(signs: Signs) -> Iterator[Finding]:
    lost = signs.windows["lost"][np.isfinite(signs.windows["lost"])]
    span = max(min(len(lost), round(LASTING_S / vitals.WINDOW_S)), 1)
    worst = np.convolve(np.append(lost, 0.0), np.ones(span) / span).max()
    percent, gaps = 100.0 * worst, len(signs.told(Event.GAP))
    advice = "Shorten and twist the serial cable, join the grounds, and keep it away from the motor's wires."
    yield Finding(
        "link",
        f"The link lost {percent:.0f} % of its frames.",
        "MAVLink's sequence numbers show it, at its worst. A sound link loses none.",
        *(advice, "loss", percent, "%", percent / LOST_PERCENT),
    )
    yield Finding(
        "link",
        f"The link dropped out {'once' if gaps == 1 else f'{gaps} times'}.",
        "No IMU or attitude came, and the loop flew on its model.",
        *(advice, "link", gaps, "gaps", min(gaps, 1.0)),
    )
    trip, allowed = 1e3 * _lasting(signs.windows["round_trip"]), signs.config.vehicle.delay_ms
    yield Finding(
        "link",
        f"The link is slow: its round trip took {trip:.0f} ms.",
        f"vehicle.delay_ms allows for {allowed:g} ms.",
        "Use the Pi's own UART at 921600 baud, with no USB adapter or router between. Or raise vehicle.delay_ms.",
        *("link", trip, "ms", (trip - allowed) / DELAY_MS),
    )


def _compass(signs: Signs) -> Iterator[Finding]:
    errors = signs.windows["compass_error"][signs.windows["compass_error"] != 0.0]
    if len(errors):
        degrees, indoors = math.degrees(errors[-1]), signs.config.navigation.indoors
        calibrate = "Check CAL_MAG0_ROT against the way that it is mounted, and calibrate it away from metal."
        yield Finding(
            "compass",
            f"The {'marker body' if indoors else 'compass'} is turned by about {degrees:+.0f} deg.",
            "The vehicle accelerated in another direction than the one it leant in.",
            "Correct navigation.marker_heading_deg, or define the body again."
            if indoors
            else calibrate,
            *("attitude", degrees, "deg", abs(degrees) / COMPASS_DEG),
        )


def _position(signs: Signs) -> Iterator[Finding]:
    outdoors = (
        "Give the antenna a clear sky and a ground plane, away from the Pi and the motor's wires."
    )
    advice = (
        "Check the cameras' view of the markers." if signs.config.navigation.indoors else outdoors
    )
    accuracy = _lasting(signs.in_flight("accuracy"))
    noise = math.sqrt(_lasting(signs.in_flight("gps_variance"), 3.0 * LASTING_S))
    yield Finding(
        "position",
        f"The position was poor: PX4 gave its accuracy as {accuracy:.1f} m.",
        "With an ordinary GPS under an open sky, that is about 0.3 m.",
        *(advice, "accuracy", accuracy, "m", accuracy / ACCURACY_M),
    )
    yield Finding(
        "position",
        f"The position was poor: the GPS's velocity scattered by {noise:.2f} m/s.",
        "An ordinary GPS under an open sky does at least twice as well.",
        *(advice, "accuracy", noise, "m/s", noise / GPS_VELOCITY_M_S),
    )
    # A flight that never had a position was flown without one on purpose.
    if (windows := signs.windows)["fixed"].any():
        seconds = float(np.sum((1.0 - windows["fixed"]) * windows["aloft"] * windows["seconds"]))
        yield Finding(
            "position",
            f"The position fix was lost for {seconds:.1f} s of the flight.",
            "PX4 was dead reckoning, or had no position at all.",
            *(advice, "accuracy", seconds, "s", min(seconds / NO_FIX_S, 2.0)),
        )


def _gains(signs: Signs) -> Iterator[Finding]:
    config, airframe = signs.config, Airframe(signs.config.vehicle)
    names = ("attitude", "position", "height", "yaw", "pid")
    derived = replace(config.control, **{f"{name}_rad_s": None for name in names})
    usual = Gains(replace(config, control=derived), airframe, Mixer(airframe))
    factor, name = max(
        (
            (getattr(config.control, f"{name}_rad_s") or 0.0) / getattr(usual, f"{name}_bandwidth"),
            name,
        )
        for name in names
    )
    swings = signs.told(Event.OSCILLATION)
    lowered = (
        f"The loop oscillated, and its gains were lowered in flight: {swings[-1]}."
        if swings
        else ""
    )
    if factor > 1.0:
        # The further the setting is beyond the derived one, the fewer oscillations it takes.
        excess = max(factor / BANDWIDTH_FACTOR, factor**3 * len(swings) / OSCILLATIONS)
        yield Finding(
            "gains",
            f"The gains are too high: control.{name}_rad_s is {factor:.1f} times what this vehicle's lags allow.",
            lowered or "No oscillation was named, but little margin is left.",
            f"Remove that setting, or lower it toward {getattr(usual, f'{name}_bandwidth'):.1f}.",
            *("rates", factor, "times", excess),
        )
    elif swings:
        yield Finding(
            "gains",
            "The gains are too high for this vehicle.",
            lowered,
            "Fly the scenario `identify`, and run `flightstack identify`. Until then, raise vehicle.servo_lag_ms.",
            *("rates", len(swings), "oscillations", len(swings) / OSCILLATIONS),
        )


def _hard_landing(signs: Signs) -> Iterator[Finding]:
    windows, advice = (
        signs.windows,
        "Inspect the skids, the blades and the shafts before the next flight.",
    )
    flown = np.maximum.accumulate(windows["flying"] > 0.0)
    for row in np.flatnonzero(flown & (windows["blow"] > BLOW_M_S2)):
        speed, blow = windows["speed_at_blow"][row], windows["blow"][row]
        yield Finding(
            "hard_landing",
            f"It hit the ground at {speed:.1f} m/s.",
            f"The accelerometer felt a blow of {blow:.0f} m/s2.",
            *(advice, "accelerometer", speed, "m/s", speed / HARD_M_S),
        )
    if signs.ends_in_the_air and signs.last_velocity is not None:
        speed = float(np.linalg.norm(signs.last_velocity))
        yield Finding(
            "hard_landing",
            f"It seems to have hit the ground at {speed:.1f} m/s.",
            f"The log ends in flight, while it sinks at {signs.last_velocity[2]:.1f} m/s.",
            *(advice, "position", speed, "m/s", signs.last_velocity[2] / HARD_M_S),
        )


_RULES: Final[tuple[Callable[[Signs], Iterator[Finding]], ...]] = (
    _drive_lost,
    _jam,
    _rotor_speed,
    _no_lift_off,
    _vibration,
    _wind,
    _link,
    _compass,
    _position,
    _gains,
    _hard_landing,
)
