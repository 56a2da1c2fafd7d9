"""Find a jammed servo from the vehicle's roll and pitch.

A jam is declared when it explains the motion far better than any other hypothesis. In a quiet hover
the servos hardly move, so a jam hardly shows. Faint evidence therefore starts a probe: a yaw
oscillation, which moves all four servos and tilts the vehicle only if one of them does not follow.
The probe's amplitude grows with the evidence, so it dies out at once on a healthy vehicle, and on a
jammed one grows until there is no doubt. A servo that runs away to another pitch needs no probe: the
moment and the thrust that it adds or takes identify it.
"""

import math
from dataclasses import dataclass, field
from typing import Final

from flightstack.model.airframe import Airframe
from flightstack.model.state import Rotors
from flightstack.model.vector import Vec3, element, hypot, interpolate, share, square
from flightstack.step.estimation.diagonal import HEALTHY, HELD, SETTLE_S, SLOW, STILL, Diagonal
from flightstack.step.parameters import Parameters

# Samples are averaged in blocks of this length, which is short enough for the fit's pass band.
BLOCK_S: Final = 0.0115
# The probe starts once a jam fits better than the other hypotheses. The jam is suspected
# (SUSPECT_*) or declared (NAME_*) when their misfits exceed its own times the factor, plus the
# margin in deg^2.
SUSPECT_FACTOR: Final = 1.6
SUSPECT_DEG2: Final = 0.02
NAME_FACTOR: Final = 2.5
NAME_DEG2: Final = 0.25
# Model error alone leaves up to this fraction of the rotation's mean square unexplained. Allowing
# for it stops a control loop that the probe has set ringing from sustaining the probe.
MODEL_ERROR_SHARE: Final = 0.08
# A jam with this misfit is suspected only if it fits twice as well as its rivals, and so on for
# larger misfits. Suspicion stops adaptation, which a ringing control loop needs.
POOR_FIT_DEG2: Final = 0.3
# A suspicion lasts for about one period of the probe.
SUSPECT_S: Final = 0.25
# The factor and margin by which a jam must also beat the slow-servo and held-vehicle hypotheses.
OTHER_FACTOR: Final = 1.8
OTHER_DEG2: Final = 0.04
# The evidence must persist this long, so that a servo that sticks for a moment is not declared.
NAME_S: Final = 0.045
# The model is least exact in hard manoeuvres, fast flight and updrafts. So declaring a jam takes
# twice as long at this mean square of rotation, at this speed, or with this much unmodelled thrust.
VIOLENT_DEG2: Final = 10.0
FAST_M_S: Final = 4.0
ROUGH_AIR_M_S2: Final = 3.0
# It also takes twice as long when yaw holds both rotors of one pair this far above the other pair,
# since the higher pair may be stalled. A jam displaces only its own rotor's command.
WIDE_SPLIT_RAD: Final = math.radians(5.0)
# On an identification flight the true lag may be beyond what any hypothesis allows, and can pass for a jam
# for a moment. Naming one then takes longer by this many times NAME_S.
DOUBTED_MODEL_WAIT: Final = 6.0
# A flip swings the blades far and fast, where a wrong inertia or a slow servo can pass for a jam. A false
# jam would land an inverted vehicle on its back, so naming one takes longer by this many times NAME_S.
# A plunge swings them likewise, and shows as a thrust below PLUNGING_SHARE of the weight.
FLIP_WAIT: Final = 4.0
PLUNGING_SHARE: Final = 0.5
# A jam leaves the other diagonal well explained, whereas a skid that strikes the ground does not.
# So a jam must explain this many times the other diagonal's misfit.
ACROSS_FACTOR: Final = 2.0
# A stalled rotor does not respond to more pitch either. So a rotor that falls short of its command
# above STALL_SHARE of the maximum thrust is not declared jammed until STALL_S later.
STALL_SHARE: Final = 0.87
STALL_S: Final = 0.2
# The two ends of a diagonal give the same moment with opposite changes of thrust, so a jam's misfit
# grows where the accelerometer contradicts it. This much, in degrees of one rotor's pitch, is
# allowed for gusts.
GUST_DEG: Final = 4.5
# Thrust that the air was already adding is no evidence of a jam. It is tracked at this rate until a
# probe begins.
AIR_RATE_PER_S: Final = 4.0
# A servo that runs away to a low pitch upsets the vehicle too much for any fit. It is detected when
# the moment and the thrust both show RUNAWAY_DEG of pitch missing. Ground contact cannot mimic
# that, since the ground only pushes. The evidence must last longer, by RUNAWAY_WAIT times NAME_S.
RUNAWAY_DEG: Final = 7.0
RUNAWAY_WAIT: Final = 3.0
# A runaway to a high pitch looks like a skid pushing on the ground. So the vehicle must also rise
# faster than a bounce would make it, with that rotor's command below this share of the hover
# thrust. A smaller excess of pitch is then enough evidence.
RISING_M_S: Final = 0.3
DRIVEN_DOWN_SHARE: Final = 0.5
HIGH_RUNAWAY_DEG: Final = 4.0
# In a flip, a merely slow servo lags as much as a runaway, until this long after thrust reversal.
REVERSAL_S: Final = 0.7
# The specific force's filter rate, and a sideways force larger than an unknown wind can cause.
FORCE_RATE_PER_S: Final = 15.0
TOUCHED_M_S2: Final = 2.5
# The probe's frequency, its share of the yaw authority per degree of evidence, and the largest
# share.
PROBE_RAD_S: Final = math.tau * 5.0
PROBE_SHARE_PER_DEG: Final = 3.0
MAX_PROBE_SHARE: Final = 0.3
# A jam that fits better by no more than this is no evidence: gyro noise does as much.
NOISE_DEG2: Final = 0.01
# Without evidence the probe decays at this rate, and stops at about this share.
PROBE_FADE_PER_S: Final = 10.0
FADED_SHARE: Final = 0.01


