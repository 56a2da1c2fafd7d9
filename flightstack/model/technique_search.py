"""Find the technique with the softest landing, by a pattern search that can be spread over many ticks."""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model.autorotation import GLIDE_BELOW_M, Autorotation, Prediction, Start, Technique
from flightstack.model.vector import GRAVITY, clamp

# Speeds are in units of the hover's flow through a rotor, and heights in units of its square over g.
# The first guesses: straight down; a pull at once; and three glides.
GUESSES: Final = [
    Technique(0.0, 0.0, 0.5, 2.0, 0.6),
    Technique(0.0, 0.0, 0.5, 30.0, 0.5),
    Technique(1.4, 3.5, 0.6, 1.8, 0.4),
    Technique(2.2, 2.5, 0.7, 2.2, 0.45),
    Technique(2.4, 5.0, 0.6, 3.0, 0.2),
]
# From low down, a glide's flare and pull are first guessed at these shares of the height.
LOW_FLARE_SHARE: Final = 0.35
LOW_PULL_SHARE: Final = 0.3
FIRST_STEPS: Final = (0.4, 1.0, 0.15, 0.4, 0.15)
# A step that fails both ways shrinks by this factor, down to this share of the first, and one that succeeds grows.
SHRINK: Final = 0.55
LEAST_STEP_SHARE: Final = 0.1
FASTEST_GLIDE: Final = 3.5
FLARE_RAD: Final = (0.2, 0.8)
# A slower touchdown is no softer on the skids, and may run out of energy above them.
LEAST_SINK_M_S: Final = 0.4
PARAMETERS: Final = 5


@dataclass(slots=True)
class TechniqueSearch:
    """Each sweep flies the best technique and its neighbours, all from the state in which the sweep began."""

    best: Technique
    start: Start
    cost: float = math.inf
    steps: list[float] = field(default_factory=lambda: [1.0] * PARAMETERS)
    sweeps: int = 0
    # The trial under way. Trial 0 is the best technique, and then each parameter is moved up and down.
    # The negative ones are the guesses, which only the first sweep flies.
    trial: int = -len(GUESSES)
    prediction: Prediction | None = None

    @staticmethod
    def begin(law: Autorotation, start: Start) -> "TechniqueSearch":
        """Return a search that has flown nothing yet."""
        return TechniqueSearch(_scaled(law, GUESSES[0]), start)

    def work(self, law: Autorotation, now: Start, steps: int) -> None:
        """Fly this many steps of prediction. A sweep that begins meanwhile starts from `now`."""
        for _ in range(steps):
            if self.prediction is None:
                if self.trial == 0:
                    self.start, self.cost = now, math.inf
                self.prediction = Prediction.of(self._candidate(law), self.start)
            if self.prediction.advance(law, self.start):
                self._judge(self.prediction)
                self.prediction = None

    def _candidate(self, law: Autorotation) -> Technique:
        if self.trial <= 0:
            return self._guess(law) if self.trial else self.best
        best, index = self.best, (self.trial - 1) // 2
        moves = [0.0] * PARAMETERS
        moves[index] = self.steps[index] * FIRST_STEPS[index] * (1.0 if self.trial % 2 else -1.0)
        move = _scaled(law, Technique(moves[0], moves[1], moves[2], moves[3], moves[4]))
        # A flare or a pull that has begun is put off from the present height.
        top = min(self.start.height, GLIDE_BELOW_M)
        flare, pull = best.flare_m + move.flare_m, best.pull_m + move.pull_m
        return Technique(
            clamp(best.glide_m_s + move.glide_m_s, 0.0, FASTEST_GLIDE * law.hover_flow),
            max(min(flare, top + move.flare_m), 0.0) if move.flare_m < 0.0 else flare,
            clamp(best.flare_rad + move.flare_rad, FLARE_RAD[0], FLARE_RAD[1]),
            max(min(pull, top + move.pull_m), 0.0) if move.pull_m < 0.0 else pull,
            max(best.sink_m_s + move.sink_m_s, LEAST_SINK_M_S),
        )

    def _guess(self, law: Autorotation) -> Technique:
        guess, height = _scaled(law, GUESSES[self.trial]), self.start.height
        if guess.glide_m_s == 0.0:
            return guess
        flare, pull = (
            min(guess.flare_m, LOW_FLARE_SHARE * height),
            min(guess.pull_m, LOW_PULL_SHARE * height),
        )
        return Technique(guess.glide_m_s, flare, guess.flare_rad, pull, guess.sink_m_s)

    def _judge(self, flown: Prediction) -> None:
        better, index = flown.cost < self.cost - 1e-6, (self.trial - 1) // 2
        if better:
            self.best, self.cost = flown.technique, flown.cost
        if self.trial > 0 and better:
            self.steps[index] = min(self.steps[index] / SHRINK, 1.0)
            self.trial = 2 * index + 2
        elif self.trial > 0 and self.trial % 2 == 0:
            self.steps[index] = max(self.steps[index] * SHRINK, LEAST_STEP_SHARE)
        self.trial += 1
        if self.trial > 2 * PARAMETERS:
            self.trial, self.sweeps = 0, self.sweeps + 1


def _scaled(law: Autorotation, technique: Technique) -> Technique:
    speed = law.hover_flow
    length = speed * speed / GRAVITY
    return Technique(
        speed * technique.glide_m_s,
        length * technique.flare_m,
        technique.flare_rad,
        length * technique.pull_m,
        speed * technique.sink_m_s,
    )
