"""Gather a log's evidence in one reading, and give the verdict on the vehicle."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final, Literal

import numpy as np

from flightstack.config.schema import Config
from flightstack.diagnosis import parts
from flightstack.diagnosis.finding import Finding, worst_first
from flightstack.diagnosis.mechanics import Mechanics, fit_mechanics
from flightstack.diagnosis.symptoms import Signs, symptom_findings
from flightstack.diagnosis.vitals import Vitals, Windows
from flightstack.errors import InputError
from flightstack.identify import ticks
from flightstack.identify.recording import record
from flightstack.logs import header
from flightstack.logs.reader import LogReader, Records
from flightstack.model.airframe import Airframe
from flightstack.model.vector import GRAVITY
from flightstack.step.events import Event

# The model is fitted to this many pieces of the log, of about 40 s each.
PIECES: Final = 2
# A window shows the hover collective if the vehicle is within 15 deg of upright, and slower than this.
HOVER_UPRIGHT: Final = 0.966
HOVER_M_S: Final = 1.0
# A tether may pull for this long before it is noticed. A vehicle that it holds climbs more slowly than this.
UNNOTICED_S: Final = 6.0
HELD_M_S: Final = 0.15


@dataclass(frozen=True)
class Verdict:
    """`findings` has the worst first. `unseen` names what the flight says too little about."""

    findings: list[Finding] = field(default_factory=list)
    unseen: list[str] = field(default_factory=list)
    hover_collective_deg: float | None = None
    mechanics: Mechanics | None = None
    windows: Windows = field(default_factory=dict)
    # The deceleration for each m/s of airspeed, as fitted or else as configured.
    drag_per_s: float = 0.0

    @property
    def state(self) -> Literal["faulty", "healthy", "unknown"]:
        """A vehicle is called healthy only if the flight has shown all of it."""
        return "faulty" if self.findings else "unknown" if self.unseen else "healthy"

    @property
    def headline(self) -> str:
        """The worst finding, or that there is none."""
        if self.findings:
            return self.findings[0].text
        if self.unseen:
            return f"Nothing was found wrong, but this flight shows too little of {', '.join(self.unseen)}."
        return "Healthy: nothing is wrong with the vehicle."


class Evidence:
    """Takes the pieces of a log that hold `ticks.TOPICS`, in bounded memory."""

    def __init__(self) -> None:
        self._vitals, self._free_flight = Vitals(), ticks.Collector(PIECES)

    def add(self, piece: dict[str, Records]) -> None:
        """Take in the next piece from a `LogReader`."""
        self._vitals.add(piece)
        self._free_flight.add(piece)

    def verdict(self, reader: LogReader, config: Config) -> Verdict:
        """Call once the whole log has been read. The config's `plant` is not looked at."""
        if not (windows := self._vitals.windows()):
            return Verdict(unseen=["anything"])
        vehicle, closed = config.vehicle, header.RESULT_KEY in reader.info
        with np.errstate(all="ignore"):
            fit = self._fit(reader, config)
            drag = (
                Airframe(vehicle).drag
                if fit is None
                else fit.expected["drag"] + fit.values["drag"].offset
            )
            signs = Signs(
                config, windows, _events(reader), self._vitals.last_velocity, closed, drag
            )
            findings = list(symptom_findings(signs))
            if fit is not None:
                speed_known = bool(np.isfinite(fit.recording.rotor_speed).any())
                told = {finding.kind for finding in findings}
                findings += [
                    f for f in parts.part_findings(fit, vehicle, speed_known) if f.kind not in told
                ]
            hover = _hover_collective(windows, Airframe(vehicle))
        unseen = parts.unseen(fit, vehicle) + ["why it ended in the air"] * (
            signs.ends_in_the_air and not findings
        )
        return Verdict(worst_first(findings), unseen, hover, fit, windows, drag)

    def _fit(self, reader: LogReader, config: Config) -> Mechanics | None:
        recording = record([(config, self._free_flight.ticks(reader))], config)
        try:
            return None if recording is None else fit_mechanics(recording, config.vehicle)
        except (ValueError, ArithmeticError):
            return None


def diagnose(path: Path) -> Verdict:
    """Read a log for its verdict alone. Raises InputError."""
    reader, evidence = LogReader(path), Evidence()
    reader.feed(ticks.TOPICS, evidence.add)
    if (setup := header.read_setup(reader.info, str(path))) is None:
        raise InputError(f"{path}: it is not a log of flightstack's, or it ends within its header")
    return evidence.verdict(reader, setup.config)


def _events(reader: LogReader) -> dict[str, list[str]]:
    """The detail of each logged event, by the event's name."""
    events: dict[str, list[str]] = {}
    for _, _, text in reader.texts:
        name, _, words = text.removeprefix("[").partition("] ")
        if name in Event.__members__:
            events.setdefault(name, []).append(words.removeprefix(Event[name].words).lstrip(": "))
    return events


def _hover_collective(windows: Windows, airframe: Airframe) -> float | None:
    """The commanded pitch that carries the weight, in deg. Any free flight shows it, however low and short."""
    time, velocity = windows["time"], windows["velocity"]
    calm = (windows["flying"] == 1.0) & (windows["upright"] > HOVER_UPRIGHT)
    calm &= (np.linalg.norm(velocity, axis=1) < HOVER_M_S) & (
        np.abs(windows["lift"] / GRAVITY - 1.0) < 0.3
    )
    held = np.append(time[windows["tethered"] > 0.0], np.inf)
    calm &= (held[np.searchsorted(held, time)] - time > UNNOTICED_S) | (
        np.abs(velocity[:, 2]) > HELD_M_S
    )
    pitches = [
        airframe.collective(
            airframe.thrust_in_climb(pitch, -sink * airframe.per_climb) * GRAVITY / lift
        )
        for pitch, sink, lift in zip(
            windows["collective"][calm], velocity[calm, 2], windows["lift"][calm], strict=True
        )
    ]
    return math.degrees(np.median(pitches)) if pitches else None
