"""Call a user's own law at its rate, and hold its last answer in between.

A law that runs outside the tick has one whole period for a call: its answer is taken when the next call is
due, however soon it was ready. So it flies alike in a simulation, onboard and in a replay.
"""

from dataclasses import dataclass
from typing import Final

from flightstack.laws.interface import Runner, Traits
from flightstack.model.fence import DOWN, Wall
from flightstack.model.motion import Motion, coasted
from flightstack.model.records import replace
from flightstack.model.state import Rates, Setpoint, State
from flightstack.model.telemetry import LawFault
from flightstack.model.vector import Collectives
from flightstack.step.estimation.prediction import flown_on
from flightstack.step.situation import Situation

# A law is too slow once its answers have been overdue for MAX_OVERDUE_S, beyond this share of the time.
# In that time, a stale command at full deflection turns the vehicle by 5 deg.
MAX_OVERDUE_S: Final = 0.04
ALLOWED_OVERDUE_SHARE: Final = 0.1


@dataclass(slots=True)
class OwnLaw:
    """With neither `collectives` nor `rates`, the law leaves the flying to `ndi`."""

    collectives: Collectives | None = None
    rates: Rates | None = None
    signals: tuple[float, ...] = ()
    # Whether it has ever left some of the work to `ndi`, which needs the predicted state.
    uses_ndi: bool = False
    # The ticks until its next call, and the time since the last one.
    countdown: int = 0
    since_s: float = 0.0
    # Whether a call has yet to be answered; and whether that answer will be out of date.
    pending: bool = False
    stale: bool = False
    # Whether an answer was missing on this tick.
    late: bool = False
    overdue_s: float = 0.0

    @property
    def commands(self) -> bool:
        """Whether its last answer was a command."""
        return self.collectives is not None or self.rates is not None

    def rest(self) -> None:
        """Forget the last command, on a tick in which the law is not run."""
        self.collectives, self.rates, self.stale, self.late = None, None, self.pending, False
        self.countdown, self.since_s = 0, 0.0

    def run(self, runner: Runner, traits: Traits, now: Situation, setpoint: Setpoint) -> str:
        """Run one tick. Return why the law has failed, or an empty string."""
        self.since_s += now.dt
        due, error, self.late = self.countdown == 0, "", False
        if due and self.pending and not traits.in_tick:
            error = self._collect(runner, now)
        if due and not self.pending and not error:
            state, setpoint = self._question(traits, now, setpoint)
            runner.ask(state, setpoint, self.since_s)
            self.pending, self.since_s = True, 0.0
            self.countdown = round(traits.period / now.parameters.gains.period)
        if self.pending and traits.in_tick:
            error = self._collect(runner, now)
        self.countdown = max(self.countdown - 1, 0)
        overdue = now.dt * (float(self.late) - ALLOWED_OVERDUE_SHARE)
        self.overdue_s = max(self.overdue_s + overdue, 0.0)
        if self.overdue_s > MAX_OVERDUE_S:
            allowed_ms = 1e3 * traits.allowed_s(now.parameters.config)
            return f"it is too slow: a call may take {allowed_ms:.3g} ms"
        return error

    def _collect(self, runner: Runner, now: Situation) -> str:
        answer = None if now.inputs.law_fault == LawFault.LATE else runner.answer()
        self.late = self.pending = answer is None
        if answer is None:
            return ""
        if not (self.stale or answer.error):
            self.collectives, self.rates = answer.collectives, answer.rates
            self.signals = answer.signals
            self.uses_ndi |= answer.collectives is None
        self.stale = False
        return answer.error

    def _question(
        self, traits: Traits, now: Situation, setpoint: Setpoint
    ) -> tuple[State, Setpoint]:
        """Return the law's arguments, for the time at which its answer will be taken."""
        estimate, parameters = now.estimate, now.parameters
        state = replace(
            now.state,
            time=estimate.time + estimate.horizon,
            specific_force=estimate.specific_force,
            height=now.footing.height,
        )
        floor = Wall("floor", DOWN, now.ground_down - parameters.config.safety.floor_m)
        limits = replace(now.limits, walls=(floor, *now.limits.walls))
        if traits.in_tick or not now.footing.rules.in_air:
            return state, replace(setpoint, limits=limits)
        thrust, rate = state.disturbance.thrust_gain * state.rotors.wrench[0], state.body_rate
        motion = coasted(
            Motion(setpoint.position, setpoint.velocity, setpoint.acceleration, setpoint.jerk),
            traits.period,
        )
        return flown_on(parameters.airframe, state, thrust, rate, traits.period), replace(
            setpoint,
            position=motion.position,
            velocity=motion.velocity,
            acceleration=motion.acceleration,
            limits=limits,
        )
