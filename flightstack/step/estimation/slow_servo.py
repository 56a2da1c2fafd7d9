"""Find a servo that is much slower than the other three, and estimate its lag.

`adaptation.py` learns a lag that all four share. One slow servo is worse, because every change of
thrust or yaw then tilts the vehicle too. Once it is found, it enters the model, and the other three
servos compensate for it.

The rotation about the frame's two diagonals is predicted under several hypotheses: that no servo is
slow, and that each one is slow by each of a few lags. The best fit is adopted. A wrong choice
corrects itself, because it drives the servos apart, which strengthens the evidence.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model.vector import Collectives, PerRotor, Vec3, element, share, toward
from flightstack.step.estimation.actuators import NO_EFFECT, stage_share
from flightstack.step.estimation.jam import BLOCK_S
from flightstack.step.estimation.lag_fit import NO_PRODUCTS, Products, averaged, fit, products
from flightstack.step.parameters import Parameters

# The extra lags that are tried. The last is a jam, which is left to the jam detector.
LAGS_S: Final = [0.03, 0.055, 0.09, math.inf]
# The band about the attitude loop's crossover, and the time for its filters to settle.
HIGH_PASS_RAD_S: Final = 5.0
LOW_PASS_RAD_S: Final = 40.0
SETTLE_S: Final = 0.1
# Only motion of at least this many degrees of blade pitch counts, because backlash distorts smaller
# motion. The fits average over WINDOW_S of such motion.
BRISK_DEG: Final = 1.5
WINDOW_S: Final = 0.5
# Larger motion counts for no more than this, since it meets the servos' top speed and the blades' stall.
LARGE_DEG: Final = 6.0
# Each fit may correct the learnt gain and lag, which all four servos share, within these bounds.
GAINS: Final = (0.6, 1.6)
SHARED_LAGS_S: Final = (-0.03, 0.03)
# A servo is modelled as slow on two conditions. Its fit must leave less than GOOD_FIT_SHARE of the
# motion's mean square unexplained, which rules out gusts and the ground. And the present
# hypothesis's misfit must exceed its own by the factor plus the margin, in deg^2. That margin is
# more than the end of a flip leaves on healthy servos.
GOOD_FIT_SHARE: Final = 0.2
CHANGE_FACTOR: Final = 1.6
CHANGE_DEG2: Final = 0.08
# That test is quick enough to stop an oscillation, but the jolt of a lift-off can pass it too. So
# the servo is reported only once every other hypothesis's misfit has exceeded its own by this
# factor plus the margin, for PROOF_S of brisk motion.
PROOF_FACTOR: Final = 1.8
PROOF_DEG2: Final = 0.15
PROOF_S: Final = 0.25
# Yaw then acts only through the slow servo, so its bandwidth falls as the lag grows. To allow for
# model error, the roll, pitch and height bandwidths fall by the same ratio raised to this power.
OTHER_LOOPS_POWER: Final = 0.4


@dataclass(slots=True)
class BandPass:
    """Filters four signals. `fall` is the output's rate, negated."""

    first: PerRotor
    smooth: PerRotor
    mean: PerRotor
    value: PerRotor = NO_EFFECT
    fall: PerRotor = NO_EFFECT

    def add_block(self, signals: PerRotor, settled: bool, dt: float) -> None:
        """Take one sample."""
        fast, before = share(LOW_PASS_RAD_S, dt), self.value
        self.first = toward(self.first, signals, fast) if settled else signals
        self.smooth = toward(self.smooth, self.first, fast) if settled else signals
        self.mean = toward(self.mean, self.smooth, share(HIGH_PASS_RAD_S, dt) if settled else 1.0)
        self.value = _less(self.smooth, self.mean, 1.0)
        self.fall = _less(before, self.value, 1.0 / dt)


def _less(a: PerRotor, b: PerRotor, k: float) -> PerRotor:
    return k * (a[0] - b[0]), k * (a[1] - b[1]), k * (a[2] - b[2]), k * (a[3] - b[3])


