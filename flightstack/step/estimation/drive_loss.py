"""Detect that the rotors have lost their drive, and from then on estimate their speed.

The detector always keeps a hypothesis that the drive has just been lost, and simulates the rotors
coasting. Any evidence that the motor runs restarts the hypothesis. The drive counts as lost once
the measured thrust has faded as the hypothesis predicts, and the battery current or the rotor speed
agrees. With neither of those measurements, the fade must stand out from the gusts, which takes
longer in rough air.
"""

import math
from dataclasses import dataclass
from typing import Final

from msgspec import Struct

from flightstack.model.autorotation import Autorotation
from flightstack.model.speed import Source, Speed
from flightstack.model.state import Rotors
from flightstack.model.vector import GRAVITY, clamp, element, share, square

# The measured and the modelled thrust are both filtered at this rate. Their ratio is unreliable
# below LEAST_THRUST_M_S2.
FILTER_RATE_PER_S: Final = 30.0
LEAST_THRUST_M_S2: Final = 0.35 * GRAVITY
# The `usual_*` values are averaged over USUAL_S of powered flight, and are valid after KNOWN_S.
USUAL_S: Final = 4.0
KNOWN_S: Final = 0.7
# Shares of the hover power. The motor is idle below IDLE_SHARE, and carries the vehicle above
# CARRYING_SHARE.
IDLE_SHARE: Final = 0.22
CARRYING_SHARE: Final = 0.45
# A current that has not changed for this long is too old to show that the motor still runs.
STALE_S: Final = 0.15
# Windmilling can spin the rotors faster than the motor, after which they coast although nothing is
# wrong. So the hypothesis overestimates their speed. It subtracts DOUBTED_SHARE of the hover power
# from the modelled load, and more while the vehicle rotates. It multiplies the power gained from
# windmilling by WINDMILL_FACTOR. The speed is capped only by FASTEST_SHARE.
DOUBTED_SHARE: Final = 0.3
DOUBTED_SHARE_S_RAD: Final = 0.03
WINDMILL_FACTOR: Final = 1.5
FASTEST_SHARE: Final = 1.3
# The coasting speed must stay below the usual speed for this long, which gives a governor time to
# respond and PX4 time to report the current.
ANSWER_S: Final = 0.14
# A real loss of drive is detected within this time. A slower fade has another cause.
STALE_FADE_S: Final = 0.7
# With an idle motor, the drive is lost at a coasting speed of IDLE_LOST_SHARE. While PX4 flies, the
# blade pitch is unknown, so it takes WATCHING_LOST_SHARE and a sink rate of FALLING_M_S.
IDLE_LOST_SHARE: Final = 0.945
WATCHING_LOST_SHARE: Final = 0.8
FALLING_M_S: Final = 1.5
# Below this coasting speed, the notches track the vibration more quickly.
SUSPECT_SHARE: Final = 0.985
# The thrust must fade by EXPLAINED_SHARE of what coasting predicts. Before the hypothesis is
# restarted, NOISE_FADE is allowed for noise, and with an idle motor GUST_FADE for a gust.
EXPLAINED_SHARE: Final = 0.5
GUST_FADE: Final = 0.08
NOISE_FADE: Final = 0.02
# The fade is measured from at most this multiple of the usual thrust, so that the end of an updraft
# does not count as a fade.
MOST_FIRST_RATIO: Final = 1.03
# A measured speed has to fall by this much, which is more than a governor's droop.
LOST_SPEED_SHARE: Final = 0.075
# With no other evidence, the fade must reach LONE_FADE plus GUST_DEVIATIONS times the thrust's RMS
# scatter over ROUGHNESS_S. The vehicle must also rotate more slowly than QUIET_RAD_S, with more
# thrust than QUIET_M_S2, because the model is most accurate there.
LONE_FADE: Final = 0.13
GUST_DEVIATIONS: Final = 7.0
ROUGHNESS_S: Final = 0.25
QUIET_RAD_S: Final = 1.0
QUIET_M_S2: Final = 0.75 * GRAVITY
# A fallback for a missed detection: the drive is lost if the vehicle falls for SPENT_S with less
# than SPENT_SHARE of the modelled thrust.
SPENT_SHARE: Final = 0.5
SPENT_S: Final = 0.25
# A measured speed corrects the model at this rate while it is within BELIEVED_SHARE of the model. A
# reported speed that strays further is ignored from then on, since an ESC reports the motor's speed
# and not the rotors'.
CORRECTION_RATE_PER_S: Final = 3.0
BELIEVED_SHARE: Final = 0.1
# A motor that runs with no load takes more than this share of a hover's power. The current is filtered at this rate.
STIRRING_SHARE: Final = 0.14
SUPPLY_RATE_PER_S: Final = 8.0
# The drive is back once either of two conditions has held for BACK_S. One is that the motor carries
# the vehicle, with the rotors above BACK_SHARE. The other is a thrust of BACK_THRUST_RATIO times
# the coasting thrust, at a vertical speed above MOVING_M_S, which rules out the ground.
BACK_S: Final = 0.2
BACK_SHARE: Final = 0.9
BACK_THRUST_RATIO: Final = 1.6
MOVING_M_S: Final = 0.2


