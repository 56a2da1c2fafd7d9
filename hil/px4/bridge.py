"""Connect the plant to real PX4: SITL in lockstep, or a board in HITL in real time."""

import math
import time as clock
from collections.abc import Callable
from typing import Final

from flightstack.errors import FlightstackError
from flightstack.link import messages
from flightstack.link.frames import Frame, Parser, Writer
from flightstack.link.messages import message
from flightstack.link.ports import Port
from flightstack.model.pins import PinMap
from hil.emulator.pace import Pace
from hil.px4.sensors import HilSensors
from hil.world import World

STEP_S: Final = 0.002
# A serial port has room for only half as many samples, alongside the loop's own traffic.
SERIAL_STEP_S: Final = 0.004
REPLY_S: Final = 0.1
# After flight termination, PX4 just stops sending outputs.
SILENT_S: Final = 0.03
LOCKSTEP_FLAG: Final = 1
_CONTROLS: Final = message("HIL_ACTUATOR_CONTROLS")
_COMMAND: Final = message("COMMAND_LONG")
_HEARTBEAT: Final = message("HEARTBEAT")
_RECEIVER: Final = message("RC_CHANNELS_OVERRIDE")
RECEIVER_S: Final = 0.014
_BATTERY: Final = message("BATTERY_STATUS")
BATTERY_S: Final = 0.02
BATTERY_COMPONENT: Final = 180


