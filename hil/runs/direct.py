"""`sim`'s link: the plant's sensors straight to the step, and its commands back after the delay.

It leaves out only the bytes. What is sent, and what PX4's status means, are the flight code's own.
"""

import math
import random
from collections import deque
from typing import Final

from flightstack.errors import FlightstackError
from flightstack.link import messages
from flightstack.link.board_status import BoardStatus
from flightstack.link.fusion import guard_fusion
from flightstack.link.heading_reset import VisionHeading
from flightstack.link.px4_settings import pin_prefix
from flightstack.link.sender import Sender
from flightstack.model import quaternion
from flightstack.model.px4_mixer import Px4Mixer
from flightstack.model.telemetry import AttitudeSample, Command, ImuSample, PositionSample, Samples
from flightstack.model.vector import Vec3
from hil.emulator import reports
from hil.emulator.commander import Commander
from hil.world import World

STATUS_S: Final = 0.05
# These stand for SET_ATTITUDE_TARGET and VISION_POSITION_ESTIMATE among the numbers of the commands.
_TARGET: Final = -1
_HEADING: Final = -2


class DirectLink:
    """The step is not told the plant's delay: there is no round trip to measure here."""

    def __init__(self, world: World) -> None:
        config = world.config
        self._world = world
        self.commander = Commander(world)
        self._period = 1.0 / config.control.rate_hz
        self._delay = config.plant.delay_ms / 1000.0
        self._jitter = config.plant.delay_jitter_ms / 1000.0
        self._random = random.Random(world.seed + 1)
        self._start, self._count = world.aircraft.time, 0
        # The messages on their way, each with its time of arrival, its command number and its values.
        self._under_way: deque[tuple[float, int, tuple[float, ...]]] = deque()
        self._arrival = self._status_at = 0.0
        self._imu, self._attitude, self._position = ImuSample(), AttitudeSample(), PositionSample()
        self._board = BoardStatus()
        self._guard = guard_fusion(config, self._board)
        self._guard.confirm(self.commander.parameters[self._guard.name])
        self._status = self._board.summary()
        self._fresh = self._marked = False
        self._sender = Sender()
        if config.px4.output.through_mixer:
            parameters = self.commander.parameters
            mixer = Px4Mixer(config, parameters, int(parameters[f"{pin_prefix(config)}_REV"]))
            self._sender = Sender(mixer, config.drive.output - 1)

    def now(self) -> float:
        return self._world.aircraft.time

    def wait(self, timeout: float) -> bool:
        self._run(self.now() + timeout, True)
        if self._world.judge.crashed:
            raise FlightstackError("the vehicle has crashed")
        fresh, self._fresh = self._fresh, False
        return fresh

    def stall(self, seconds: float) -> None:
        """Let time pass while the loop is not running."""
        self._run(self.now() + seconds, False)

    def samples(self) -> Samples:
        return self._imu, self._attitude, self._position, self._status

    def send(self, command: Command) -> None:
        delay = self._delay + self._jitter * (2.0 * self._random.random() - 1.0)
        if self._world.schedule.active:
            delay += 2.0 * self._world.line.delay()
        self._arrival = max(self._arrival, self.now() + max(delay, 0.0))
        self._sender.send(self, command, self._status, self.now())

    def say(self, text: str, severity: int) -> None:
        """Discard the text: `sim` has no ground station."""

    def command_long(self, number: int, values: tuple[float, ...]) -> None:
        """Put a command on its way."""
        if self._arrives():
            self._under_way.append((self._arrival, number, values))

    def attitude_target(self, rates: Vec3, thrust: float) -> None:
        """Put a rate setpoint on its way."""
        self.command_long(_TARGET, (rates[0], rates[1], rates[2], thrust))

    def vision_heading(self, heading: VisionHeading) -> None:
        """Put a heading on its way."""
        yaw = quaternion.to_euler(self._attitude.attitude)[2] + heading.turn
        self.command_long(_HEADING, (yaw, heading.variance, heading.resets))

    def chore(self, now: float) -> bool:
        """This link needs no messages of its own."""
        return False

    def _arrives(self) -> bool:
        return not (self._world.schedule.active and self._world.line.loses())

    def _is_received(self) -> bool:
        """Whether a frame from PX4 arrives. One that does not is counted, as MAVLink's sequence numbers would show."""
        arrives = self._arrives()
        self._board.frames_lost += not arrives
        return arrives

    def _run(self, until: float, listening: bool) -> None:
        while not ((self._fresh and listening) or self._world.judge.crashed):
            due = self._start + (self._count + 1) * self._period
            time = min(due, until)
            while self._under_way and self._under_way[0][0] < time:
                arrival, number, values = self._under_way.popleft()
                self._deliver(arrival, number, values)
            self._world.advance(time)
            self.commander.advance(time)
            if due > until + 1e-9:
                return
            self._count += 1
            self._sample(time)

    def _deliver(self, time: float, number: int, values: tuple[float, ...]) -> None:
        commander = self.commander
        if number == _TARGET:
            commander.take_setpoint((values[0], values[1], values[2]), values[3], time)
        elif number == _HEADING:
            self._world.sensors.take_heading(values[0], values[1], int(values[2]))
        elif number == messages.DO_SET_ACTUATOR:
            commander.set_actuators(values, time)
        elif number == messages.DO_SET_MODE:
            commander.set_mode((int(values[1]), 0), time)
        elif number == messages.SET_MESSAGE_INTERVAL:
            self._marked = True
        elif values[0]:
            commander.arm(time)
        else:
            commander.disarm(True, time)

    def _sample(self, time: float) -> None:
        sensors, stamp = self._world.sensors, time - self.commander.boot_time
        imu, attitude, position = (
            sensors.imu(stamp),
            sensors.attitude(stamp),
            sensors.position(stamp),
        )
        if imu is not None and self._is_received():
            self._imu, self._fresh = imu, True
        if attitude is not None and self._is_received():
            self._attitude = attitude
        if position is not None and self._is_received():
            self._position = position
        if time >= self._status_at and self._is_received():
            self._status_at = time + STATUS_S
            self._report(time, stamp)

    def _report(self, time: float, stamp: float) -> None:
        """Pass on all of PX4's low-rate messages at once."""
        world, commander, board = self._world, self.commander, self._board
        if (value := self._guard.due(time, self._status, self._attitude.attitude)) is not None:
            commander.parameters[self._guard.name] = value
            self._guard.confirm(value)
        if (fix := world.sensors.new_fix()) is not None:
            board.take_gps(fix.velocity, fix.time - commander.boot_time)
        if self._marked:
            board.take_mark(time)
        if not math.isnan(rpm := world.rpm):
            board.take_rpm(rpm, time)
        if world.range_finder.fitted:
            board.take_range(world.range_finder.read(), time)
        board.take_heartbeat(reports.heartbeat(commander), time)
        board.take_estimator(reports.estimator_status(world, stamp), time)
        board.landed_state, board.reboots = reports.landed_state(commander), commander.boots
        charge, millivolts, centiamps = world.power_module.read()
        board.take_battery(charge, millivolts, centiamps)
        board.clipped = world.true_sensors.clipped
        self._status = board.summary()
