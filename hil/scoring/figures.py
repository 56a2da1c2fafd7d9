"""The figures by which flights are compared, gathered row by row in constant memory."""

import math
from typing import Final

from msgspec import Struct

from flightstack.model import quaternion
from flightstack.model.quaternion import Quat
from flightstack.model.vector import ZERO, Collectives, Vec3, distance, hypot, norm, sub
from flightstack.plan.attitude_path import AttitudePath
from flightstack.plan.paths import Path
from flightstack.plan.route import Route
from flightstack.step.events import Event
from flightstack.step.modes import Mode
from flightstack.step.outputs import Outputs

SETTLED_ANGLE: Final = math.radians(2.0)
SETTLED_M: Final = 0.02
FLIPPED: Final = math.cos(math.radians(10.0))
MOVING_FLIP_S: Final = 2.0
# A course is over once the vehicle stays this near its end, and this slow, up to COURSE_END_S after the plan.
ARRIVED_M: Final = 0.1
ARRIVED_M_S: Final = 0.3
COURSE_END_S: Final = 1.5


def _is_course(path: Path) -> bool:
    return isinstance(path, AttitudePath) and path.can_be_slowed


class Row(Struct, frozen=True, gc=False):
    """The true state at one time, and the setpoint for that time, which is NaN where unknown."""

    t: float
    position: Vec3
    attitude: Quat
    asked_position: Vec3
    asked_attitude: Quat
    pitch: Collectives
    rotor_speed: float
    velocity: Vec3
    body_rate: Vec3


