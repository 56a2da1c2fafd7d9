"""Watch the samples, the autopilot and the vehicle, and raise an event when something changes."""

import math
from typing import Final

from flightstack.config.schema import Safety
from flightstack.model import quaternion
from flightstack.model.state import State
from flightstack.model.telemetry import Inputs
from flightstack.model.vector import norm
from flightstack.step.estimation.clock import Clock
from flightstack.step.estimation.navigation import Navigation
from flightstack.step.safety.events import Event, Notice
from flightstack.step.safety.machine import Mode

GAP_WARNING_S: Final = 0.04
ARMING_S: Final = 8.0
DISARMING_S: Final = 3.0
# PX4's dead-man switch acts within this. If it has not, the companion disarms.
CUT_S: Final = 0.6
REPEAT_S: Final = 2.0
# Overruns persist once this much time is lost, beyond a tenth of the time that passes.
LOST_TIME_S: Final = 0.4
FENCE_STEP_M: Final = 5.0
LYING_S: Final = 2.0


class Events:
    """This tick's notices."""

    def __init__(self) -> None:
        self.notices: list[Notice] = []
        self._time = 0.0
        self._said: dict[Event, float] = {}

    def begin(self, time: float) -> None:
        """Start a tick."""
        self._time = time
        self.notices.clear()

    def add(self, event: Event, detail: str = "") -> None:
        """Raise an event."""
        self.notices.append(Notice(event, detail))

    def repeat(self, event: Event) -> None:
        """Raise a warning that may hold for many ticks, but not on each of them."""
        if self._time - self._said.get(event, -math.inf) >= REPEAT_S:
            self._said[event] = self._time
            self.add(event)


class SystemMonitor:
    """The samples, the loop, the battery and PX4 itself."""

    def __init__(self, safety: Safety, events: Events, first: Inputs) -> None:
        self._safety, self._events = safety, events
        self._reboots = first.status.reboots
        self._had_position = first.status.position_valid
        self._had_height = first.status.height_valid
        self._stopping = self._low_battery = self._persisting = False
        self._lost_time = 0.0
        self.overruns = 0

    def update(
        self, inputs: Inputs, clock: Clock, navigation: Navigation, mode: Mode, mode_age: float
    ) -> None:
        """One tick."""
        events, status = self._events, inputs.status
        if mode == Mode.DISARMING:
            # An arming command may still be on its way, so the first news of disarming is not enough.
            if not status.armed and mode_age > 0.3:
                events.add(Event.DISARMED)
            elif mode_age > DISARMING_S:
                events.add(Event.DISARMED if status.terminated else Event.DISARM_FAILED)
            return
        if status.reboots != self._reboots:
            events.add(Event.PX4_REBOOTED)
        elif status.terminated:
            events.add(Event.PX4_KILLED)
        elif mode == Mode.ARMING:
            if status.armed and status.offboard:
                events.add(Event.ARMED)
            elif mode_age > ARMING_S:
                events.add(Event.ARMING_FAILED, "" if status.offboard else "it refuses offboard")
        elif not status.armed:
            events.add(Event.PX4_DISARMED)
        elif not status.offboard:
            events.repeat(Event.OFFBOARD_LOST)
        if inputs.stop and not self._stopping:
            self._stopping = True
            events.add(Event.SHUTDOWN)
        if status.battery <= self._safety.low_battery_percent and not self._low_battery:
            self._low_battery = True
            events.add(Event.LOW_BATTERY, f"{status.battery:.0f} %")
        self._watch_samples(clock, navigation, mode, mode_age)
        self._watch_timing(inputs.late, clock.dt)

    def lost_position(self, navigation: Navigation) -> bool:
        """True on the tick when position or height stops being valid."""
        position, height = (
            navigation.translation.position_valid,
            navigation.translation.height_valid,
        )
        lost = (self._had_position and not position) or (self._had_height and not height)
        if position and not self._had_position:
            self._events.repeat(Event.POSITION_BACK)
        self._had_position, self._had_height = position, height
        return lost

    def _watch_samples(
        self, clock: Clock, navigation: Navigation, mode: Mode, mode_age: float
    ) -> None:
        events, gap = self._events, clock.time - min(clock.imu_stamp, navigation.rotation.stamp)
        if navigation.rejected:
            events.repeat(Event.BAD_SAMPLE)
        if navigation.jumped:
            events.repeat(Event.ESTIMATE_JUMPED)
        if mode == Mode.CUT:
            if gap < GAP_WARNING_S:
                events.add(Event.GAP_OVER)
            elif mode_age > CUT_S:
                events.add(Event.CUT_OVERDUE)
        elif gap > self._safety.gap_limit_ms / 1000.0:
            events.add(Event.GAP_LIMIT)
        elif gap > GAP_WARNING_S:
            events.repeat(Event.GAP)

    def _watch_timing(self, late: float, dt: float) -> None:
        self._lost_time = max(self._lost_time + min(late, 0.1) - 0.1 * dt, 0.0)
        if late > 0.0:
            self.overruns += 1
            self._events.repeat(Event.OVERRUN)
        if self._lost_time > LOST_TIME_S and not self._persisting:
            self._persisting = True
            self._events.add(Event.OVERRUNS_PERSIST)


class EnvelopeMonitor:
    """Where the vehicle is, and how well it follows.

    A limit speaks once as it is crossed, so that a pilot can take over and fly back.
    """

    def __init__(self, safety: Safety, events: Events) -> None:
        self._safety, self._events = safety, events
        self._fence = safety.fence_radius_m
        self._ceiling = safety.ceiling_m
        self._saturated_s = self._lying_s = 0.0

    def watch_place(self, navigation: Navigation, floored: bool) -> None:
        """`floored` is whether the floor applies."""
        safety, (north, east, down) = self._safety, navigation.translation.position
        distance = math.sqrt(north * north + east * east)
        if navigation.translation.position_valid and distance > self._fence:
            self._fence = distance + FENCE_STEP_M
            self._events.add(Event.FENCE)
        elif distance < safety.fence_radius_m - 0.2:
            self._fence = safety.fence_radius_m
        if -down > self._ceiling:
            self._ceiling = -down + FENCE_STEP_M
            self._events.add(Event.CEILING)
        elif -down < safety.ceiling_m - 0.2:
            self._ceiling = safety.ceiling_m
        # A path may run along the floor itself.
        if floored and -down < safety.floor_m - 0.1:
            self._events.add(Event.FLOOR)

    def watch_tracking(self, miss: float) -> None:
        """While a path is followed."""
        if miss > self._safety.tracking_error_m:
            self._events.add(Event.TRACKING_ERROR)

    def watch_effort(self, state: State, saturated: bool, inverted: bool, dt: float) -> None:
        """In the air. Saturation counts up, and counts down as fast when it ends."""
        self._saturated_s = max(self._saturated_s + (dt if saturated else -dt), 0.0)
        if self._saturated_s > self._safety.saturation_s:
            self._saturated_s = 0.0
            self._events.add(Event.SATURATION)
        upright = quaternion.body_z(state.attitude)[2] * (-1.0 if inverted else 1.0)
        lying = upright < 0.3 and norm(state.velocity) < 0.5 and norm(state.body_rate) < 1.0
        self._lying_s = self._lying_s + dt if lying else 0.0
        if self._lying_s > LYING_S:
            self._events.add(Event.CRASHED)
