"""The aircraft with its sensors, its faults and its judge, on one clock."""

import math
from typing import Final

from flightstack.config.scenario import Fault
from flightstack.config.schema import Config
from flightstack.model import quaternion
from flightstack.step.guidance.route import Route
from hil.faults.line import Line
from hil.faults.samples import FaultySensors
from hil.faults.schedule import Schedule
from hil.plant.aircraft import Aircraft
from hil.plant.sensors import Sensors
from hil.scoring.judge import Judge

EPOCH_S: Final = 10.0
MAX_ROW_S: Final = 0.004001


class SimulationFailed(BaseException):
    """Carries an exception in the plant or the judge past the loop's guards, which would fly on."""


class World:
    """With a route that starts in the air, the aircraft is held there until it is released."""

    def __init__(
        self, config: Config, seed: int, route: Route | None, faults: tuple[Fault, ...] = ()
    ) -> None:
        self.config, self.seed = config, seed
        self.in_the_air = route is not None and not route.from_ground
        aircraft = self.aircraft = Aircraft(config, seed, EPOCH_S, self.in_the_air)
        self.schedule = Schedule(route.file.scenario.faults if route else faults)
        self.true_sensors = Sensors(aircraft, config.plant.noise, seed)
        self.sensors = FaultySensors(
            self.true_sensors, self.schedule, config.plant.board.position_fix
        )
        self.line = Line(self.schedule, seed)
        self.judge = Judge(aircraft, route)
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

    def advance(self, time: float) -> None:
        """Up to this time. Raises Crashed."""
        try:
            self._advance(time)
        except Exception as error:
            raise SimulationFailed from error

    def _advance(self, time: float) -> None:
        aircraft, schedule = self.aircraft, self.schedule
        while aircraft.time < time:
            aircraft.advance(time if time - aircraft.time < MAX_ROW_S else aircraft.time + 0.003)
            if self._scripted:
                schedule.zero = self.judge.zero
            if schedule.update(aircraft.time):
                self._apply_faults()
            self.judge.watch()

    def start_faults(self) -> None:
        """Start their clock, where there is no route to do so."""
        if math.isnan(self.schedule.zero):
            self.schedule.zero = self.aircraft.time

    def _apply_faults(self) -> None:
        aircraft, schedule = self.aircraft, self.schedule
        aircraft.push = (0.0, schedule.size("push"), 0.0)
        aircraft.drive.health = min(max(1.0 - schedule.size("weak_drive") / 100.0, 0.0), 1.0)
        servos, (lag, speed) = aircraft.servos, self._healthy
        servos.lag, servos.speed = [lag] * 4, [speed] * 4
        if slow := schedule.active.get("slow_servo"):
            factor = max(slow.size, 1.0)
            servos.lag[slow.rotor], servos.speed[slow.rotor] = lag * factor, speed / factor
        if stuck := schedule.active.get("stuck_servo"):
            servos.speed[stuck.rotor] = 0.0
