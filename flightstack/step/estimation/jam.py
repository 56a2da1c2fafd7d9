"""Find a jammed servo from the vehicle's roll and pitch.

A jam is named when it explains the motion far better than anything else does. In a quiet hover the
servos hardly move, and a jam hardly shows. So a faint sign starts a probe: a wiggle in yaw, which moves
all four servos and tilts only a vehicle on which one of them does not follow. The probe grows with the
sign, so it dies at once on a healthy vehicle, and on a jammed one it grows until there is no doubt.
A servo that runs away to a low pitch needs no probe: the moment and the thrust that it lacks name it.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model.airframe import Airframe
from flightstack.model.state import Rotors
from flightstack.model.vector import Vec3, interpolate, share
from flightstack.step.estimation.diagonal import HEALTHY, HELD, SETTLE_S, SLOW, STILL, Diagonal
from flightstack.step.parameters import Parameters

# The samples are averaged in blocks of this length, which is short enough for the band.
BLOCK_S: Final = 0.0115
# A jam is probed for once it fits better than the other explanations. It is suspected, and is named,
# when their misfits are larger by these factors, and then by these squared degrees.
SUSPECT_FACTOR: Final = 1.6
SUSPECT_DEG2: Final = 0.02
NAME_FACTOR: Final = 2.5
NAME_DEG2: Final = 0.25
# The model misses up to this share of the turning's mean square anyway. So a loop that the probe has
# set ringing does not keep the probe going.
MODEL_ERROR_SHARE: Final = 0.08
# A jam that misfits by this much is suspected only if it fits twice as well, and so on. Otherwise a
# loop that rings would be kept from learning why.
POOR_FIT_DEG2: Final = 0.3
# A suspicion lasts for about a turn of the probe.
SUSPECT_S: Final = 0.25
# The factor and the margin for naming, against a slow servo and for a vehicle that is held.
OTHER_FACTOR: Final = 1.8
OTHER_DEG2: Final = 0.04
# It must hold for this long, which a servo that sticks for a moment does not.
NAME_S: Final = 0.045
# The model is least exact in a hard manoeuvre, in fast flight and in an updraft. So it takes twice as long
# at this mean square of turning, at this speed, or with this much thrust that the model did not foresee.
VIOLENT_DEG2: Final = 10.0
FAST_M_S: Final = 4.0
ROUGH_AIR_M_S2: Final = 3.0
# A jam leaves the other diagonal well explained, and a skid that strikes the ground does not. So it must
# explain this many times what is unexplained there.
ACROSS_FACTOR: Final = 2.0
# A stalled rotor does not answer more pitch either. So one that falls short of its command beyond
# this share of the most thrust is not named, until this long afterward.
STALL_SHARE: Final = 0.87
STALL_S: Final = 0.2
# The two ends of a diagonal give the same moment with opposite changes of thrust. So a jam misfits by
# as much as the accelerometer contradicts it, beyond what a gust does, in degrees of one rotor's pitch.
GUST_DEG: Final = 4.5
# The thrust that the air was already adding is no sign. It is followed at this rate, until a probe begins.
AIR_RATE_PER_S: Final = 4.0
# A servo that runs to a low pitch upsets the vehicle too much for any fit. But the moment and the thrust
# then both show this much pitch missing, which the ground, as it only pushes, cannot feign. That must
# last longer, by this many times NAME_S.
RUNAWAY_DEG: Final = 7.0
RUNAWAY_WAIT: Final = 3.0
# A servo that is only slow lags as far behind in a flip, until this long after the thrust has reversed.
REVERSAL_S: Final = 0.7
# The specific force is filtered at this rate. This much sideways is more than an unknown wind gives.
FORCE_RATE_PER_S: Final = 15.0
TOUCHED_M_S2: Final = 2.5
# The probe's frequency. Its share of the yaw authority for each degree of the sign, and at most.
PROBE_RAD_S: Final = math.tau * 5.0
PROBE_SHARE_PER_DEG: Final = 3.0
MAX_PROBE_SHARE: Final = 0.3
# A jam that fits better by no more than this is no sign: the gyro's noise does as much.
NOISE_DEG2: Final = 0.01
# With no sign, it fades at this rate, and ends at about this share.
PROBE_FADE_PER_S: Final = 10.0
FADED_SHARE: Final = 0.01


def _may_stall(airframe: Airframe, commanded: float, excess: float) -> bool:
    """Both are thrust coefficients: the model's, and how much more the rotor seems to give."""
    falls_short = commanded * excess < 0.0 and abs(excess) < abs(commanded)
    return falls_short and abs(commanded + 0.5 * excess) > STALL_SHARE * airframe.max_coefficient


