"""What the sticks mean in each of the pilot's modes.

Except in acro, they act in the frame of the heading, whichever side is up: right goes right, and up climbs.
"""

import math
from dataclasses import dataclass
from typing import Final

from flightstack.model import quaternion
from flightstack.model.motion import Motion
from flightstack.model.planner import FREE
from flightstack.model.telemetry import PilotInput
from flightstack.model.vector import ZERO, Vec3, clamp, limit
from flightstack.step.guidance.records import Request, Status
from flightstack.step.modes import Decision, PilotMode
from flightstack.step.phase.table import MAYBE_FLYING
from flightstack.step.situation import Situation

# Collective stick positions, from -1 to 1. Within CENTRED_STICK the stick counts as centred. In the
# modes where it sets a climb rate, a clear move from there asks to lift off or to touch down.
CENTRED_STICK: Final = 0.1
CLIMB_STICK: Final = 0.15
# In the mode where the stick sets the blade pitch, the blades follow once it has left the bottom.
BOTTOM_STICK: Final = -0.7
OFF_BOTTOM_STICK: Final = -0.6
# Full stick leaves some blade pitch for roll and pitch, and low stick leaves some of the hover's.
TOP_SHARE: Final = 0.75
BOTTOM_SHARE: Final = 0.8
# In acro, full stick gives this share of the pitch limit, either way. Until the stick is within
# MATCHED_STICK of the hover's pitch, the vertical speed is damped with this gain, in g per m/s.
ACRO_TRAVEL_SHARE: Final = 0.9
MATCHED_STICK: Final = 0.08
HOLD_GAIN_S_M: Final = 0.3


