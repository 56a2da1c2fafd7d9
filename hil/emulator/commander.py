"""PX4's arming, modes and failsafes, as far as a companion that drives the servos meets them."""

import math
from collections import deque
from typing import Final

from flightstack.link import messages
from flightstack.link.px4_settings import required_settings
from flightstack.model import quaternion
from hil.emulator.outputs import PINS, OutputDriver
from hil.emulator.parameters import initial_parameters
from hil.world import World

POSITION_MODE: Final = 3
AUTO_MODE: Final = 4
# PX4's commander looks at its failsafes this often, and acts on the next look.
FAILSAFE_LAG_S: Final = 0.06
LANDED_AFTER_S: Final = 1.0
TERMINATE: Final = 6
DISARM: Final = 7


class Commander:
    """Every call takes the simulation's time. `sim` uses it too, with no MAVLink in between."""

    def __init__(self, world: World, baud: int = 0) -> None:
        self._world = world
        self.parameters = initial_parameters(world.config, baud)
        self._boot_only = {s.name for s in required_settings(world.config, baud) if s.reboot}
        self.texts: deque[tuple[int, str]] = deque(maxlen=20)
        self.boots = 0
        self.boot_time = 0.0
        self.reboot_at = math.inf
        self.at_boot = dict(self.parameters)
        self.driver = OutputDriver(world.config, self.parameters)
        self.armed = self.terminated = self.killed = False
        self.mode = AUTO_MODE
        self.landed = True
        self._driven_at = 0.0
        self._values = [0.0] * PINS
        self._tests = [math.nan] * PINS
        self._tests_end = [math.inf] * PINS
        self._armed_at = self._setpoint_at = self._busy_at = -math.inf
        self._flown = self._toppled = False
        self._thrust = 0.0
        self._look_at = 0.0

    @property
    def offboard(self) -> bool:
        """Whether the dead-man switch is on."""
        return self.mode == messages.OFFBOARD_MODE

    @property
    def pulses(self) -> list[float]:
        """On each pin, in us."""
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
        """Parameters stay, and all else is forgotten."""
        self.boots, self.boot_time, self.at_boot = self.boots + 1, time, dict(self.parameters)
        self.armed = self.terminated = self.killed = False
        self.reboot_at = math.inf
        self.mode, self.landed, self._values = AUTO_MODE, True, [0.0] * PINS
        self.set_parameter("SYS_HITL", self.parameters["SYS_HITL"], time)

    def set_parameter(self, name: str, value: float, time: float) -> None:
        """Some take effect only at the next boot."""
        self.parameters[name] = value
        waiting = {key: self.at_boot[key] for key in self._boot_only if "_FUNC" not in key}
        self.driver = OutputDriver(self._world.config, self.parameters | waiting)
        self._drive(time)

    def start_flying(self, time: float) -> None:
        """Be armed and in offboard, for a flight that starts in the air."""
        self.armed, self.mode, self.landed, self._flown = True, messages.OFFBOARD_MODE, False, True
        self._setpoint_at, self._thrust = time + 0.5, 0.5

    def set_actuators(self, values: tuple[float, ...], time: float) -> None:
        """NaN keeps the last value. A value waits for arming."""
        for i in range(PINS):
            value = values[i]
            if -1.0 <= value <= 1.0:
                self._values[i] = value
            elif math.isfinite(value):
                self._values[i] = math.copysign(1.0, value)
        self._drive(time)

    def test_actuator(self, index: int, value: float, timeout: float, time: float) -> int:
        """Move one output while disarmed."""
        if self.armed or self.parameters["COM_MOT_TEST_EN"] != 1:
            return messages.DENIED
        if 0 <= index < PINS:
            self._tests[index] = value if timeout > 0.0 else math.nan
            self._tests_end[index] = time + min(timeout, 3.0)
            self._drive(time)
        return messages.ACCEPTED

    def take_setpoint(self, thrust: float, time: float) -> None:
        """The keep-alive."""
        self._setpoint_at, self._thrust = time, thrust

    def set_mode(self, mode: int, time: float) -> int:
        """Offboard needs its setpoints first."""
        silent = time - self._setpoint_at > self.parameters["COM_OF_LOSS_T"]
        if self.terminated or (mode == messages.OFFBOARD_MODE and silent and self.armed):
            return messages.TEMPORARILY_REJECTED
        self.mode = mode
        return messages.ACCEPTED

    def arm(self, time: float) -> int:
        """Returns the MAV_RESULT."""
        silent = self.offboard and time - self._setpoint_at > self.parameters["COM_OF_LOSS_T"]
        if self.terminated or self.killed or self._toppled or silent:
            self.texts.append((4, "Arming denied: Resolve system health failures first"))
            return messages.TEMPORARILY_REJECTED
        if not self.armed:
            self.armed, self._armed_at, self._flown = True, time, False
            self.texts.append((6, "Armed by external command"))
            self._drive(time)
        return messages.ACCEPTED

    def disarm(self, force: bool, time: float) -> int:
        """In the air it needs force."""
        if self.armed and not (force or self.landed):
            self.texts.append((2, "Disarming denied: not landed"))
            return messages.TEMPORARILY_REJECTED
        self.armed, self.landed = False, True
        self._drive(time)
        return messages.ACCEPTED

    def update(self, time: float) -> None:
        """The failsafes, the land detector and the injected faults."""
        if time - self._armed_at < self.driver.ramp_s + 0.01:
            self._drive(time)
        if time < self._look_at:
            return
        self._look_at = time + 0.01
        self._inject(time)
        self._watch_attitude()
        for i in range(PINS):
            if time > self._tests_end[i]:
                self._tests[i], self._tests_end[i] = math.nan, math.inf
                self._drive(time)
        if not self.armed or self.terminated:
            return
        self._detect_landing(time)
        if (
            self.offboard
            and time - self._setpoint_at > self.parameters["COM_OF_LOSS_T"] + FAILSAFE_LAG_S
        ):
            self.texts.append((2, "Failsafe activated"))
            action = self.parameters["COM_OBL_RC_ACT"]
            self.terminated, self.mode = action == TERMINATE, AUTO_MODE
            self.armed = action != DISARM
            self._drive(time)

    def _inject(self, time: float) -> None:
        schedule = self._world.schedule
        if schedule.take("offboard_exit"):
            self.mode = POSITION_MODE
        if schedule.take("px4_disarm"):
            self.disarm(True, time)
        if schedule.take("px4_kill"):
            self.killed = True
            self._drive(time)
        if schedule.take("px4_reboot") or time > self.reboot_at:
            self.reboot(time)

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
        """It goes by the keep-alive's thrust, and knows nothing of the blades."""
        north, east, sink = self._world.aircraft.velocity
        moving = not self.landed and (abs(sink) > 0.25 or math.hypot(north, east) > 1.5)
        if self._thrust > 0.15 or moving:
            self._busy_at, self._flown = time, True
        self.landed = not self._flown or time - self._busy_at > LANDED_AFTER_S
        wait = self.parameters["COM_DISARM_LAND" if self._flown else "COM_DISARM_PRFLT"]
        since = self._busy_at + LANDED_AFTER_S if self._flown else self._armed_at
        if 0.0 < wait < time - since:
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