@dataclass(slots=True)
class JamDetector:
    """`rotor` counts from 0, and is -1 until one is named. It then has the thrust `coefficient`."""

    rotor: int = -1
    coefficient: float = 0.0
    # How much longer a jam is suspected.
    suspect_s: float = 0.0
    # The probe's share of the yaw authority, and its phase.
    probe_size: float = 0.0
    probe_phase: float = 0.0
    # The block so far: its length, and the measured and the modelled change of roll and pitch rate.
    block_s: float = 0.0
    block: list[float] = field(default_factory=lambda: [0.0] * 4)
    # Each rotor's thrust at the ends of past blocks, for as long as the sensors have yet to feel it.
    times: list[float] = field(default_factory=list)
    thrusts: list[list[float]] = field(default_factory=lambda: [[], [], [], []])
    side_force: tuple[float, float] = (0.0, 0.0)
    # The thrust per mass beyond the model's, and the part of it that is put down to the air.
    extra_lift: float = 0.0
    air_lift: float = 0.0
    # How long the thrust has had its sign, with that sign.
    thrust_side_s: float = 0.0
    diagonals: list[Diagonal] = field(default_factory=list)
    # For each rotor, how long a jam has been the one good explanation.
    sure_s: list[float] = field(default_factory=lambda: [0.0] * 4)

    @property
    def probe(self) -> float:
        """The yaw acceleration to add now, as a share of the yaw authority."""
        return self.probe_size * math.sin(self.probe_phase) if self.rotor < 0 else 0.0

    @property
    def suspects(self) -> bool:
        """Whether a jam is so likely that nothing else is to be learnt from the motion."""
        return self.suspect_s > 0.0

    def pause(self) -> None:
        """For a vehicle that may be touching something."""
        self.diagonals.clear()
        self.probe_size = self.suspect_s = 0.0

    def feel(self, specific_force: Vec3, lift: float, drag: float, dt: float) -> None:
        """Rotors push along their axis. A sideways force beyond the drag is from something solid."""
        (x, y), k = self.side_force, share(FORCE_RATE_PER_S, dt)
        self.side_force = (x + k * (specific_force[0] - x), y + k * (specific_force[1] - y))
        self.extra_lift += k * (-specific_force[2] - lift - self.extra_lift)
        if self.probe_size < 0.5 * MAX_PROBE_SHARE:
            self.air_lift += share(AIR_RATE_PER_S, dt) * (self.extra_lift - self.air_lift)
        if math.hypot(x, y) > drag + TOUCHED_M_S2:
            self.pause()

    def gather(self, measured: Vec3, modelled: Vec3, dt: float) -> bool:
        """Take in one step's change of body rate by the rotors. True when a block is ready to judge."""
        block, self.block_s = self.block, self.block_s + dt
        self.probe_size = max(
            self.probe_size - PROBE_FADE_PER_S * dt * (self.probe_size + FADED_SHARE), 0.0
        )
        self.probe_phase = (
            (self.probe_phase + PROBE_RAD_S * dt) % math.tau * (self.probe_size > 0.0)
        )
        block[0] += measured[0]
        block[1] += measured[1]
        block[2] += modelled[0]
        block[3] += modelled[1]
        return self.block_s > BLOCK_S

    def judge(
        self,
        parameters: Parameters,
        rotors: Rotors,
        gain: Vec3,
        trim: Vec3,
        speed: float,
        time: float,
        delay: float,
    ) -> None:
        """`gain` is the true over the modelled moment, and `trim` the acceleration of a healthy hover."""
        airframe, dt, block = parameters.airframe, self.block_s, self.block
        self.block, self.block_s = [0.0] * 4, 0.0
        thrusts = self._felt_thrusts(parameters, rotors, time, delay + 0.5 * dt)
        self.suspect_s = max(self.suspect_s - dt, 0.0)
        per_degree = airframe.thrust_per_degree
        force = airframe.mass * (self.extra_lift - self.air_lift)
        lift = force / (airframe.force_scale * per_degree)
        side = math.copysign(1.0, rotors.wrench[0])
        self.thrust_side_s = side * (max(side * self.thrust_side_s, 0.0) + dt)
        patience = 1.0 + (speed / FAST_M_S) ** 2 + (self.air_lift / ROUGH_AIR_M_S2) ** 2
        for n, (near, far, roll, pitch, far_share) in enumerate(parameters.mixer.diagonals):
            roll, pitch = roll / (gain[0] * per_degree), pitch / (gain[1] * per_degree)
            flown, modelled = ((roll * block[i] + pitch * block[i + 1]) / dt for i in (0, 2))
            signals = [flown, modelled, thrusts[near], far_share * thrusts[far]]
            if len(self.diagonals) <= n:
                self.diagonals.append(Diagonal.start([modelled, *signals[1:]]))
            diagonal = self.diagonals[n]
            diagonal.update(signals, dt, self.suspects)
            unexplained = diagonal.unexplained - roll * trim[0] - pitch * trim[1]
            misfits, across = list(diagonal.misfits), self.diagonals[n - 1].misfits[HEALTHY]
            for end, degrees in enumerate((unexplained, unexplained / far_share)):
                if degrees * lift < 0.0:
                    misfits[STILL + end] += max(min(abs(degrees), abs(lift)) - GUST_DEG, 0.0) ** 2
            for end, (rotor, effect) in enumerate(((near, 1.0), (far, far_share))):
                excess = per_degree * unexplained / effect
                commanded = rotors.thrust_coefficient[rotor]
                if diagonal.age_s < SETTLE_S or _may_stall(airframe, commanded, excess):
                    self.sure_s[rotor] = -STALL_S
                sure, wait = self._weigh(misfits, end, across), misfits[HELD] / VIOLENT_DEG2
                missing = min(-side * unexplained / effect, -side * lift)
                if missing > RUNAWAY_DEG and side * self.thrust_side_s > REVERSAL_S:
                    sure, wait = True, RUNAWAY_WAIT
                self._count(rotor, sure, dt, patience + wait)
                if self.sure_s[rotor] > NAME_S:
                    modelled = per_degree * diagonal.smooth[2 + end] / effect
                    self.rotor, self.coefficient = rotor, modelled + excess

    def _felt_thrusts(
        self, parameters: Parameters, rotors: Rotors, time: float, delay: float
    ) -> list[float]:
        """What each rotor's pitch alone would give, since a jammed one still feels the airflow."""
        airframe, times = parameters.airframe, self.times
        times.append(time)
        for thrusts, pitch in zip(self.thrusts, rotors.collective, strict=False):
            thrusts.append(airframe.thrust_coefficient(pitch) / airframe.thrust_per_degree)
        while len(times) > 2 and times[1] < time - delay:
            for past in (times, *self.thrusts):
                del past[0]
        return [interpolate(time - delay, times, thrusts) for thrusts in self.thrusts]

    def _weigh(self, misfits: list[float], end: int, across: float) -> bool:
        """Whether a jam at this end is the one good explanation. `across` is the other diagonal's misfit.

        It also sizes the probe, and raises the suspicion.
        """
        own, rival = misfits[STILL + end], min(misfits[HEALTHY], misfits[STILL + 1 - end])
        rival -= MODEL_ERROR_SHARE * misfits[HELD]
        factor = max(SUSPECT_FACTOR, 1.0 + own / POOR_FIT_DEG2)
        if rival > factor * own + SUSPECT_DEG2:
            self.suspect_s = SUSPECT_S
        sign = math.sqrt(max(rival - own - NOISE_DEG2, 0.0))
        self.probe_size = min(max(self.probe_size, PROBE_SHARE_PER_DEG * sign), MAX_PROBE_SHARE)
        sure = rival > NAME_FACTOR * own + NAME_DEG2
        sure &= min(misfits[SLOW + end], misfits[HELD]) > OTHER_FACTOR * own + OTHER_DEG2
        return sure and misfits[HEALTHY] - own > ACROSS_FACTOR * across

    def _count(self, rotor: int, sure: bool, dt: float, patience: float) -> None:
        """A negative count is a rotor that is left alone, and runs out whatever is seen."""
        so_far = self.sure_s[rotor]
        counted = dt / patience if sure and so_far >= 0.0 else dt
        self.sure_s[rotor] = so_far + counted if sure or so_far < -dt else max(so_far - dt, 0.0)
