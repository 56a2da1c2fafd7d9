"""PX4's arming, modes and failsafes, and who moves the pins in each."""

import math
from collections import deque
from typing import Any, Final

from flightstack.link import messages
from flightstack.link.px4_settings import required_settings
from flightstack.model import quaternion
from flightstack.model.vector import Vec3
from hil.emulator.controllers import Controllers
from hil.emulator.flight_control import FlightControl
from hil.emulator.outputs import FUNCTIONS, MOTORS, PINS, SOURCES, OutputDriver
from hil.emulator.parameters import initial_parameters
from hil.emulator.rate_control import RateControl
from hil.emulator.sticks import Sticks
from hil.faults.people import HOLD, LAND
from hil.world import World

# A mode is its main mode and its sub-mode.
Mode = tuple[int, int]

ALTITUDE: Final = (2, 0)
POSITION: Final = (3, 0)
HOLDING: Final = (messages.AUTO_MODE, HOLD)
LANDING: Final = (messages.AUTO_MODE, LAND)
OFFBOARD: Final = (messages.OFFBOARD_MODE, 0)
# The modes, keyed by their values in COM_FLTMODEn.
SLOT_MODES: Final = {1: ALTITUDE, 2: POSITION, 4: HOLDING, 7: OFFBOARD, 11: LANDING}
# The commander runs this often, and looks for missing setpoints only this often.
LOOP_S: Final = 0.01
HEALTH_S: Final = 0.1
# A board's driver sets these pulse limits on a pin DRIVER_S after it first gets a motor function.
MOTOR_LIMITS: Final = {"_MIN": 1100, "_MAX": 1900}
DRIVER_S: Final = 1.0
TERMINATE: Final = 6
DISARM: Final = 7