@dataclass(slots=True)
class Lagged:
    """Each rotor's part in the motion if its servo had this extra lag, and the fit with that servo slow."""

    lag: float
    between: PerRotor = NO_EFFECT
    value: PerRotor = NO_EFFECT
    means: list[Products] = field(default_factory=lambda: [NO_PRODUCTS] * 4)
    # The fit with all four that slow, as they may be before their shared lag has been learnt.
    all_slow: list[Products] = field(default_factory=lambda: [NO_PRODUCTS] * 2)


@dataclass(slots=True)
class SlowServoFinder:
    """`rotor` is the slow servo's zero-based index, or -1; and `lag` its extra lag, in s."""

    rotor: int = -1
    lag: float = 0.0
    # The last servo that proved slow.
    proven: int = -1
    proof_s: float = 0.0
    # Whether the slow servo explains the motion better than any jam does.
    rules_out_jam: bool = False
    # The block of samples so far: its length, and the change of roll and pitch rate.
    block_s: float = 0.0
    roll: float = 0.0
    pitch: float = 0.0
    # Each rotor's part in its diagonal's motion at the ends of past blocks, for the length of the delay.
    times: list[float] = field(default_factory=list)
    parts: list[PerRotor] = field(default_factory=list)
    age_s: float = 0.0
    # The measured motion about each diagonal, in the first two places; and the rotors' parts.
    flown: BandPass = field(default_factory=lambda: BandPass(NO_EFFECT, NO_EFFECT, NO_EFFECT))
    asked: BandPass = field(default_factory=lambda: BandPass(NO_EFFECT, NO_EFFECT, NO_EFFECT))
    lagged: list[Lagged] = field(default_factory=lambda: [Lagged(lag) for lag in LAGS_S])
    # The fit of each diagonal with no slow servo, and the mean square of the motion.
    healthy: list[Products] = field(default_factory=lambda: [NO_PRODUCTS] * 2)
    power: float = 0.0

    def limited(self, shares: Vec3, usual_lag: float) -> Vec3:
        """Return `State.bandwidth_share`, lowered to what the slow servo allows."""
        if self.rotor < 0:
            return shares
        yaw = usual_lag / (usual_lag + self.lag)
        others = math.pow(yaw, OTHER_LOOPS_POWER)
        return min(shares[0], others), min(shares[1], yaw), min(shares[2], others)

    def watch(
        self,
        parameters: Parameters,
        turned: Vec3,
        shafts: Collectives,
        gain: Vec3,
        time: float,
        delay: float,
        trusted: bool,
        dt: float,
    ) -> None:
        """Take one tick's rotor-driven change of body rate, and the pitch that healthy servos would have."""
        self.block_s += dt
        self.roll, self.pitch = self.roll + turned[0], self.pitch + turned[1]
        self.age_s = self.age_s + dt if trusted else 0.0
        if self.block_s < BLOCK_S:
            return
        airframe, dt = parameters.airframe, self.block_s
        per_degree = airframe.thrust_per_degree
        roll, pitch = self.roll / (gain[0] * dt), self.pitch / (gain[1] * dt)
        self.block_s = self.roll = self.pitch = 0.0
        flown, parts = [0.0] * 2, [0.0] * 4
        for n in range(2):
            near, far, per_roll, per_pitch, far_share = parameters.mixer.diagonals[n]
            flown[n] = (per_roll * roll + per_pitch * pitch) / per_degree
            parts[near] = airframe.thrust_coefficient(element(shafts, near)) / per_degree
            parts[far] = far_share * airframe.thrust_coefficient(element(shafts, far)) / per_degree
        felt = self._delayed((parts[0], parts[1], parts[2], parts[3]), time, delay + 0.5 * dt)
        settled = self.age_s > SETTLE_S
        self.flown.add_block((flown[0], flown[1], 0.0, 0.0), settled, dt)
        self.asked.add_block(felt, settled, dt)
        if self._fit(parameters, dt):
            self._choose(parameters, dt)

    def _delayed(self, parts: PerRotor, time: float, delay: float) -> PerRotor:
        times, kept = self.times, self.parts
        times.append(time)
        kept.append(parts)
        while len(times) > 2 and times[1] < time - delay:
            times.pop(0)
            kept.pop(0)
        if times[0] >= time - delay:
            return kept[0]
        return toward(kept[0], kept[1], (time - delay - times[0]) / (times[1] - times[0]))

    def _fit(self, parameters: Parameters, dt: float) -> bool:
        """Run the lags, and if the motion is brisk, the fits. Return whether it is."""
        flown, asked, fall = self.flown.value, self.asked.value, self.asked.fall
        power = flown[0] * flown[0] + flown[1] * flown[1]
        k = dt / (WINDOW_S + dt) / max(power / (LARGE_DEG * LARGE_DEG), 1.0)
        before = [lagged.value for lagged in self.lagged]
        for lagged in self.lagged:
            step = stage_share(lagged.lag, dt)
            lagged.between = toward(lagged.between, asked, step)
            lagged.value = toward(lagged.value, lagged.between, step)
        if power < BRISK_DEG * BRISK_DEG:
            return False
        self.power += k * (0.5 * power - self.power)
        for n in range(2):
            near, far, _, _, _ = parameters.mixer.diagonals[n]
            measured = element(flown, n)
            value = element(asked, near) + element(asked, far)
            falling = element(fall, near) + element(fall, far)
            self.healthy[n] = averaged(self.healthy[n], products(measured, value, falling), k)
            for lagged, was in zip(self.lagged, before, strict=True):
                both = element(lagged.value, near) + element(lagged.value, far)
                new = products(measured, both, (element(was, near) + element(was, far) - both) / dt)
                lagged.all_slow[n] = averaged(lagged.all_slow[n], new, k)
                for i in (near, far):
                    late = element(lagged.value, i)
                    new = products(
                        measured,
                        value - element(asked, i) + late,
                        falling - element(fall, i) + (element(was, i) - late) / dt,
                    )
                    lagged.means[i] = averaged(lagged.means[i], new, k)
        return True

    def _choose(self, parameters: Parameters, dt: float) -> None:
        healthy = self._misfit(self.healthy[0], self.healthy[1])
        for lagged in self.lagged[:-1]:
            alike = self._misfit(lagged.all_slow[0], lagged.all_slow[1])
            healthy = min(healthy, alike)
        believed = healthy
        best, rotor, lag, jammed, rival = healthy, -1, 0.0, math.inf, healthy
        for lagged in self.lagged:
            for i in range(4):
                other = int(element(parameters.airframe.spin, i) > 0.0)
                misfit = self._misfit(lagged.means[i], self.healthy[other])
                if i == self.rotor and lagged.lag == self.lag:
                    believed = misfit
                if i != self.rotor:
                    rival = min(rival, misfit)
                if lagged.lag == math.inf:
                    jammed = min(jammed, misfit)
                if misfit < best:
                    best, rotor, lag = misfit, i, lagged.lag
        clear = believed > CHANGE_FACTOR * best + CHANGE_DEG2 and best < GOOD_FIT_SHARE * self.power
        self.proof_s = self.proof_s + dt if rival > PROOF_FACTOR * believed + PROOF_DEG2 else 0.0
        if self.proof_s > PROOF_S:
            self.proven = self.rotor
        if healthy < believed:
            self.rotor, self.lag = -1, 0.0
        elif lag < math.inf and (clear or rotor == self.rotor):
            self.rotor, self.lag, believed = rotor, lag, best
        self.rules_out_jam = self.rotor >= 0 and believed < jammed

    def _misfit(self, one: Products, other: Products) -> float:
        """Return the mean square that one fit to both diagonals leaves."""
        return self.power - fit(averaged(one, other, 0.5), GAINS, SHARED_LAGS_S)[2]
