"""The pilot's acro mode, as on a helicopter: body rates and a signed collective."""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.state import Setpoint
from flightstack.model.telemetry import PilotInput
from flightstack.model.vector import ZERO, Vec3, add_scaled, clamp, limit, scale, sub
from flightstack.step.guidance.reference_filters import MAX_STEP_S
from flightstack.step.guidance.shaper import Shaper
from flightstack.step.guidance.situation import Situation

# Full stick gives this share of the pitch limit, either way. The rest is for roll and pitch.
TRAVEL_SHARE: Final = 0.9
# The rates follow the sticks at this rate, within this share of the authority.
RATE_RESPONSE_PER_S: Final = 20.0
AUTHORITY_SHARE: Final = 0.5
# The attitude setpoint leads the vehicle by at most this, for when the vehicle cannot keep up, as
# in yaw at zero pitch.
MAX_LEAD_RAD: Final = 0.4
# Until the collective stick matches the hover's pitch, vertical speed is damped with this gain, in
# g per m/s.
HOLD_GAIN_S_M: Final = 0.3
MATCHED_STICK: Final = 0.08


@dataclass(slots=True)
class Acro:
    """Acro's state. With the sticks centred it holds the attitude, like a flybarless helicopter."""

    attitude: Quat | None = None
    rate: Vec3 = ZERO
    # Whether the collective stick is in control yet, and its mismatch on the last tick.
    picked_up: bool = False
    mismatch: float = 0.0

    def setpoint(self, shaper: Shaper, now: Situation, pilot: PilotInput) -> Setpoint:
        """Return this tick's setpoint, in the air."""
        settings, state, dt = now.parameters.config.pilot, now.state, min(now.dt, MAX_STEP_S)
        if self.attitude is None:
            self.attitude, self.rate = state.attitude, state.body_rate
        roll, pitch, _ = limit((pilot.roll, -pilot.pitch, 0.0), 1.0)
        cyclic, yaw = (
            math.radians(settings.acro_rate_deg_s),
            math.radians(settings.max_yaw_rate_deg_s),
        )
        change = scale(
            sub((roll * cyclic, pitch * cyclic, pilot.yaw * yaw), self.rate), RATE_RESPONSE_PER_S
        )
        x, y, z = scale(now.parameters.gains.authority, AUTHORITY_SHARE)
        acceleration = (clamp(change[0], -x, x), clamp(change[1], -y, y), clamp(change[2], -z, z))
        self.rate = add_scaled(self.rate, acceleration, dt)
        wanted = quaternion.turned(self.attitude, self.rate, dt)
        lead = scale(quaternion.between(state.attitude, wanted)[1:], 2.0)
        if math.hypot(*lead) > MAX_LEAD_RAD:
            wanted = quaternion.turned(state.attitude, limit(lead, MAX_LEAD_RAD), 1.0)
        self.attitude = quaternion.normalised(wanted)
        collective = self._collective(now, pilot.collective)
        return shaper.tumble(now, self.attitude, self.rate, acceleration, collective)

    def _collective(self, now: Situation, stick: float) -> float:
        """Return the pitch. Mid-stick is zero pitch, so hold height until the stick matches."""
        if not self.picked_up:
            airframe, state = now.parameters.airframe, now.state
            lift = clamp(1.0 + HOLD_GAIN_S_M * state.velocity[2], 0.5, 1.5) * now.estimate.upright
            held = airframe.collective(
                airframe.hover_coefficient * lift / state.disturbance.thrust_gain
            )
            mismatch = stick - held / stick_pitch(now, 1.0)
            self.picked_up = abs(mismatch) < MATCHED_STICK or mismatch * self.mismatch < 0.0
            self.mismatch = mismatch
            return held
        return stick_pitch(now, stick)


def stick_pitch(now: Situation, stick: float) -> float:
    """Return the blade pitch for a collective stick position from -1 to 1."""
    return stick * TRAVEL_SHARE * now.parameters.airframe.limit