class Readings(Struct, frozen=True, gc=False):
    """One tick's evidence. Thrusts are per mass, and the modelled one is for the configured rotor speed."""

    felt: float
    modelled: float
    thrust_gain: float
    rotors: Rotors
    # The airspeed along the thrust and across it, as shares of the tip speed.
    climb: float
    advance: float
    sink: float
    tilt_rate: float
    watts: float
    speed: Speed
    # The last measurement of the rotors' speed, with no smoothing, or NaN.
    measured_speed: float
    # Whether the loop's own commands move the blades; and whether a skid or a tether may carry a load.
    steering: bool
    touching: bool
    dt: float


@dataclass(slots=True)
class DriveLoss:
    """`coasting` is the rotors' speed if the drive is lost, as a share of `usual_speed`."""

    lost: bool = False
    coasting: float = 1.0
    felt: float = 0.0
    modelled: float = 0.0
    # Means under power, and how long they have been taken for.
    usual_s: float = 0.0
    usual_speed: float = 1.0
    usual_gain: float = 1.0
    usual_watts: float = 0.0
    usual_modelled_watts: float = 0.0
    # The ratio of felt to modelled thrust: its recent mean, and its mean square about that.
    recent_ratio: float = 1.0
    roughness: float = 0.0
    # How long the coasting speed has been below the usual speed, and the thrust ratio and the
    # measured speed at the start of that time.
    age_s: float = 0.0
    first_ratio: float = 1.0
    first_speed: float = math.nan
    watts: float = math.nan
    unchanged_s: float = 0.0
    spent_s: float = 0.0
    back_s: float = 0.0
    believes_speed: bool = True
    was_switched_off: bool = False
    # The motor's power since the loss, as a share of a hover's: filtered, and at its lowest.
    supplied: float = math.nan
    least_supplied: float = math.nan

    @property
    def speed(self) -> float:
        """The coasting speed as a share of the configured one."""
        return self.coasting * self.usual_speed

    @property
    def suspected(self) -> bool:
        """Whether the drive is lost, or may well be."""
        return self.lost or self.coasting < SUSPECT_SHARE

    @property
    def motor_stirs(self) -> bool:
        """Whether the motor seems to run again, behind a freewheel that keeps the load off it."""
        return self.lost and self.supplied - self.least_supplied > STIRRING_SHARE

    def watch(self, law: Autorotation, now: Readings, switched_off: bool) -> None:
        """Run one tick in the air. `switched_off` is whether the loop has stopped the motor itself."""
        k = share(FILTER_RATE_PER_S, now.dt)
        self.felt += k * (now.felt - self.felt)
        self.modelled += k * (now.modelled - self.modelled)
        self.unchanged_s = (self.unchanged_s + now.dt) * float(now.watts == self.watts)
        self.watts = now.watts
        telling = abs(self.modelled) > LEAST_THRUST_M_S2 and now.steering
        ratio = self.felt / self.modelled if telling else math.nan
        power, supplied = self._power(law, now), self._supplied(law)
        restarted, self.was_switched_off = self.was_switched_off and not switched_off, switched_off
        if restarted:
            # If the ESC does not restart at once, that is then detected as a new loss of drive.
            self.lost = False
            self._restart(now, ratio, max(self.coasting, 1.0))
        elif self.lost:
            self._follow(law, now, power, supplied, ratio, switched_off)
        elif switched_off or self._is_lost(law, now, power, supplied, ratio):
            self.lost, self.believes_speed, self.back_s, self.spent_s = True, True, 0.0, 0.0
            self.supplied = self.least_supplied = supplied
        elif now.steering and not now.touching:
            self._learn(law, now, power, ratio)

    def _power(self, law: Autorotation, now: Readings) -> float:
        """Return the rotors' power. The felt thrust and the blade pitch give the inflow, whatever the wind."""
        airframe, rotors, speed = law.airframe, now.rotors, self.speed
        per_felt = airframe.hover_coefficient / (GRAVITY * self.usual_gain * speed * speed)
        if not now.steering:
            return speed * speed * speed * airframe.shaft_power(per_felt * self.felt, now.climb)
        missed = per_felt * self.felt - airframe.hover_coefficient * self.modelled / GRAVITY
        power = 0.0
        for i in range(4):
            coefficient = element(rotors.thrust_coefficient, i) + missed
            flow = airframe.disc_flow(element(rotors.collective, i), coefficient, now.advance)
            power += airframe.power_at_flow(coefficient, now.climb, flow)
        return 0.25 * speed * speed * speed * power

    def _supplied(self, law: Autorotation) -> float:
        """Return the motor's power as a share of a hover's, or NaN. The sensor's scale is learnt in flight."""
        if self.usual_s < KNOWN_S or not self.usual_watts > 0.0:
            return math.nan
        train = law.airframe.power_train
        idle, hover = train.drawn(0.0), train.drawn(law.airframe.hover_power)
        watts = self.watts * self.usual_modelled_watts / self.usual_watts
        return (watts - idle) / (hover - idle)

    def _learn(self, law: Autorotation, now: Readings, power: float, ratio: float) -> None:
        self.usual_s = min(self.usual_s + now.dt, USUAL_S)
        k = now.dt / self.usual_s
        self.usual_speed += k * (now.speed.share - self.usual_speed)
        self.usual_gain += k * (now.thrust_gain - self.usual_gain)
        if now.watts >= 0.0:
            self.usual_watts += k * (now.watts - self.usual_watts)
            drawn = law.airframe.power_train.drawn(power)
            self.usual_modelled_watts += k * (drawn - self.usual_modelled_watts)
        if not math.isnan(ratio):
            self.recent_ratio += now.dt / ROUGHNESS_S * (ratio - self.recent_ratio)
            if self.coasting > IDLE_LOST_SHARE or 1.0 - ratio / self.first_ratio < GUST_FADE:
                self.roughness += k * (square(ratio - self.recent_ratio) - self.roughness)

    def _is_lost(
        self, law: Autorotation, now: Readings, power: float, supplied: float, ratio: float
    ) -> bool:
        idle = supplied < IDLE_SHARE
        running = supplied >= IDLE_SHARE and self.unchanged_s < STALE_S
        left = ratio / (self.usual_gain * square(self.usual_speed))
        spent = left < SPENT_SHARE and now.sink > FALLING_M_S and not running
        self.spent_s = (self.spent_s + now.dt) * float(spent)
        if self.spent_s > SPENT_S:
            self.coasting = math.sqrt(max(left, 0.1))
            return True
        power *= WINDMILL_FACTOR if power < 0.0 else 1.0
        power -= (DOUBTED_SHARE + DOUBTED_SHARE_S_RAD * now.tilt_rate) * law.airframe.hover_power
        self.coasting = min(law.slowed(self.speed, power, now.dt) / self.usual_speed, FASTEST_SHARE)
        self.age_s += now.dt
        if running or self.usual_s < KNOWN_S or now.touching or not (idle or now.steering):
            self._restart(now, ratio, 1.0)
        elif not now.steering:
            return self.coasting < WATCHING_LOST_SHARE and now.sink > FALLING_M_S
        elif self.coasting >= 1.0:
            self._restart(now, ratio, self.coasting)
        elif not math.isnan(ratio) and self._has_faded(now, ratio, idle):
            self.coasting = 1.0 - (1.0 - self.coasting) / (1.0 - DOUBTED_SHARE)
            return True
        return False

    def _has_faded(self, now: Readings, ratio: float, idle: bool) -> bool:
        fade = 1.0 - ratio / self.first_ratio
        explained = (1.0 - square(self.coasting)) / (1.0 - DOUBTED_SHARE)
        least = EXPLAINED_SHARE * (explained - 2.0 * GUST_FADE * float(idle)) - NOISE_FADE
        fallen = 1.0 - now.measured_speed / self.first_speed
        quiet = now.tilt_rate < QUIET_RAD_S and abs(self.modelled) > QUIET_M_S2
        witnessed = idle or not math.isnan(fallen)
        # An idle motor and a falling rotor speed are enough, even if a gust hides the fade.
        if idle and fallen > max(0.5 * LOST_SPEED_SHARE, 0.25 * explained):
            return self.coasting < IDLE_LOST_SHARE and self.age_s > ANSWER_S
        if fade < least or not (quiet or witnessed) or self.age_s > STALE_FADE_S:
            self._restart(now, ratio, 1.0)
            return False
        if fade < EXPLAINED_SHARE * explained or self.age_s < ANSWER_S:
            return False
        if idle:
            return self.coasting < IDLE_LOST_SHARE
        if fallen > max(LOST_SPEED_SHARE, 0.5 * EXPLAINED_SHARE * explained):
            return True
        alone = LONE_FADE + GUST_DEVIATIONS * math.sqrt(self.roughness)
        return min(fade, explained) > alone and now.sink > 0.0 and quiet

    def _restart(self, now: Readings, ratio: float, coasting: float) -> None:
        """Restart the hypothesis at this coasting speed."""
        most = MOST_FIRST_RATIO * self.usual_gain * square(self.usual_speed)
        self.coasting, self.age_s = coasting, 0.0
        self.first_ratio = ratio if 0.0 < ratio < most else most
        self.first_speed = min(self.usual_speed, now.measured_speed)

    def _follow(
        self,
        law: Autorotation,
        now: Readings,
        power: float,
        supplied: float,
        ratio: float,
        switched_off: bool,
    ) -> None:
        self.supplied += share(SUPPLY_RATE_PER_S, now.dt) * (supplied - self.supplied)
        self.least_supplied = min(self.least_supplied, self.supplied)
        if supplied > IDLE_SHARE and self.coasting < 1.0:
            power -= supplied * law.airframe.hover_power
        speed = law.slowed(self.speed, power, now.dt)
        miss = now.measured_speed - speed
        if now.speed.source == Source.REPORTED and abs(miss) > BELIEVED_SHARE:
            self.believes_speed = False
        shaken = now.speed.source == Source.VIBRATION and abs(miss) < 2.0 * BELIEVED_SHARE
        if shaken or (self.believes_speed and abs(miss) < BELIEVED_SHARE):
            speed += share(CORRECTION_RATE_PER_S, now.dt) * miss
        self.coasting = clamp(speed / self.usual_speed, 0.0, FASTEST_SHARE)
        # A stopped motor reads below zero, by what a running one takes with no load.
        regained = self.supplied - min(self.least_supplied, 0.0)
        carried = regained > CARRYING_SHARE and self.coasting > BACK_SHARE
        strong = ratio > BACK_THRUST_RATIO * self.usual_gain * speed * speed
        strong &= abs(now.sink) > MOVING_M_S and self.coasting < BACK_SHARE
        self.back_s = (self.back_s + now.dt) * float((carried or strong) and not switched_off)
        if self.back_s > BACK_S:
            self.lost = False
            self._restart(now, math.nan, 1.0)
