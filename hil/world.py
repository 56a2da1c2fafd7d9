"""The aircraft with its sensors, its faults and its judge, on one clock."""

import math
from collections.abc import Callable
from typing import Final

from flightstack.config.scenario import Fault
from flightstack.config.schema import Config
from flightstack.errors import FlightstackError, InputError
from flightstack.model import quaternion
from flightstack.model.catch import offboard_timeout
from flightstack.model.pose import Pose
from flightstack.model.vector import ZERO, clamp
from flightstack.plan.route import Route
from hil.faults.kinds import KINDS
from hil.faults.line import Line
from hil.faults.people import People
from hil.faults.power_module import PowerModule
from hil.faults.samples import FaultySensors
from hil.faults.schedule import Injected, Schedule
from hil.plant.aircraft import Aircraft
from hil.plant.cameras import Cameras
from hil.plant.pose_fusion import PoseFusion
from hil.plant.range_finder import RangeFinder
from hil.plant.sensors import Sensors
from hil.scoring.crashes import Course
from hil.scoring.judge import Judge

EPOCH_S: Final = 10.0
MAX_ROW_S: Final = 0.004001
# With the motor off for this long, nothing more happens until the loop is back.
IDLE_S: Final = 3.0


def _nowhere(pose: Pose | None) -> None:
    """Discard the pose: there is no motion capture outdoors."""


class SimulationFailed(FlightstackError):
    """Wraps an exception in the plant or the judge, which the loop would take for a fault in its link."""


