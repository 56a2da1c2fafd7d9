"""Identify a vehicle from its logs: the values, the fitted config, and the evidence for both."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

import numpy as np
from scipy import signal

from flightstack.config.loading import as_values, from_values, merged
from flightstack.config.schema import Config
from flightstack.errors import FlightstackError, InputError
from flightstack.identify.findings import Finding, findings, vehicle_changes
from flightstack.identify.fit import POOR_MISFIT, Fit, fit_vehicle
from flightstack.identify.instruments import BAND_EDGES_HZ
from flightstack.identify.margins import Margins, loop_margins
from flightstack.identify.recording import MIN_STRETCH_S, RATE_HZ, record
from flightstack.identify.response import DOWN, PITCH, ROLL, YAW
from flightstack.identify.same_vehicle import MEASURED, require_one_vehicle
from flightstack.identify.ticks import MIN_HEIGHT_M, Array, read_ticks
from flightstack.logs.header import Setup
from flightstack.settings import load_config

# The pieces of about 40 s that are fitted, of all the logs together. Each log has at least two.
MAX_PIECES: Final = 6
# Above this airspeed the wind adds to the thrust.
WINDY_M_S: Final = 2.0
# Yaw answers so weakly that above this frequency a plot would show only the gyro's noise.
YAW_SHOWN_HZ: Final = 4.0
_CHANNELS: Final = {"thrust": DOWN, "roll": ROLL, "pitch": PITCH, "yaw": YAW}


@dataclass(frozen=True)
class Comparison:
    """One axis's acceleration in the band of the fit, over the time that was left out of it."""

    time: Array
    measured: Array
    before: Array
    after: Array

    def explained(self, predicted: Array) -> float:
        """The share of the measured variance that a prediction explains."""
        return 1.0 - float(np.var(self.measured - predicted) / (np.var(self.measured) + 1e-12))


@dataclass(frozen=True)
class Identification:
    """`changes` are the keys under `vehicle` that make `fitted` out of `config`."""

    setup: Setup
    config: Config
    fitted: Config
    changes: dict[str, Any]
    findings: list[Finding]
    seconds: float
    misfit: float
    notes: list[str]
    comparisons: dict[str, Comparison]
    # Margins with the old and the fitted config. Empty unless lags and inertias were determined.
    margins: dict[str, tuple[Margins, Margins]]


def identify(
    paths: Sequence[Path],
    config: Config | None = None,
    progress: Callable[[float], None] = lambda done: None,
) -> Identification:
    """The mass and geometry come from `config`, or else from the logs. Raises FlightstackError."""
    logs = [read_ticks(path, max(MAX_PIECES // len(paths), 2)) for path in paths]
    require_one_vehicle(paths, [setup for setup, _, _ in logs])
    setup, notes = logs[0][0], []
    notes += [
        "These flights were simulated, so the fit says nothing of a real vehicle."
    ] * setup.simulated
    for path, (other, ticks, cut) in zip(paths, logs, strict=True):
        known = (config or setup.config).vehicle
        differing = [k for k in MEASURED if getattr(other.config.vehicle, k) != getattr(known, k)]
        notes += [
            f"{path.name} was flown with another vehicle.{k}; --config's is used."
            for k in differing
        ]
        notes += [f"{path.name} ends before its flight did. What it holds is used."] * cut
        notes += [f"{path.name} holds no free flight."] * (len(logs) > 1 and not ticks)
    config = config or setup.config
    recording = record([(flown.config, ticks) for flown, ticks, _ in logs], config)
    if recording is None:
        raise FlightstackError(
            f"there is nothing to fit: no log holds {MIN_STRETCH_S:g} s of unbroken, sound flight "
            f"above {MIN_HEIGHT_M:g} m. Fly the scenario `identify`"
        )
    fit = fit_vehicle(recording, config.vehicle, progress)
    found = findings(fit, config.vehicle)
    changes = vehicle_changes(found, config.vehicle)
    try:
        fitted = load_config(from_values(merged(as_values(config), {"vehicle": changes})))
    except (InputError, ValueError) as error:
        raise FlightstackError(
            f"the fitted vehicle is not one that could fly, so check the config's mass, rotors and "
            f"arms: {error}"
        ) from None
    margins = {}
    if {"roll_inertia", "pitch_inertia", "delay_ms"} <= {f.key for f in found if f.determined}:
        trips = np.concatenate([ticks["round_trip"] for _, ticks, _ in logs if ticks])
        truth = (fitted.vehicle, fit.found.servo_shape, float(np.median(trips)))
        before, after = loop_margins(config, *truth), loop_margins(fitted, *truth)
        margins = {loop: (before[loop], after[loop]) for loop in before}
    notes += _cautions(fit, config)
    evidence = (recording.seconds, fit.misfit, notes, _comparisons(fit), margins)
    return Identification(setup, config, fitted, changes, found, *evidence)


def _cautions(fit: Fit, config: Config) -> list[str]:
    cautions = []
    if fit.misfit > POOR_MISFIT:
        cautions.append(
            "The model does not explain all of the response, so every interval is widened. Look for a "
            "slow or binding servo, a loose part, or a wrong calibration."
        )
    if math.isnan(fit.model.rotor_speed):
        cautions.append(
            "The rotor speed is not in the log, so the values hold for the configured one."
        )
    if not config.vehicle.edgewise_flow and fit.model.response(fit.found).airspeed > WINDY_M_S:
        cautions.append(
            "There was wind, and the config leaves out what it does to the rotors. On a real vehicle, "
            "set vehicle.edgewise_flow: true and fit again with --config."
        )
    return cautions


def _comparisons(fit: Fit) -> dict[str, Comparison]:
    held_out = fit.model.recording.weights()[1]
    configured = fit.expected._replace(servo_shape=0.0, backlash=0.0, droop=0.0)
    after, before = fit.model.response(fit.found), fit.model.response(configured)
    signals = np.array([after.measured, before.predicted, after.predicted])
    signals[:, DOWN] *= -1.0
    time, comparisons = np.arange(held_out.sum()) / RATE_HZ, {}
    for name, row in _CHANNELS.items():
        edges = (BAND_EDGES_HZ[1], YAW_SHOWN_HZ if row == YAW else BAND_EDGES_HZ[-1])
        band = signal.butter(4, edges, "band", fs=RATE_HZ, output="sos")
        comparisons[name] = Comparison(
            time, *signal.sosfiltfilt(band, signals[:, row])[:, held_out]
        )
    return comparisons