class Figures:
    """Accumulates the figures. Flip figures cover the first flip, while its start is held."""

    def __init__(self, route: Route | None) -> None:
        self._upset = route is not None and route.file.scenario.start.upset
        self._window = route.tracking_window if route else None
        self._flip_at = route.flips[0].time if route and route.flips else math.inf
        self._flip_until = route.flips[1].time if route and len(route.flips) > 1 else math.inf
        # The cosine of the tilt at which the first flip ends.
        self._flip_side = (
            1.0 if route and route.flips and route.flips[0].half_turns % 2 == 0 else -1.0
        )
        self._flipped = self._flip_moves = False
        self._flip_point: Vec3 | None = None
        self._scenario_until = math.inf
        self._attitude_settled = self._position_settled = self._peak = self._duration = 0.0
        self._flip_time = self._horizontal = self._vertical = 0.0
        self._squares, self._count = 0.0, 0
        self._touchdown = math.nan
        # The last table with its own attitude: when it starts, and where it ends.
        courses = [leg for leg in route.legs if _is_course(leg.path)] if route else []
        self._course_at = courses[-1].start if courses else math.inf
        self._course_until = self._course_at + (
            courses[-1].path.duration + COURSE_END_S if courses else 0.0
        )
        self._finish = courses[-1].path.end if courses else ZERO
        self._course_time, self._last = 0.0, (0.0, ZERO)
        self._delay = self.waited = self._air_s = self._moved_at = 0.0
        self._airborne_ticks = self._own_ticks = 0
        self._travel: Collectives = (0.0, 0.0, 0.0, 0.0)
        self._pitch: Collectives = (0.0, 0.0, 0.0, 0.0)

    def note(self, t: float, outputs: Outputs) -> None:
        """Record the loop's outputs at scenario time t."""
        self.waited = max(self.waited, outputs.guidance.status.progress.waited)
        if outputs.decision.mode != Mode.SCENARIO and t - self.waited >= 0.0:
            self._scenario_until = min(self._scenario_until, t)
        self._delay = max(self._delay, outputs.guidance.status.progress.delay)
        if outputs.estimate.state.airborne:
            self._airborne_ticks += 1
            self._own_ticks += outputs.control.by_own_law
        for notice in outputs.notices:
            self._flipped |= notice.event is Event.FLIP

    def move_servos(self, pitch: Collectives, in_air: bool, time: float) -> None:
        """Accumulate the servos' travel from the blade pitches at this simulation time."""
        if in_air and self._moved_at > 0.0:
            travel, last = self._travel, self._pitch
            self._travel = (
                travel[0] + abs(pitch[0] - last[0]),
                travel[1] + abs(pitch[1] - last[1]),
                travel[2] + abs(pitch[2] - last[2]),
                travel[3] + abs(pitch[3] - last[3]),
            )
            self._air_s += time - self._moved_at
        self._pitch, self._moved_at = pitch, time

    def touch_down(self, speed: float) -> None:
        """Record a touchdown at this speed. The fastest counts."""
        if self._duration > 0.0:
            self._touchdown = speed if not self._touchdown > speed else self._touchdown

    def take(self, row: Row) -> None:
        """Accumulate the next row."""
        t = row.t
        a, b, c, d = row.pitch
        self._duration = t
        peak = self._peak
        if not (
            -peak <= a <= peak and -peak <= b <= peak and -peak <= c <= peak and -peak <= d <= peak
        ):
            self._peak = max(map(abs, row.pitch))
        miss = distance(row.position, row.asked_position)
        if miss != miss:
            return
        if t > self._scenario_until:
            return
        if self._upset:
            if miss > SETTLED_M:
                self._position_settled = t
            if quaternion.angle_between(row.attitude, row.asked_attitude) > SETTLED_ANGLE:
                self._attitude_settled = t
        if self._course_at <= t - self.waited <= self._course_until + self._delay:
            then, before = self._last
            fast = distance(row.position, before) > ARRIVED_M_S * (t - then)
            if fast or distance(row.position, self._finish) > ARRIVED_M:
                self._course_time = t - self.waited - self._course_at
        if self._course_at < math.inf:
            self._last = (t, row.position)
        t -= self._delay + self.waited
        if self._window is not None and self._window[0] <= t <= self._window[1]:
            self._squares, self._count = self._squares + miss * miss, self._count + 1
        if self._flip_at <= t < self._flip_until:
            self._take_flip(t, row, sub(row.position, row.asked_position))

    def values(self) -> dict[str, float]:
        """Return the figures that apply to this flight."""
        figures = {"duration_s": self._duration, "peak_collective_deg": math.degrees(self._peak)}
        if self._upset:
            figures["attitude_settled_s"] = self._attitude_settled
            figures["position_settled_s"] = self._position_settled
        if self._flipped and self._flip_point is not None:
            if not self._flip_moves:
                figures["flip_time_s"] = self._flip_time
            figures["flip_horizontal_m"] = self._horizontal
            figures["flip_vertical_m"] = self._vertical
        if (
            self._count
            and self._window
            and self._scenario_until - self._delay - self.waited >= self._window[1] - 0.1
        ):
            figures["tracking_error_m"] = math.sqrt(self._squares / self._count)
        if self._course_time > 0.0:
            figures["course_time_s"] = self._course_time
        if self._air_s > 0.0:
            figures["servo_travel_deg_s"] = math.degrees(max(self._travel)) / self._air_s
        if self._own_ticks:
            figures["own_law_percent"] = 100.0 * self._own_ticks / self._airborne_ticks
        if self._delay > 0.0:
            figures["slowed_by_s"] = self._delay
        if self._touchdown > 0.0:
            figures["touchdown_m_s"] = self._touchdown
        return figures

    def _take_flip(self, t: float, row: Row, miss: Vec3) -> None:
        age = t - self._flip_at
        if self._flip_point is None:
            self._flip_point = row.asked_position
        if norm(sub(row.asked_position, self._flip_point)) > 1e-9:
            self._flip_moves |= age < 0.5 * MOVING_FLIP_S
            if age > MOVING_FLIP_S or not self._flip_moves:
                self._flip_until = t
                return
        self._horizontal = max(self._horizontal, hypot(miss[0], miss[1]))
        self._vertical = max(self._vertical, abs(miss[2]))
        if self._flip_side * quaternion.body_z(row.attitude)[2] < FLIPPED:
            self._flip_time = age