def _may_stall(airframe: Airframe, commanded: float, excess: float) -> bool:
    """Return whether the rotor's shortfall in thrust could be a stall.

    Both arguments are thrust coefficients: the model's, and the rotor's apparent excess over it.
    """
    falls_short = commanded * excess < 0.0 and abs(excess) < abs(commanded)
    return falls_short and abs(commanded + 0.5 * excess) > STALL_SHARE * airframe.max_coefficient


def _yaw_split(parameters: Parameters, rotors: Rotors) -> float:
    """Return the gap between the blade pitches of the two pairs of rotors, or 0 if they overlap."""
    one, other, pitch = (
        parameters.mixer.diagonals[0],
        parameters.mixer.diagonals[1],
        rotors.collective,
    )
    a, b = element(pitch, one[0]), element(pitch, one[1])
    c, d = element(pitch, other[0]), element(pitch, other[1])
    return max(max(min(a, b) - max(c, d), min(c, d) - max(a, b)), 0.0)


@dataclass(slots=True)
class JamDetector:
    """`rotor` is the jammed rotor's zero-based index, or -1. `coefficient` is its C_T."""

    rotor: int = -1
    coefficient: float = 0.0
    # Whether guidance was flying a flip on the last tick.
    flipping: bool = False
    # Whether a skid may be on the ground, with no jam suspected before that; and whether the vehicle rises.
    touching: bool = False
    rising: bool = False
    # How much longer a jam is suspected.
    suspect_s: float = 0.0
    # The probe's share of the yaw authority, and its phase.
    probe_size: float = 0.0
    probe_phase: float = 0.0
    # The block so far: its length, and the measured and the modelled change of roll and pitch rate.
    block_s: float = 0.0
    block: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    # Each rotor's thrust at the ends of past blocks, kept for the length of the delay.
    times: list[float] = field(default_factory=list)
    thrusts: list[list[float]] = field(default_factory=lambda: [[], [], [], []])
    side_force: tuple[float, float] = (0.0, 0.0)
    # The thrust per mass beyond the model's, and the part of it that is attributed to the air.
    extra_lift: float = 0.0
    air_lift: float = 0.0
    # The time since the thrust last reversed, negative while the thrust is negative.
    thrust_side_s: float = 0.0
    diagonals: list[Diagonal] = field(default_factory=list)
    # For each rotor, how long a jam has been the only hypothesis that fits.
    sure_s: list[float] = field(default_factory=lambda: [0.0] * 4)

    @property
    def probe(self) -> float:
        """The yaw acceleration to add now, as a share of the yaw authority."""
        wanted = self.rotor < 0 and not self.touching
        return self.probe_size * math.sin(self.probe_phase) if wanted else 0.0

    @property
    def suspects(self) -> bool:
        """Whether a jam is so likely that the model should stop adapting to the motion."""
        return self.suspect_s > 0.0

    def hint(self, may_be_touching: bool, sink: float) -> None:
        """Note a hint of touchdown. The fits go on, and only the declaration of a jam waits.

        The fits must go on because a jam during a descent also looks like a touchdown.
        """
        self.touching = may_be_touching and (self.touching or not self.suspects)
        self.rising = sink < -RISING_M_S

    def pause(self) -> None:
        """Reset the fits and stop the probe, as when the vehicle may be touching something."""
        self.diagonals.clear()
        self.probe_size = self.suspect_s = 0.0

    def feel(self, specific_force: Vec3, lift: float, drag: float, dt: float) -> None:
        """Filter the specific force, and pause detection if the vehicle touches something.

        Rotors push along their axis, so a sideways force beyond the drag comes from something
        solid.
        """
        x, y = self.side_force
        k = share(FORCE_RATE_PER_S, dt)
        self.side_force = (x + k * (specific_force[0] - x), y + k * (specific_force[1] - y))
        self.extra_lift += k * (-specific_force[2] - lift - self.extra_lift)
        if self.probe_size < 0.5 * MAX_PROBE_SHARE:
            self.air_lift += share(AIR_RATE_PER_S, dt) * (self.extra_lift - self.air_lift)
        if hypot(x, y) > drag + TOUCHED_M_S2:
            self.pause()

    def gather(self, measured: Vec3, modelled: Vec3, dt: float) -> bool:
        """Add one step's rotor-driven change of body rate. Return whether the block is full."""
        block, self.block_s = self.block, self.block_s + dt
        self.probe_size = max(
            self.probe_size - PROBE_FADE_PER_S * dt * (self.probe_size + FADED_SHARE), 0.0
        )
        self.probe_phase = (
            (self.probe_phase + PROBE_RAD_S * dt) % math.tau if self.probe_size > 0.0 else 0.0
        )
        self.block = (
            block[0] + measured[0],
            block[1] + measured[1],
            block[2] + modelled[0],
            block[3] + modelled[1],
        )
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
        """Test the finished block for a jam, and set `rotor` if one is found.

        `gain` is the ratio of true to modelled moment, and `trim` the angular acceleration of a
        healthy hover.
        """
        airframe, dt, block = parameters.airframe, self.block_s, self.block
        self.block, self.block_s = (0.0, 0.0, 0.0, 0.0), 0.0
        thrusts = self._felt_thrusts(parameters, rotors, time, delay + 0.5 * dt)
        self.suspect_s = max(self.suspect_s - dt, 0.0)
        per_degree = airframe.thrust_per_degree
        side = math.copysign(1.0, rotors.wrench[0])
        self.thrust_side_s = side * (max(side * self.thrust_side_s, 0.0) + dt)
        patience = self._patience(parameters, rotors, speed)
        for n in range(2):
            near, far, roll, pitch, far_share = parameters.mixer.diagonals[n]
            roll, pitch = roll / (gain[0] * per_degree), pitch / (gain[1] * per_degree)
            flown = (roll * block[0] + pitch * block[1]) / dt
            modelled = (roll * block[2] + pitch * block[3]) / dt
            signals = (flown, modelled, thrusts[near], far_share * thrusts[far])
            if len(self.diagonals) <= n:
                self.diagonals.append(Diagonal.start((modelled, modelled, signals[2], signals[3])))
            self.diagonals[n].add_block(signals, dt, self.suspects)
            unexplained = self.diagonals[n].unexplained - roll * trim[0] - pitch * trim[1]
            self._judge_ends(parameters, rotors, n, unexplained, patience, dt)

    def _patience(self, parameters: Parameters, rotors: Rotors, speed: float) -> float:
        """Return how many times NAME_S the evidence has to last in this kind of flight."""
        patience = 1.0 + square(speed / FAST_M_S) + square(self.air_lift / ROUGH_AIR_M_S2)
        patience += DOUBTED_MODEL_WAIT if parameters.model_in_doubt else 0.0
        patience += square(_yaw_split(parameters, rotors) / WIDE_SPLIT_RAD)
        plunging = abs(rotors.wrench[0]) < PLUNGING_SHARE * parameters.airframe.weight
        return patience + (FLIP_WAIT if self.flipping or plunging else 0.0)

    def _judge_ends(
        self,
        parameters: Parameters,
        rotors: Rotors,
        n: int,
        unexplained: float,
        patience: float,
        dt: float,
    ) -> None:
        """Test the two rotors of diagonal n. `unexplained` is its moment, in degrees of pitch."""
        airframe, diagonal = parameters.airframe, self.diagonals[n]
        near, far, _, _, far_share = parameters.mixer.diagonals[n]
        per_degree, side = airframe.thrust_per_degree, math.copysign(1.0, rotors.wrench[0])
        force = airframe.mass * (self.extra_lift - self.air_lift)
        lift = force / (airframe.force_scale * per_degree)
        misfits, across = list(diagonal.misfits), self.diagonals[n - 1].misfits[HEALTHY]
        for end in range(2):
            degrees = unexplained / far_share if end else unexplained
            if degrees * lift < 0.0:
                misfits[STILL + end] += square(max(min(abs(degrees), abs(lift)) - GUST_DEG, 0.0))
        for end in range(2):
            rotor, effect = (far, far_share) if end else (near, 1.0)
            excess = per_degree * unexplained / effect
            commanded = element(rotors.thrust_coefficient, rotor)
            if diagonal.age_s < SETTLE_S or _may_stall(airframe, commanded, excess):
                self.sure_s[rotor] = -STALL_S
            sure, wait = self._weigh(misfits, end, across), misfits[HELD] / VIOLENT_DEG2
            missing = min(-side * unexplained / effect, -side * lift)
            extra = min(side * unexplained / effect, side * lift)
            settled = side * self.thrust_side_s > REVERSAL_S
            high = settled and self.rising and extra > HIGH_RUNAWAY_DEG
            high &= side * commanded < DRIVEN_DOWN_SHARE * airframe.hover_coefficient
            if settled and missing > RUNAWAY_DEG:
                sure, wait = True, RUNAWAY_WAIT
            wait = min(patience + wait, 1.0 + RUNAWAY_WAIT) if high else patience + wait
            self._count(rotor, sure or high, dt, wait)
            if self.sure_s[rotor] > NAME_S and (high or not self.touching):
                modelled = per_degree * element(diagonal.smooth, 2 + end) / effect
                self.rotor, self.coefficient = rotor, modelled + excess
                if high:
                    # Its command has been driven so far the other way that their sum may be far off.
                    self.coefficient = side * max(
                        side * self.coefficient, airframe.hover_coefficient
                    )

    def _felt_thrusts(
        self, parameters: Parameters, rotors: Rotors, time: float, delay: float
    ) -> list[float]:
        """Return each rotor's delayed thrust from pitch alone: a jammed one still feels airflow."""
        airframe, times = parameters.airframe, self.times
        times.append(time)
        for i, thrusts in enumerate(self.thrusts):
            pitch = element(rotors.collective, i)
            thrusts.append(airframe.thrust_coefficient(pitch) / airframe.thrust_per_degree)
        while len(times) > 2 and times[1] < time - delay:
            times.pop(0)
            for thrusts in self.thrusts:
                thrusts.pop(0)
        return [interpolate(time - delay, times, thrusts) for thrusts in self.thrusts]

    def _weigh(self, misfits: list[float], end: int, across: float) -> bool:
        """Return whether a jam at this end is the only hypothesis that fits.

        `across` is the other diagonal's misfit. This also sizes the probe and raises the suspicion.
        """
        own, rival = misfits[STILL + end], min(misfits[HEALTHY], misfits[STILL + 1 - end])
        rival -= MODEL_ERROR_SHARE * misfits[HELD]
        factor = max(SUSPECT_FACTOR, 1.0 + own / POOR_FIT_DEG2)
        if rival > factor * own + SUSPECT_DEG2:
            self.suspect_s = SUSPECT_S
        sign = math.sqrt(max(rival - own - NOISE_DEG2, 0.0))
        self.probe_size = min(max(self.probe_size, PROBE_SHARE_PER_DEG * sign), MAX_PROBE_SHARE)
        sure = rival > NAME_FACTOR * own + NAME_DEG2
        other = min(min(misfits[SLOW], misfits[SLOW + 1]), misfits[HELD])
        sure &= other > OTHER_FACTOR * own + OTHER_DEG2
        return sure and misfits[HEALTHY] - own > ACROSS_FACTOR * across

    def _count(self, rotor: int, sure: bool, dt: float, patience: float) -> None:
        """Update `sure_s`. A negative value is a hold-off, which expires whatever the evidence."""
        so_far = self.sure_s[rotor]
        counted = dt / patience if sure and so_far >= 0.0 else dt
        self.sure_s[rotor] = so_far + counted if sure or so_far < -dt else max(so_far - dt, 0.0)