class Bridge:
    """`simulator` carries the HIL messages, and `companion` the loop's. They may be one port."""

    def __init__(self, world: World, simulator: Port, companion: Port | None) -> None:
        self._world, self._simulator, self._companion = world, simulator, companion
        self.step_s = SERIAL_STEP_S if simulator.baud else STEP_S
        self.next_time = world.aircraft.time + self.step_s
        self.armed = False
        self.heard_at = self._halfway_at = -math.inf
        self.pace: Callable[[float], None] = Pace().wait
        # PX4 starts up in real time, whatever its clock says. If the simulation ran ahead meanwhile, the
        # loop's wait for a heartbeat would be over in a moment.
        self._real_time, self._started = Pace(), companion is None
        self.check: Callable[[], None] = lambda: None
        self._sensors = HilSensors(world)
        self._parser, self._companion_parser = Parser(), Parser()
        self._idle = PinMap(world.config).pins((0.0, 0.0, 0.0, 0.0), 0.0)
        self._used = [rotor.output - 1 for rotor in world.config.plant.rotors]
        self._used.append(world.config.drive.output - 1)
        self._lockstep = self._offboard = False
        self._receiver_at = self._battery_at = 0.0
        self._smart_battery: Writer | None = None
        self._answers_every = 0.0
        self._station, self._system = Writer(255, 190), 1

    def step(self) -> list[bytes]:
        """Send one sensor sample to PX4, and apply its outputs to the plant."""
        time, world = self.next_time, self._world
        self.next_time += self.step_s
        (self.pace if self._started else self._real_time.wait)(time)
        self.check()
        world.advance(time)
        self._simulator.write(self._sensors.frames())
        frames = self._listen(time)
        # PX4 answers at its own IMU rate, which before `params apply` is half of ours.
        if self._lockstep and self._answers_every - 1e-4 < time - self.heard_at < SILENT_S:
            deadline = clock.monotonic() + REPLY_S
            while self.heard_at < time - 1e-4 and (left := deadline - clock.monotonic()) > 0.0:
                frames += self._listen(time, left)
        if self.armed and time - self.heard_at > SILENT_S + 0.07 * (not self._lockstep):
            self.armed = False
            world.aircraft.servos.set_pins(self._idle, time)
        if self._companion is None:
            return []
        self._interfere(self._companion, time)
        if self._companion is not self._simulator:
            frames = self._companion_parser.feed(self._companion.read(0.0))
        for frame in frames:
            if frame.id == _HEARTBEAT.id and frame.component == messages.AUTOPILOT_COMPONENT:
                mode = _HEARTBEAT.unpack(frame.payload)["custom_mode"] >> 16 & 255
                self._offboard, self._started = mode == messages.OFFBOARD_MODE, True
        return [frame.raw for frame in frames if frame.id != _CONTROLS.id]

    def receive(self, data: bytes, time: float) -> list[bytes]:
        """Forward bytes from the loop to PX4."""
        if self._companion is not None:
            self._companion.write(data)
        return []

    def await_px4(self, timeout: float) -> None:
        """Wait for a frame from PX4 on the simulator port. Raises FlightstackError on timeout."""
        deadline, before = clock.monotonic() + timeout, self._parser.frames
        while self._parser.frames == before:
            self.check()
            if clock.monotonic() > deadline:
                cause = self._simulator.problem or "it is silent"
                raise FlightstackError(
                    f"no PX4 on {self._simulator.name} after {timeout:g} s: {cause}"
                )
            self._parser.feed(self._simulator.read(0.1))
        self._sensors.epoch = self.next_time - self.step_s

    def _interfere(self, port: Port, time: float) -> None:
        """Play the battery, and the ground station and the safety pilot that the faults call for."""
        people = self._world.people
        if mode := people.station(time, self._offboard):
            self._command(port, messages.DO_SET_MODE, 1.0, *mode)
        if self._world.schedule.take("px4_disarm"):
            self._command(port, messages.ARM_DISARM, 0.0, messages.FORCE, 0.0)
        if self._lockstep and time >= self._battery_at:
            # SITL has no power module, but takes a battery from another component of its own system.
            self._battery_at = time + BATTERY_S - 1e-6
            self._smart_battery = self._smart_battery or Writer(self._system, BATTERY_COMPONENT)
            port.write(self._smart_battery.frame(_BATTERY.id, self._world.power_module.payload()))
        if people.pilot_present and time >= self._receiver_at:
            self._receiver_at = time + RECEIVER_S - 1e-6
            channels = enumerate(people.transmitter(time, self._offboard), 1)
            pulses = {f"chan{n}_raw": round(1500 + 500 * value) for n, value in channels}
            payload = _RECEIVER.pack(target_system=self._system, **pulses)
            port.write(self._station.frame(_RECEIVER.id, payload))

    def _command(self, port: Port, command: int, *values: float) -> None:
        payload = _COMMAND.layout.pack(*values, *[0.0] * 4, command, self._system, 0, 0)
        port.write(self._station.frame(_COMMAND.id, payload))

    def _listen(self, time: float, timeout: float = 0.0) -> list[Frame]:
        frames = self._parser.feed(self._simulator.read(timeout))
        for frame in frames:
            if frame.id == _CONTROLS.id:
                self._system = frame.system
                self._take_controls(_CONTROLS.unpack(frame.payload), time)
        return frames

    def _take_controls(self, fields: messages.Fields, time: float) -> None:
        self._lockstep = bool(fields["flags"] & LOCKSTEP_FLAG)
        stamp = fields["time_usec"] * 1e-6 + self._sensors.epoch if self._lockstep else time
        self._answers_every = min(stamp - self.heard_at, 2.0 * self.step_s)
        self.heard_at = stamp
        if not self.armed:
            # A board has its own clock, while SITL uses the simulation's.
            self._world.judge.clock_offset = stamp - fields["time_usec"] * 1e-6
        pins = fields["controls"][:6]
        # Killed pins read 0.0, which would be half throttle, and the armed bit stays set.
        live = any(pins[pin] != 0.0 for pin in self._used) and math.isfinite(sum(pins))
        armed = bool(fields["mode"] & messages.ARMED_FLAG)
        # All pins also read 0.0 when the spool-up passes half throttle at zero pitch.
        if live and abs(pins[self._used[-1]]) < 0.05:
            self._halfway_at = time
        if armed and not live and time - self._halfway_at < SILENT_S:
            return
        self.armed = armed and live
        self._world.aircraft.servos.set_pins(pins if self.armed else self._idle, time)
