"""On the mixer route: notice that PX4 has the vehicle, and decide when to ask for it back.

The companion never changes PX4's mode in flight. It only sends setpoints, or withholds them. PX4
leaves its offboard-loss failsafe by itself as soon as they return, and ignores them in a mode that a
person has chosen. So no fault here can take the vehicle from a safety pilot.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.telemetry import Inputs
from flightstack.step.estimation.estimate import Estimate
from flightstack.step.events import Event, Notice
from flightstack.step.modes import POWERED, Mode, by_px4
from flightstack.step.safety.system import GAP_WARNING_S
from flightstack.step.situation import Situation

# If the loop was silent this much longer than PX4's offboard timeout, it assumes that PX4 has taken
# over. In less time, PX4 moves the vehicle no more than a gust does.
OVERDUE_S: Final = 0.04
# Setpoints are sent again only after samples have come for HEALTHY_S, with no gap as long as
# HEALTHY_GAP_S. News of PX4's mode is fresh by then.
HEALTHY_S: Final = 1.0
HEALTHY_GAP_S: Final = 0.08
# A vehicle that is this steep or this fast, and too low for PX4's catch, is taken back after a few
# samples. PX4 cannot use negative pitch to stop a fall, and it descends while it brakes.
FAST_M_S: Final = 1.5
TURNING_RAD_S: Final = 1.0
STEEP_TILT: Final = math.cos(math.radians(45.0))
FEW_SAMPLES_S: Final = 0.01
# Nearer the ground than this, PX4 is left to finish its landing.
LEAST_HEIGHT_M: Final = 1.5
# A vertical speed that shows the vehicle to be in the air. It is half that of PX4's landing.
MOVING_M_S: Final = 0.3
# How long the heartbeat is given to show that PX4 has left its failsafe.
CONFIRM_S: Final = 1.2
# With nothing from PX4 for this long, the flight is over for the companion.
SILENCE_S: Final = 10.0


@dataclass(slots=True)
class Handover:
    """Tracks whether PX4 or the companion has the vehicle. Times are on the companion's clock."""

    # When a sample last arrived, and the sum of the timestamps, which changes with a new sample.
    heard: float
    stamps: float = math.nan
    healthy_s: float = 0.0
    # Whether the vehicle is known to be in the air with its rotors at speed.
    airborne: bool = False
    # Whether this loop has asked PX4 to mark the flight's one take-over as used; and when it took over.
    claimed: bool = False
    taken_at: float = -math.inf
    # Whether a person has had the vehicle since the companion last flew it.
    ceded: bool = False

    def offers(self, inputs: Inputs, mode: Mode) -> bool:
        """Whether to send setpoints while a safety pilot flies. PX4 refuses offboard without them."""
        ready = self.healthy_s > HEALTHY_S and self.airborne and inputs.status.in_air
        return mode == Mode.PX4_PILOT and ready

    def watch(self, now: Situation, mode: Mode, notices: list[Notice]) -> None:
        """Add this tick's events to `notices`."""
        parameters, inputs, estimate = now.parameters, now.inputs, now.estimate
        away = self._follow_samples(inputs, estimate)
        status = inputs.status
        live = status.armed and not status.terminated
        if by_px4(mode) and live:
            self._watch_px4(now, mode, notices)
        elif mode in POWERED:
            self.airborne = now.footing.rules.in_air
            if live and not (status.offboard or status.failsafe):
                notices.append(Notice(Event.PX4_PILOT))
            elif away > parameters.offboard_timeout + OVERDUE_S:
                notices.append(Notice(Event.PX4_CATCHES, "the loop or its link was away"))
            elif estimate.gap > parameters.config.safety.gap_limit_ms / 1000.0:
                notices.append(Notice(Event.PX4_CATCHES, "no IMU or attitude"))
            elif status.failsafe and inputs.now - self.taken_at > CONFIRM_S:
                notices.append(Notice(Event.PX4_CATCHES, "it went into its failsafe"))

    def _follow_samples(self, inputs: Inputs, estimate: Estimate) -> float:
        """Track the samples' health. Return how long the loop heard nothing before this tick."""
        away = inputs.now - self.heard
        stamps = (
            _finite(inputs.imu.stamp)
            + _finite(inputs.attitude.stamp)
            + _finite(inputs.position.stamp)
        )
        if stamps != self.stamps:
            self.heard, self.stamps = inputs.now, stamps
        unbroken = max(max(away, estimate.gap), estimate.dt) < HEALTHY_GAP_S
        self.healthy_s = self.healthy_s + estimate.dt if unbroken else 0.0
        return away

    def _watch_px4(self, now: Situation, mode: Mode, notices: list[Notice]) -> None:
        parameters, inputs, estimate, footing = (
            now.parameters,
            now.inputs,
            now.estimate,
            now.footing,
        )
        status, healthy, sink = inputs.status, self.healthy_s > HEALTHY_S, estimate.velocity[2]
        fresh = self.healthy_s > FEW_SAMPLES_S and estimate.gap < GAP_WARNING_S
        self.ceded |= mode == Mode.PX4_PILOT
        aloft = abs(sink) > MOVING_M_S or (
            footing.height > LEAST_HEIGHT_M and mode == Mode.PX4_PILOT
        )
        self.airborne |= healthy and estimate.height_valid and aloft
        if inputs.now - self.heard > SILENCE_S:
            notices.append(Notice(Event.PX4_SILENT))
        elif mode == Mode.PX4_PILOT:
            if status.failsafe:
                notices.append(Notice(Event.PX4_CATCHES, "it went into its failsafe"))
            elif status.offboard and self.offers(inputs, mode):
                self.ceded = False
                notices.append(Notice(Event.HANDED_BACK))
        elif not (status.offboard or status.failsafe):
            notices.append(Notice(Event.PX4_PILOT))
        elif estimate.unpowered and fresh and not self.ceded:
            self._take_back(Event.TAKEN_BACK_UNPOWERED, inputs.now, notices)
        elif (
            self.taken_at == -math.inf
            and not self.ceded
            and (self.claimed or not status.taken_back)
        ):
            steep = estimate.upright < STEEP_TILT
            upset = steep or math.hypot(*estimate.velocity[:2], max(sink, 0.0)) > FAST_M_S
            low = footing.height < parameters.catch_height.needed(steep, estimate.velocity)
            descending = sink > MOVING_M_S and footing.height > LEAST_HEIGHT_M
            # After a restart, a vehicle that lies still may have its motor off.
            moving = (
                math.hypot(*estimate.velocity) > FAST_M_S
                or math.hypot(*estimate.body_rate) > TURNING_RAD_S
            )
            if fresh and self.airborne and estimate.jammed >= 0:
                self._take_back(Event.TAKEN_BACK_JAMMED, inputs.now, notices)
            elif fresh and upset and low and (self.airborne or moving):
                self._take_back(Event.TAKEN_BACK_LOW, inputs.now, notices)
            elif healthy and estimate.height_valid and descending and not inputs.stop:
                # PX4 echoing the mark shows that the link works in both directions.
                self.claimed = True
                if status.taken_back:
                    self._take_back(Event.TAKEN_BACK, inputs.now, notices)

    def _take_back(self, event: Event, now: float, notices: list[Notice]) -> None:
        self.claimed, self.taken_at = True, now
        notices.append(Notice(event))


def _finite(stamp: float) -> float:
    return stamp if abs(stamp) < math.inf else 0.0