class World:
    """One simulation. If the route starts in the air, the aircraft is held there until released."""

    def __init__(
        self, config: Config, seed: int, route: Route | None, faults: tuple[Fault, ...] = ()
    ) -> None:
        self.config, self.seed = config, seed
        self.in_the_air = route is not None and not route.from_ground
        aircraft = self.aircraft = Aircraft(config, seed, EPOCH_S, self.in_the_air)
        self.schedule = Schedule(route.file.scenario.faults if route else faults)
        self.cameras = Cameras(aircraft, config, seed) if config.navigation.indoors else None
        self.fusion = PoseFusion(aircraft, self.cameras) if self.cameras else None
        # Where each camera frame goes: straight to the emulated estimator, unless it is sent elsewhere.
        self.on_pose: Callable[[Pose | None], None] = self.fusion.take if self.fusion else _nowhere
        if self.cameras is None and (
            kinds := [k for k in self.schedule.kinds if KINDS[k].in_a_room]
        ):
            raise InputError(f"faults: {min(kinds)} needs navigation.source: motion_capture")
        self.true_sensors = Sensors(aircraft, config.plant, seed, self.fusion)
        self.sensors = FaultySensors(
            self.true_sensors, self.schedule, config.plant.board.position_fix or bool(self.cameras)
        )
        self.power_module = PowerModule(aircraft.drive.battery, config.plant, self.schedule, seed)
        self.range_finder = RangeFinder(aircraft, config.plant, seed)
        self.line = Line(self.schedule, seed)
        self.people = People(config, self.schedule)
        origin = self.cameras.origin if self.cameras else ZERO
        self.judge = Judge(aircraft, route, Course(aircraft, config, origin))
        self._caught: Injected | None = None
        self._scripted = route is not None
        self._healthy = (aircraft.servos.lag[0], aircraft.servos.speed[0])
        if route is not None and self.in_the_air:
            start = route.file.scenario.start
            roll, pitch, yaw = map(math.radians, start.upset_deg)
            p, q, r = map(math.radians, start.upset_deg_s)
            aircraft.position = (start.north_m, start.east_m, -start.height_m)
            heading = math.radians(start.heading_deg or 0.0)
            aircraft.attitude = quaternion.from_euler(roll, pitch, heading + yaw)
            aircraft.body_rate, aircraft.held = (p, q, r), True

    @property
    def rpm(self) -> float:
        """The drive speed reported to PX4, or NaN. An ESC sees only the motor."""
        aircraft, report = self.aircraft, self.config.plant.board.rotor_speed_report
        speed = aircraft.drive.motor_speed if report == "ESC_STATUS" else aircraft.drive.speed
        rpm = self.config.drive.gear_ratio * speed * aircraft.flying_speed * 60.0 / math.tau
        return math.nan if report == "none" else rpm

    def advance(self, time: float) -> None:
        """Advance the simulation to this time. It stops early at the first crash."""
        try:
            self._advance(time)
        except Exception as error:
            raise SimulationFailed(f"the simulation failed: {error!r}") from error

    def _advance(self, time: float) -> None:
        aircraft, schedule, crashed = self.aircraft, self.schedule, self.judge.crashed
        while aircraft.time < time and self.judge.crashed == crashed:
            aircraft.advance(time if time - aircraft.time < MAX_ROW_S else aircraft.time + 0.003)
            self.sensors.advance()
            if self.cameras is not None and self.cameras.frame_due():
                self.on_pose(self.cameras.pose())
            if self._scripted:
                schedule.zero = self.judge.zero
            if schedule.advance(aircraft.time):
                self._apply_faults()
            self.judge.watch()

    def wait_while_powered(self, stall: Callable[[float], None], seconds: float) -> None:
        """Let `seconds` pass with the loop stopped, or less if the motor has stopped for good."""
        left, powered_at = seconds, self.aircraft.time
        while left > 1e-9 and self.aircraft.time < powered_at + IDLE_S and not self.judge.crashed:
            stall(min(left, 0.5))
            left -= 0.5
            if self.aircraft.servos.throttle > 0.0:
                powered_at = self.aircraft.time

    def start_faults(self) -> None:
        """Start the fault schedule's clock, for a flight that has no route to start it."""
        if math.isnan(self.schedule.zero):
            self.schedule.zero = self.aircraft.time

    def _apply_faults(self) -> None:
        aircraft, schedule = self.aircraft, self.schedule
        for fault in schedule.active.values() if self.config.px4.output.has_catch else ():
            brief = fault.duration <= offboard_timeout(self.config) and fault.kind != "restart"
            if KINDS[fault.kind].caught and fault is not self._caught and not brief:
                self._caught = fault
                self.judge.catch.begin()
        if self.cameras is not None:
            self.cameras.hidden = bool(
                schedule.active.keys() & {"markers_hidden", "position_invalid"}
            )
            self.cameras.half_turned = "pose_half_turn" in schedule.active
        aircraft.push = (0.0, schedule.size("push"), 0.0)
        aircraft.drive.health = min(max(1.0 - schedule.size("weak_drive") / 100.0, 0.0), 1.0)
        aircraft.drive.grip = min(max(1.0 - schedule.size("slipping_belt") / 100.0, 0.01), 1.0)
        aircraft.drive.stopped = "motor_stop" in schedule.active
        aircraft.drive.broken = "belt_break" in schedule.active
        servos, (lag, speed) = aircraft.servos, self._healthy
        servos.lag, servos.speed = [lag] * 4, [speed] * 4
        if slow := schedule.active.get("slow_servo"):
            factor = max(slow.size, 1.0)
            servos.lag[slow.rotor], servos.speed[slow.rotor] = lag * factor, speed / factor
        servos.play = [0.5 * math.radians(self.config.plant.servo_backlash_deg)] * 4
        if loose := schedule.active.get("loose_servo"):
            servos.play[loose.rotor] = 0.5 * math.radians(max(loose.size, 0.0))
        if stuck := schedule.active.get("stuck_servo"):
            servos.speed[stuck.rotor] = 0.0
        servos.jammed_at = {}
        if jammed := schedule.active.get("jammed_servo"):
            if math.isnan(jammed.size):
                servos.speed[jammed.rotor] = 0.0
            else:
                limit = self.config.plant.collective_limit_deg
                servos.jammed_at[jammed.rotor] = math.radians(clamp(jammed.size, -limit, limit))
