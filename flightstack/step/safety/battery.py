"""Follow the battery's drain, tell the pilot the time that is left, and land while it still lasts."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model.power import landing_charge
from flightstack.step.events import Event, Notice
from flightstack.step.modes import IN_CHARGE, Mode
from flightstack.step.situation import Situation

# The drain predicted from the config has the weight of this much measured flight. PX4 reports whole percents, so a
# short measurement says little.
PRIOR_S: Final = 40.0
# A larger step of the charge is a correction of PX4's estimate, and does not count as drain.
MAX_STEP_PERCENT: Final = 5.0
# The charge and the time left are announced whenever the charge reaches a multiple of this.
ANNOUNCED_PERCENT: Final = 10.0


@dataclass(slots=True)
class BatteryMonitor:
    """`drain` is in percent a second. `time_left_s` is the time until the landing, or NaN if the charge is unknown."""

    drain: float = 0.0
    time_left_s: float = math.nan
    charge: float = math.nan
    used_percent: float = 0.0
    flown_s: float = 0.0
    low: bool = False
    announced: float = math.inf

    def watch(self, now: Situation, mode: Mode, notices: list[Notice]) -> None:
        """Add this tick's events to `notices`."""
        parameters, charge, in_air = (
            now.parameters,
            now.inputs.status.battery,
            now.footing.rules.in_air,
        )
        step, self.charge = self.charge - charge, charge
        if in_air and abs(step) < MAX_STEP_PERCENT:
            self.used_percent, self.flown_s = self.used_percent + step, self.flown_s + now.dt
        used = max(self.used_percent, 0.0) + parameters.hover_drain * PRIOR_S
        self.drain = used / (self.flown_s + PRIOR_S)
        least = landing_charge(parameters.config.safety, now.footing.height, self.drain)
        self.time_left_s = math.nan if math.isnan(charge) else max(charge - least, 0.0) / self.drain
        if mode not in IN_CHARGE:
            # A battery that is still low when the companion takes over is then raised afresh.
            self.low = False
        elif charge <= least and not self.low:
            self.low = True
            notices.append(Notice(Event.LOW_BATTERY, f"{charge:.0f} %"))
        elif (
            in_air and step > 0.0 and charge % ANNOUNCED_PERCENT == 0.0 and charge < self.announced
        ):
            self.announced = charge
            notices.append(Notice(Event.BATTERY, in_words(charge, self.time_left_s)))


def in_words(charge: float, time_left_s: float) -> str:
    """Return the charge and the flying time that is left."""
    minutes, seconds = divmod(int(time_left_s), 60)
    return f"{charge:.0f} %, {minutes}:{seconds:02} left"