@dataclass(slots=True)
class PilotSource:
    """The collective stick takes effect only once it has been moved to match the vehicle.

    In the air it must pass its centre, and until then the height is held. On the ground, with the
    rotors up to speed, it must be at the bottom, or in a mode that holds height no higher than the
    centre.
    """

    picked_up: bool = False
    last_stick: float = 0.0
    # In attitude mode on the ground: whether the blades follow the stick from the bottom of its
    # travel. They do once it has been at the bottom, or has been in control in flight.
    follows_from_bottom: bool = False
    # The thrust gain that sets the pitch at the stick's centre in attitude mode. It is held while the
    # stick is in control, or the pull of a tether would be learnt and wind the pitch up.
    thrust_gain: float = 1.0
    # In acro: whether the stick is in control yet, its mismatch on the last tick, and whether rates are flown.
    matched: bool = False
    mismatch: float = 0.0
    tumbling: bool = False

    def request(self, now: Situation, decision: Decision, status: Status) -> Request:
        """Return what the sticks ask for."""
        pilot, mode, settings = now.inputs.pilot, decision.pilot_mode, now.parameters.config.pilot
        # Out of acro, the vehicle may be at any attitude.
        upright = decision.degraded or (
            decision.pilot_engaged and self.tumbling and not decision.entered
        )
        if decision.pilot_engaged:
            self.picked_up = self.follows_from_bottom = self.matched = False
            self.last_stick, self.mismatch = pilot.collective, 0.0
        lift, down = self._read_collective(now, pilot, mode)
        stick = pilot.collective if self.picked_up else 0.0
        ahead, right, _ = limit((pilot.pitch, pilot.roll, 0.0), 1.0)
        velocity = (0.0, 0.0, -stick * settings.max_climb_m_s)
        yaw_rate = pilot.yaw * math.radians(settings.max_yaw_rate_deg_s)
        lean: Vec3 | None = None
        rates: Vec3 | None = None
        collective: float | None = None
        self.tumbling = mode == PilotMode.ACRO and now.footing.rules.in_air
        if self.tumbling:
            cyclic = math.radians(settings.acro_rate_deg_s)
            rates, collective = (right * cyclic, -ahead * cyclic, yaw_rate), self._acro_pitch(now)
        elif mode == PilotMode.ACRO:
            # On the skids a rate would wind up, so the vehicle is held level until it has left them.
            lean, collective, yaw_rate = ZERO, _stick_pitch(now, max(stick, 0.0)), 0.0
            self.matched = True
        elif mode == PilotMode.POSITION:
            wanted = (ahead * settings.max_speed_m_s, right * settings.max_speed_m_s, velocity[2])
            velocity = quaternion.to_world(quaternion.from_heading(status.heading), wanted)
        else:
            tilt = math.radians(settings.max_tilt_deg)
            lean = (right * tilt, -ahead * tilt, 0.0)
            if mode == PilotMode.ATTITUDE and self.picked_up:
                collective = self._hover_pitch(now, stick)
        return Request(
            Motion(FREE, velocity),
            lean,
            rates,
            collective,
            heading_rate=yaw_rate,
            flip=decision.flip,
            upright=upright,
            lift=lift,
            down=down,
            near_ground=True,
            piloted=True,
        )

    def _read_collective(
        self, now: Situation, pilot: PilotInput, mode: PilotMode
    ) -> tuple[bool, bool]:
        """Whether the pilot wants to lift off, and whether to touch down."""
        stick, footing = pilot.collective, now.footing
        crossed = stick * self.last_stick < 0.0 or abs(stick) <= CENTRED_STICK
        self.last_stick = stick
        if not (self.picked_up and footing.rules.thrust):
            self.thrust_gain = now.estimate.earlier_thrust_gain
        if footing.rules.motor_may_stop and not now.at_speed:
            self.picked_up = self.follows_from_bottom = False
        elif footing.phase in MAYBE_FLYING:
            self.picked_up |= crossed
            self.follows_from_bottom = self.picked_up
        else:
            self.picked_up |= stick <= CENTRED_STICK
            self.follows_from_bottom |= stick < BOTTOM_STICK
        if not (pilot.interlock or footing.rules.in_air):
            return False, True
        if mode == PilotMode.ACRO:
            lifts = self.picked_up and stick > CLIMB_STICK
            return lifts, stick < CENTRED_STICK and (self.matched or not footing.rules.in_air)
        if not self.picked_up:
            return False, False
        if mode == PilotMode.ATTITUDE:
            lifts_at = OFF_BOTTOM_STICK if self.follows_from_bottom else CLIMB_STICK
            return stick > lifts_at, stick < BOTTOM_STICK
        return stick > CLIMB_STICK, stick < -CENTRED_STICK

    def _hover_pitch(self, now: Situation, stick: float) -> float:
        """Return the blade pitch in attitude mode, which is the hover's at the stick's centre."""
        airframe = now.parameters.airframe
        hover = airframe.collective(airframe.hover_coefficient / self.thrust_gain)
        top = max(TOP_SHARE * (airframe.limit - hover), 0.0)
        return hover + stick * (top if stick > 0.0 else BOTTOM_SHARE * hover)

    def _acro_pitch(self, now: Situation) -> float:
        """Return the blade pitch in acro. Mid-stick is zero, so hold the height until the stick matches."""
        airframe, state, stick = now.parameters.airframe, now.state, now.inputs.pilot.collective
        if self.matched:
            return _stick_pitch(now, stick)
        lift = clamp(1.0 + HOLD_GAIN_S_M * state.velocity[2], 0.5, 1.5) * now.estimate.upright
        held = airframe.collective(
            airframe.hover_coefficient * lift / state.disturbance.thrust_gain
        )
        mismatch = stick - held / _stick_pitch(now, 1.0)
        self.matched = abs(mismatch) < MATCHED_STICK or mismatch * self.mismatch < 0.0
        self.mismatch = mismatch
        return held


def _stick_pitch(now: Situation, stick: float) -> float:
    return stick * ACRO_TRAVEL_SHARE * now.parameters.airframe.limit
