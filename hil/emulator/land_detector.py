"""PX4's land detector. It goes by the thrust setpoint and the motion, and knows nothing of the blades."""

import math
from typing import Final

from flightstack.model.vector import hypot
from hil.plant.aircraft import Aircraft

# PX4's defaults.
STILL_M_S: Final = 0.25
SLOW_M_S: Final = 1.5
STEADY_RAD_S: Final = math.radians(20.0)
# Thrust thresholds, as fractions of the way from the minimum thrust to the hover's.
CONTACT_SHARE: Final = 0.3
LANDED_SHARE: Final = 0.1
# Once landed, the motion thresholds are this many times wider.
LANDED_WIDENING: Final = 2.5


class LandDetector:
    """Ground contact, maybe landed and landed each take a third of LNDMC_TRIG_TIME."""

    def __init__(self, parameters: dict[str, float], aircraft: Aircraft) -> None:
        self._parameters, self._aircraft = parameters, aircraft
        self.contact = self.landed = True
        self._contact_since = self._idle_since = -math.inf

    def reset(self, landed: bool) -> None:
        """Force the state: landed on disarming, or not landed for a start in the air."""
        self.contact = self.landed = landed
        self._contact_since = self._idle_since = -math.inf if landed else math.inf

    def watch(self, thrust: float, sink: float | None, time: float) -> None:
        """Run the detector. `sink` is the sink rate setpoint, or None in a mode that has none."""
        parameters, aircraft = self._parameters, self._aircraft
        least, stage = parameters["MPC_THR_MIN"], parameters["LNDMC_TRIG_TIME"] / 3.0
        span, widening = (
            parameters["MPC_THR_HOVER"] - least,
            LANDED_WIDENING if self.landed else 1.0,
        )
        north, east, down = aircraft.velocity
        still = abs(down) < widening * STILL_M_S and hypot(north, east) < SLOW_M_S
        descends = sink is None or sink >= 1.1 * STILL_M_S or time > self._idle_since + stage
        touching = thrust <= least + CONTACT_SHARE * span and still and descends
        self._contact_since = min(self._contact_since, time) if touching else math.inf
        self.contact = time >= self._contact_since + stage

        idle = parameters["MPC_MANTHR_MIN"] + 0.01 if sink is None else least + LANDED_SHARE * span
        steady = hypot(aircraft.body_rate[0], aircraft.body_rate[1]) < widening * STEADY_RAD_S
        resting = self.contact and thrust <= idle and steady
        self._idle_since = min(self._idle_since, time) if resting else math.inf
        self.landed = time >= self._idle_since + 2.0 * stage
