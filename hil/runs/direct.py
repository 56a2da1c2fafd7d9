"""`sim`'s link: the plant's sensors straight to the step, and its commands back after the delay."""

import math
import random

from flightstack.link import heading_guard
from flightstack.link.aiding import Aiding
from flightstack.link.messages import AUTO_MODE
from flightstack.link.px4_settings import pin_prefix
from flightstack.model import quaternion
from flightstack.model.px4_mixer import Px4Mixer
from flightstack.model.telemetry import (
    AttitudeSample,
    Command,
    ImuSample,
    PositionSample,
    Samples,
    Status,
)
from flightstack.model.vector import ZERO
from hil.emulator.commander import OFFBOARD, Commander
from hil.world import World

STATUS_S = 0.05


class DirectLink:
    """The step is not told the plant's delay: there is no round trip to measure here."""

    def __init__(self, world: World) -> None:
        plant = world.config.plant
        self._world = world
        self.commander = Commander(world)
        self._period = 1.0 / world.config.control.rate_hz
        self._delay, self._jitter = plant.delay_ms / 1000.0, plant.delay_jitter_ms / 1000.0
        self._random = random.Random(world.seed + 1)
        self._start, self._count = world.aircraft.time, 0
        self._under_way: list[tuple[float, Command]] = []
        self._last_arrival = self._status_at = 0.0
        self._imu, self._attitude, self._position = ImuSample(), AttitudeSample(), PositionSample()
        self._status, self._aiding = Status(), Aiding(world.config.navigation.indoors)
        self._guard = heading_guard.HeadingGuard(world.config)
        self._fresh = self._taken_back = False
        self._throttle = math.nan
        self._mixer: Px4Mixer | None = None
        if world.config.px4.route == "mixer":
            parameters = self.commander.parameters
            backward = int(parameters[f"{pin_prefix(world.config)}_REV"])
            self._mixer = Px4Mixer(world.config, parameters, backward)

    def now(self) -> float:
        return self._world.aircraft.time

    def wait(self, timeout: float) -> bool:
        self._run(self.now() + timeout, True)
        fresh, self._fresh = self._fresh, False
        return fresh

    def stall(self, seconds: float) -> None:
        """Let time pass while the loop is not running."""
        self._run(self.now() + seconds, False)

    def samples(self) -> Samples:
        return self._imu, self._attitude, self._position, self._status

    def send(self, command: Command) -> None:
        world = self._world
        delay = self._delay + self._jitter * (2.0 * self._random.random() - 1.0)
        if world.schedule.active:
            if world.line.loses():
                return
            delay += 2.0 * world.line.delay()
        self._last_arrival = max(self._last_arrival, world.aircraft.time + max(delay, 0.0))
        self._under_way.append((self._last_arrival, command))

    def say(self, text: str, severity: int) -> None:
        """Discard the text: `sim` has no ground station."""

    def _run(self, until: float, listening: bool) -> None:
        while not (self._fresh and listening):
            due = self._start + (self._count + 1) * self._period
            time = min(due, until)
            while self._under_way and self._under_way[0][0] < time:
                arrival, command = self._under_way.pop(0)
                self._deliver(arrival, command)
            self._world.advance(time)
            self.commander.update(time)
            if due > until + 1e-9:
                return
            self._count += 1
            self._sample(time)

    def _deliver(self, time: float, command: Command) -> None:
        commander = self.commander
        if self._mixer is None:
            if command.pins:
                commander.set_actuators(command.pins, time)
            if command.keep_alive:
                commander.take_setpoint(ZERO, 0.5 * command.flying, time)
        elif command.keep_alive:
            throttle = command.pins[self._world.config.drive.output - 1]
            px4_flies = commander.armed and not commander.offboard and not command.disarm
            if throttle != self._throttle and not px4_flies:
                self._throttle = throttle
                commander.set_actuators(command.pins, time)
            roll, pitch, yaw, thrust = self._mixer.setpoint(command.pins, command.body_rate)
            commander.take_setpoint((roll, pitch, yaw), thrust, time)
        self._taken_back |= command.taken_back
        if command.disarm:
            commander.disarm(True, time)
        elif command.enter_offboard:
            commander.set_mode(OFFBOARD, time)
        elif command.arm:
            commander.arm(time)

    def _sample(self, time: float) -> None:
        world, commander = self._world, self.commander
        sensors, faulty, stamp = (
            world.sensors,
            bool(world.schedule.active),
            time - commander.boot_time,
        )
        imu, attitude, position = (
            sensors.imu(stamp),
            sensors.attitude(stamp),
            sensors.position(stamp),
        )
        if imu is not None and not (faulty and world.line.loses()):
            self._imu, self._fresh = imu, True
        if attitude is not None and not (faulty and world.line.loses()):
            self._attitude = attitude
        if position is not None and not (faulty and world.line.loses()):
            self._position = position
        if time >= self._status_at and not (faulty and world.line.loses()):
            self._status_at = time + STATUS_S
            quality, aiding = sensors.quality(), self._aiding
            aiding.update(stamp, quality.horizontal_accuracy, quality.test_ratio, 0)
            self._status = Status(
                armed=commander.armed,
                offboard=commander.offboard,
                terminated=commander.terminated or commander.killed,
                in_air=not commander.landed,
                on_ground=commander.landed,
                attitude_valid=True,
                height_valid=True,
                position_valid=sensors.position_valid and not aiding.lost,
                reboots=commander.boots,
                battery=sensors.battery,
                failsafe=commander.failsafe and commander.mode[0] == AUTO_MODE,
                taken_back=self._taken_back,
                dead_reckoning=sensors.position_valid and aiding.dead_reckoning,
                horizontal_accuracy=quality.horizontal_accuracy,
                vertical_accuracy=quality.vertical_accuracy,
                rpm=world.rpm,
                clipped=world.true_sensors.clipped,
                heading_rejected=self._guard_heading(time),
            )

    def _guard_heading(self, time: float) -> bool:
        """Run the heading guard as the PX4 link does. Return whether it just rejected a heading."""
        if (fusion := self._world.fusion) is None:
            return False
        upright, guard = quaternion.body_z(self._attitude.attitude)[2], self._guard
        value = guard.due(time, self.commander.armed, upright, fusion.heading_ratio)
        if value is not None:
            self.commander.parameters[heading_guard.PARAMETER] = value
            guard.confirm(value)
        return guard.rejected_at == time