class Commander:
    """PX4's commander. Times are the simulation's. `sim` uses it too, without MAVLink.

    `chosen` is the mode that was last asked for, and `mode` the one in force after the failsafes.
    """

    def __init__(self, world: World, baud: int = 0) -> None:
        self._world = world
        self.parameters = initial_parameters(world.config, baud, world.people.parameters)
        self._boot_only = {s.name for s in required_settings(world.config, baud) if s.reboot}
        self.texts: deque[tuple[int, str]] = deque(maxlen=20)
        self.boots = 0
        self.boot_time = 0.0
        self.reboot_at = math.inf
        self.at_boot = dict(self.parameters)
        if world.fusion is not None:
            world.fusion.parameters = self.parameters
        world.sensors.parameters = self.parameters
        self.driver = OutputDriver(world.config, self.parameters)
        self.sticks = Sticks(world, self.parameters)
        self.armed = self.terminated = self.failsafe = False
        self.chosen: Mode = HOLDING
        self.mode: Mode = HOLDING
        self._controllers = Controllers(self.parameters, world.aircraft)
        self._values = [0.0] * SOURCES
        self._tests = [math.nan] * SOURCES
        self._tests_end = [math.inf] * SOURCES
        self._armed_at = self._setpoint_at = self._flown_at = -math.inf
        self._driven_at = self._look_at = self._health_at = 0.0
        self._toppled = self._setpoints_lost = self._cut = self._kill_switch = False
        self._slot = 0
        self._new_motors: dict[str, float] = {}

    @property
    def offboard(self) -> bool:
        """Whether the companion's setpoints count."""
        return self.mode == OFFBOARD

    @property
    def killed(self) -> bool:
        """Whether the outputs are killed, by PX4's own kill switch or by an injected fault."""
        return self._cut or self._kill_switch

    @property
    def landed(self) -> bool:
        """Whether PX4's land detector reports landed."""
        return self._controllers.detector.landed

    @property
    def objection(self) -> str:
        """The text of a pre-arm check that fails in every mode, or an empty string."""
        if self.killed:
            return "Preflight Fail: Kill switch engaged"
        if self._toppled:
            return "Preflight Fail: Attitude failure"
        return "" if self.parameters["CAL_ACC0_ID"] else "Preflight Fail: Accel 0 uncalibrated"

    @property
    def pulses(self) -> list[float]:
        """The pulse width on each pin, in us."""
        driver, age = self.driver, self._driven_at - self._armed_at
        if self.killed or not (self.armed or self.parameters["COM_PREARM_MODE"] == 2):
            return driver.pulses(self._tests, 1.0, self.terminated)
        ramp = (
            max(age, 0.0) / driver.ramp_s
            if self.armed and age < driver.ramp_s and driver.ramp_s
            else 1.0
        )
        return driver.pulses(self._values, ramp, self.terminated)

    def reboot(self, time: float) -> None:
        """Reboot, keeping the parameters and forgetting everything else."""
        self.boots, self.boot_time, self.at_boot = self.boots + 1, time, dict(self.parameters)
        self.armed = self.terminated = self._cut = False
        self.reboot_at, self.chosen, self._values = math.inf, HOLDING, [0.0] * SOURCES
        self._controllers.detector.reset(True)
        self._choose_mode(time)
        self.set_parameter("SYS_HITL", self.parameters["SYS_HITL"], time)

    def set_parameter(self, name: str, value: int | float, time: float) -> None:
        """Set a parameter, whose type is that of its value. Some take effect only at the next boot."""
        first_motor = "_FUNC" in name and not self.parameters[name] and value in FUNCTIONS[MOTORS]
        # Compiled, a plain assignment would turn an integer into a float.
        stored: dict[str, Any] = self.parameters
        stored[name] = value
        if first_motor and name.replace("_FUNC", "_MIN") in self.parameters:
            self._new_motors[name] = time + DRIVER_S
        waiting = {
            k: v for k, v in self.at_boot.items() if k in self._boot_only and "_FUNC" not in k
        }
        self.driver = OutputDriver(self._world.config, self.parameters | waiting)
        self._controllers.rate_control = RateControl(self.parameters, self._world.aircraft)
        self._drive(time)

    def start_flying(self, time: float) -> None:
        """Be armed and in offboard, for a flight that starts in the air."""
        self.armed, self.chosen, self.mode, self._flown_at = True, OFFBOARD, OFFBOARD, time
        self._setpoint_at, self._controllers.thrust = time + 0.5, self.parameters["MPC_THR_HOVER"]
        self._values[self._world.config.drive.output - 1] = (
            2.0 * self._world.aircraft.servos.throttle - 1.0
        )
        self._setpoints_lost = False
        self._controllers.detector.reset(False)

    def set_actuators(self, values: tuple[float, ...], time: float) -> None:
        """Apply DO_SET_ACTUATOR. NaN keeps the last value. Values take effect once armed."""
        for i in range(PINS):
            value = values[i]
            if -1.0 <= value <= 1.0:
                self._values[i] = value
            elif math.isfinite(value):
                self._values[i] = math.copysign(1.0, value)
        self._drive(time)

    def test_actuator(self, source: int | None, value: float, timeout: float, time: float) -> int:
        """Move one output while disarmed."""
        if self.armed or self.parameters["COM_MOT_TEST_EN"] != 1:
            return messages.DENIED
        if source is not None:
            self._tests[source] = value if timeout > 0.0 else math.nan
            self._tests_end[source] = time + min(timeout, 3.0)
            self._drive(time)
        return messages.ACCEPTED

    def take_setpoint(self, rates: Vec3, thrust: float, time: float) -> None:
        """Take an offboard setpoint. It acts only in offboard, but also ends offboard loss."""
        self._setpoint_at, self._setpoints_lost = time, False
        if self.offboard and abs(rates[0] + rates[1] + rates[2] + thrust) < math.inf:
            self._controllers.rates, self._controllers.thrust = rates, thrust
            self._mix(time)

    def set_mode(self, mode: Mode, time: float) -> int:
        """Return the MAV_RESULT. Armed, a mode needs its input: setpoints, sticks or a position."""
        manual = mode in (ALTITUDE, POSITION)
        lacking = (
            (mode == OFFBOARD and time - self._setpoint_at > self.parameters["COM_OF_LOSS_T"])
            or (manual and self.sticks.axes() is None)
            or (mode in (POSITION, HOLDING) and not self._world.sensors.position_valid)
        )
        if self.terminated or (self.armed and lacking):
            return messages.TEMPORARILY_REJECTED
        self.chosen = mode if manual or mode in (OFFBOARD, LANDING) else HOLDING
        self._choose_mode(time)
        return messages.ACCEPTED

    def arm(self, time: float) -> int:
        """Try to arm, and return the MAV_RESULT."""
        silent = self.offboard and time - self._setpoint_at > self.parameters["COM_OF_LOSS_T"]
        if self.terminated or self.objection or silent:
            self.texts.append((4, "Arming denied: Resolve system health failures first"))
            return messages.TEMPORARILY_REJECTED
        if not self.armed:
            self.armed, self._armed_at, self._flown_at = True, time, -math.inf
            self.texts.append((6, "Armed by external command"))
            self._drive(time)
        return messages.ACCEPTED

    def disarm(self, force: bool, time: float) -> int:
        """Try to disarm, and return the MAV_RESULT. In the air, disarming needs `force`."""
        if self.armed and not (force or self.landed):
            self.texts.append((2, "Disarming denied: not landed"))
            return messages.TEMPORARILY_REJECTED
        self.armed = False
        self._controllers.detector.reset(True)
        self._choose_mode(time)
        self._drive(time)
        return messages.ACCEPTED

    def advance(self, time: float) -> None:
        """Run the controllers, the failsafes, the land detector and the injected faults."""
        if time - self._armed_at < self.driver.ramp_s + 0.01:
            self._drive(time)
        if time >= self._look_at:
            self._look_at = max(self._look_at + LOOP_S, time)
            self._look(time)
        if self.driver.has_servos_on_motors and self._controllers.is_due(time) and self.armed:
            self._fly(time)
            self._mix(time)

    def _look(self, time: float) -> None:
        self._inject(time)
        self._read_switches(time)
        self._watch_attitude()
        for name in [name for name, due in self._new_motors.items() if time > due]:
            del self._new_motors[name]
            for limit, pulse in MOTOR_LIMITS.items():
                self.set_parameter(name.replace("_FUNC", limit), pulse, time)
        for i, end in enumerate(self._tests_end):
            if time > end:
                self._tests[i], self._tests_end[i] = math.nan, math.inf
                self._drive(time)
        if time >= self._health_at:
            self._health_at = time + HEALTH_S - 1e-6
            self._setpoints_lost = time - self._setpoint_at > self.parameters["COM_OF_LOSS_T"]
        if self.armed and not self.terminated:
            self._choose_mode(time)
            self._detect_landing(time)

    def _choose_mode(self, time: float) -> None:
        """Apply the failsafes. Every one that does not stop the motor is emulated as Land."""
        mode, action = self.chosen, self.parameters["COM_OBL_RC_ACT"]
        abandoned = self.armed and mode == OFFBOARD and self._setpoints_lost
        if abandoned or (
            self.armed and mode in (ALTITUDE, POSITION) and self.sticks.axes() is None
        ):
            mode = LANDING
        elif self.armed and not self._world.sensors.position_valid:
            lesser = LANDING if self.parameters["COM_POSCTL_NAVL"] else ALTITUDE
            mode = {POSITION: lesser, HOLDING: LANDING}.get(mode, mode)
        if mode != self.chosen and not self.failsafe:
            self.texts.append((2, "Failsafe activated"))
        self.failsafe = mode != self.chosen
        if abandoned and action in (TERMINATE, DISARM):
            self.terminated, self.armed = action == TERMINATE, action != DISARM
            self._drive(time)
        flies = self.armed and mode != OFFBOARD and self.driver.has_servos_on_motors
        if not flies or mode != self.mode or self._controllers.flight is None:
            self._controllers.flight = (
                FlightControl(self.parameters, self._world.aircraft) if flies else None
            )
        self.mode = mode

    def _fly(self, time: float) -> None:
        """Run PX4's own flight. Hold is flown as centred sticks, and Land as throttle down."""
        if self._controllers.flight is not None:
            sticks = self.sticks.axes() if self.mode in (ALTITUDE, POSITION) else None
            axes = sticks or (0.0, 0.0, -float(self.mode == LANDING), 0.0)
            has_position = self._world.sensors.position_valid and self.mode != ALTITUDE
            self._controllers.fly(axes, has_position, time)

    def _mix(self, time: float) -> None:
        if self.driver.has_servos_on_motors:
            self._values[MOTORS] = self._controllers.motors(time)
            self._drive(time)

    def _inject(self, time: float) -> None:
        schedule, people = self._world.schedule, self._world.people
        if schedule.kinds and (mode := people.station(time, self.offboard)):
            self.set_mode(mode, time)
        if people.pilot_present:
            self.sticks.receiver = people.transmitter(time, self.offboard)
        if schedule.take("px4_disarm"):
            self.disarm(True, time)
        if schedule.take("px4_kill"):
            self._cut = True
            self._drive(time)
        if schedule.take("px4_reboot") or time > self.reboot_at:
            self.reboot(time)

    def _read_switches(self, time: float) -> None:
        """Read the RC switches. The mode switch acts only when it moves."""
        if (switches := self.sticks.switches(time)) is None:
            return
        (kill, slot), moved = switches, switches[1] != self._slot
        if moved and (self._slot or not self.armed):
            mode = SLOT_MODES.get(int(self.parameters.get(f"COM_FLTMODE{slot}", -1)))
            if mode is not None:
                self.set_mode(mode, time)
        self._slot = slot
        if kill != self._kill_switch:
            self._kill_switch = kill
            self._drive(time)

    def _watch_attitude(self) -> None:
        limits = (self.parameters["FD_FAIL_R"], self.parameters["FD_FAIL_P"])
        toppled = False
        if any(limits):
            angles = quaternion.to_euler(self._world.aircraft.attitude)
            toppled = any(
                0 < most < abs(math.degrees(a)) for most, a in zip(limits, angles, strict=False)
            )
        if toppled and not self._toppled:
            self.texts.append((2, "Preflight Fail: Attitude failure"))
        self._toppled = toppled

    def _detect_landing(self, time: float) -> None:
        self._controllers.detect_landing(time)
        if not self.landed:
            self._flown_at = time
        flown = self._flown_at > -math.inf
        wait = self.parameters["COM_DISARM_LAND" if flown else "COM_DISARM_PRFLT"]
        if 0.0 < wait < time - (self._flown_at if flown else self._armed_at):
            self.disarm(True, time)

    def _drive(self, time: float) -> None:
        driver, self._driven_at = self.driver, time
        if (
            self.armed
            and time > self._armed_at + driver.ramp_s
            and not (self.killed or self.terminated)
        ):
            pins = driver.live_pins(self._values)
        elif self.armed or not (self._world.aircraft.held and self._world.in_the_air):
            pins = driver.pins(self.pulses)
        else:
            return
        if driver.period:
            time = math.ceil(time / driver.period) * driver.period
        self._world.aircraft.servos.set_pins(pins, time)
