"""The step's time: the IMU's timestamps, bridged by the companion's clock when they fail."""

from dataclasses import dataclass
from typing import Final

from flightstack.model.telemetry import Inputs
from flightstack.model.vector import Vec3
from flightstack.step.estimation import screening

# After a longer gap between samples, the filters reset to the next measurement.
LONG_GAP_S: Final = 0.03
# The furthest that a timestamp may be from the step's time and still be believed.
MAX_STAMP_LEAD_S: Final = 0.5
# Timestamps that jump ahead of the companion's clock are accepted once they persist this long.
LEAP_S: Final = 0.06
# The fraction by which the two computers' clock rates may differ.
CLOCK_DRIFT: Final = 0.01
# The shortest step, as a share of the period, while the timestamps catch up after a gap.
MIN_STEP_SHARE: Final = 0.05


@dataclass(slots=True)
class Clock:
    """`time` is on the autopilot's clock, and never runs backward."""

    time: float
    dt: float
    imu_stamp: float
    # The companion's clock at the last tick, and when the last good IMU sample arrived.
    last_tick: float
    imu_arrival: float
    last_gyro: Vec3
    # The last sample's latency above the minimum. The next timestamp may jump ahead by this much,
    # because after a stall the port first delivers old samples from its buffer.
    lateness: float = LONG_GAP_S
    allowed_lead: float = LONG_GAP_S
    # Whether this tick has a new IMU sample, or a rejected one; and the length of the gap that the
    # new sample ends.
    measured: bool = False
    rejected: bool = False
    ended_gap: float = 0.0

    def advance(self, inputs: Inputs, period: float) -> None:
        """Advance to the new IMU sample's timestamp, or by the companion's clock without one."""
        imu = inputs.imu
        lead, waited = imu.stamp - self.imu_stamp, inputs.now - self.imu_arrival
        made_up = (1.0 + 3.0 * CLOCK_DRIFT) * self.lateness + LONG_GAP_S
        self.allowed_lead = max(MAX_STAMP_LEAD_S if waited > LEAP_S else 0.0, made_up)
        self.measured = 0.0 < lead < waited + self.allowed_lead and screening.imu_is_sane(imu)
        # With no new sample the link repeats the last one, which is not a fault of that sample.
        self.rejected = not self.measured and (lead != 0.0 or imu.body_rate != self.last_gyro)
        self.ended_gap = lead if self.measured and lead > LONG_GAP_S else 0.0
        self.last_gyro = imu.body_rate
        if self.measured:
            step = imu.stamp - self.time
            self.imu_stamp, self.imu_arrival = imu.stamp, inputs.now
            lateness = self.lateness + (1.0 - CLOCK_DRIFT) * waited - lead
            self.lateness = max(lateness, 0.0)
        else:
            step = inputs.now - self.last_tick
        self.dt = max(step, MIN_STEP_SHARE * period)
        self.time += self.dt
        self.last_tick = inputs.now

    def is_new(self, stamp: float, last: float) -> bool:
        """Whether a sample follows the `last` of its kind, and is close to the present."""
        return stamp > last and -MAX_STAMP_LEAD_S < stamp - self.time < self.allowed_lead

    def is_misplaced(self, stamp: float, last: float) -> bool:
        """Whether a sample that is not new has a timestamp that went backward or leapt ahead."""
        return stamp != last and (stamp < last or stamp > self.time)
