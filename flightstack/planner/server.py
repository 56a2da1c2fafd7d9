"""The planner's port: a MAVLink component that stands for PX4. This module has no I/O and no clock."""

import math
from collections.abc import Callable
from functools import partial
from typing import Final

from pymavlink.dialects.v20 import common

from flightstack.component.core import Address, Component, Order, Refused
from flightstack.component.parameters import Parameter, ParameterService
from flightstack.link import messages
from flightstack.link.frames import Parser, Writer
from flightstack.link.messages import Fields, message
from flightstack.model import quaternion
from flightstack.model.airframe import Airframe
from flightstack.model.planner import STALE_S, PlannerInput, Target, Task
from flightstack.planner.commands import CONTROLS, Commands
from flightstack.planner.missions import Missions
from flightstack.planner.navigator import NEAR_M, Navigator
from flightstack.planner.report import PortSettings, Report
from flightstack.planner.streams import Streams, flight_mode
from flightstack.planner.targets import as_local, drops_position, read_attitude_target, read_target
from flightstack.step.modes import Mode

SYSTEM: Final = 1
# A planner that is not flying the vehicle loses the port after this much silence. After the second, the same system
# may come back from another socket, as a script does that has been restarted.
RELEASE_S: Final = 3.0
RESTART_S: Final = 0.3
# After this long with no report, the loop is presumed dead, and the planner gets no answers.
LOOP_GONE_S: Final = 5.0
# While a mission runs, the loop hears from this process at least this often.
MISSION_ALIVE_S: Final = 0.5
# Messages that name no addressee, but are meant for an autopilot to act on; and what to do instead.
_POSES: Final = "send poses to PX4 itself, or set navigation.server"
_NOT_TAKEN: Final = {
    "MANUAL_CONTROL": "the sticks are the pilot's",
    "GPS_INPUT": "send it to PX4 itself",
    **dict.fromkeys(("VISION_POSITION_ESTIMATE", "ATT_POS_MOCAP", "ODOMETRY"), _POSES),
}


class Server:
    """Of the systems that share the port, the first to take control is the planner."""

    def __init__(self, settings: PortSettings) -> None:
        component = self.component = Component(SYSTEM, messages.AUTOPILOT_COMPONENT)
        self._config, self._writer = settings.config, Writer(SYSTEM, messages.AUTOPILOT_COMPONENT)
        self._navigator, self._streams = Navigator(settings.config), Streams(settings)
        self._commands = Commands(settings.may_arm, self._navigator, component.warn)
        self._missions = Missions(component, self._navigator, self._claim, self._restart_mission)
        self._owner: Address | None = None
        self._last_sender: Address | None = None
        self._target = Target()
        self._heard_at = self._reported_at = -math.inf
        # When the loop was last given an input, and what that was made from.
        self._passed_at, self._passed = -math.inf, (self._heard_at, self._navigator.goal)
        ParameterService(component, self._parameters, self._set_parameter)
        component.handlers |= {name: partial(self._not_taken, name) for name in _NOT_TAKEN}
        component.handlers |= {
            "SET_POSITION_TARGET_LOCAL_NED": partial(self._setpoint, self._local_target),
            "SET_POSITION_TARGET_GLOBAL_INT": partial(self._setpoint, self._global_target),
            "SET_ATTITUDE_TARGET": partial(self._setpoint, read_attitude_target),
            "SET_MODE": self._set_mode,
            "TIMESYNC": self._timesync,
        }
        component.commands |= dict.fromkeys(CONTROLS, self._control)
        component.commands |= {
            messages.SET_MESSAGE_INTERVAL: self._set_interval,
            common.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES: self._capabilities,
            common.MAV_CMD_DO_SET_MISSION_CURRENT: self._set_current,
        }
        component.offers |= {n: partial(self._streams.payload, n) for n in self._streams.numbers}

    def is_bound(self, now: float) -> bool:
        """Whether the last sender still owns the port. A sender that has timed out is forgotten."""
        flying = self._streams.report.mode in (Mode.ARMING, Mode.PLANNER)
        if self._heard_at > -math.inf and not flying and now - self._heard_at > RELEASE_S:
            self._commands.forget()
            self._owner, self._heard_at = None, -math.inf
            self._passed = (self._heard_at, self._navigator.goal)
        return self._heard_at > -math.inf

    def is_restarted(self, data: bytes, now: float) -> bool:
        """Whether bytes from a new socket are from the system that had the port, and has fallen silent."""
        senders = {(frame.system, frame.component) for frame in Parser().feed(data)}
        return now - self._heard_at > RESTART_S and (self._owner or self._last_sender) in senders

    def hear(self, data: bytes, now: float) -> None:
        """Handle bytes from the port."""
        self.component.now = now
        for heard in self.component.listen(data):
            if now - self._reported_at < LOOP_GONE_S:
                self.component.take(heard)
                if self._owner in (None, heard.sender):
                    self._heard_at, self._last_sender = now, heard.sender

    def report(self, report: Report, now: float) -> None:
        """Handle the loop's latest report."""
        component, commands, streams = self.component, self._commands, self._streams
        component.now = self._reported_at = now
        answers = commands.follow(report, now)
        streams.report, streams.mode = (
            report,
            flight_mode(report, commands.task, commands.returning),
        )
        if self._flies_mission and self._navigator.advance(report, now):
            commands.land_mission(now)
        component.unsent += streams.due(now)
        self._missions.follow(report, self._flies_mission)
        for _, severity, text in report.news:
            component.say(text, severity)
        for command, result, reason in answers:
            component.acknowledge(command, result, self._owner or (0, 0), reason)

    def for_planner(self) -> list[bytes]:
        """The frames to send."""
        frames = [self._writer.frame(*each) for each in self.component.unsent]
        self.component.unsent.clear()
        return frames

    def for_loop(self, now: float) -> PlannerInput | None:
        """The input for the loop, at most twice per tick. None if there is nothing new."""
        if now - self._passed_at < 0.5 / self._config.control.rate_hz:
            return None
        commands, navigator = self._commands, self._navigator
        requests, state = commands.requests(now), (self._heard_at, navigator.goal)
        running = self._flies_mission and not navigator.finished
        if not (
            requests
            or state != self._passed
            or (running and now - self._passed_at > MISSION_ALIVE_S)
        ):
            return None
        self._passed_at, self._passed = now, state
        return PlannerInput(
            now,
            self._target,
            commands.task,
            commands.take_off_height,
            requests,
            commands.flip_direction,
            commands.half_turns,
            navigator.goal,
            navigator.yaw,
            navigator.speed,
        )

    @property
    def _flies_mission(self) -> bool:
        report = self._streams.report
        return report.mode == Mode.PLANNER and report.task == self._commands.task == Task.MISSION

    def _claim(self) -> None:
        self._owner = self._owner or self.component.sender
        if self.component.sender != self._owner:
            raise Refused(messages.DENIED, f"system {self._owner[0]} is the planner")

    def _restart_mission(self) -> None:
        """Go on with a mission that has changed, or hold if nothing of it is left to fly."""
        if self._commands.task == Task.MISSION:
            try:
                self._navigator.start(self._streams.report)
            except Refused:
                self._navigator.goal, self._navigator.finished = self._streams.report.position, True

    def _setpoint(self, read: Callable[[Fields, float], Target], fields: Fields) -> None:
        try:
            self._claim()
            self._target = read(fields, self.component.now)
        except (ValueError, Refused) as error:
            self.component.warn(f"Setpoint ignored: {error.args[-1]}")

    def _local_target(self, fields: Fields, now: float) -> Target:
        target = read_target(fields, quaternion.heading_of(self._streams.report.attitude), now)
        if drops_position(fields):
            self.component.warn("As on PX4, a position in BODY_NED is ignored")
        return target

    def _global_target(self, fields: Fields, now: float) -> Target:
        return self._local_target(as_local(fields, self._streams.report), now)

    def _not_taken(self, name: str, fields: Fields) -> None:
        raise Refused(messages.UNSUPPORTED, f"{name} is not taken here: {_NOT_TAKEN[name]}")

    def _control(self, order: Order) -> int | None:
        self._claim()
        now = self.component.now
        return self._commands.take(order, now - self._target.stamp < STALE_S, now)

    def _set_mode(self, fields: Fields) -> None:
        mode = [float(fields["custom_mode"] >> shift & 255) for shift in (16, 24)]
        self.component.obey(Order(messages.DO_SET_MODE, (1.0, *mode, 0.0, 0.0, 0.0, 0.0)))

    def _set_current(self, order: Order) -> int:
        self._missions.set_current(order.values[0])
        return messages.ACCEPTED

    def _timesync(self, fields: Fields) -> None:
        if not fields["tc1"]:
            clock = self._streams.report.stamp + self.component.now - self._reported_at
            self.component.send("TIMESYNC", tc1=int(clock * 1e9), ts1=fields["ts1"])

    def _set_interval(self, order: Order) -> int:
        if not self._streams.set_interval(*order.values[:2]):
            known = ", ".join(map(messages.name_of, self._streams.numbers[1:]))
            raise Refused(
                messages.FAILED, f"message {order.values[0]:g} has no rate to set, only {known}"
            )
        return messages.ACCEPTED

    def _capabilities(self, order: Order) -> int | None:
        asked = order._replace(values=(message("AUTOPILOT_VERSION").id,))
        return self.component.commands[messages.REQUEST_MESSAGE](asked)

    def _parameters(self) -> list[Parameter]:
        """Those of PX4's that mean something here. The last three only show the config."""
        safety, fastest, navigator = (
            self._config.safety,
            self._config.control.max_speed_m_s,
            self._navigator,
        )
        back, hover = safety.return_height_m, 1.0 / Airframe(self._config.vehicle).thrust_to_weight
        return [
            Parameter(
                "MIS_TAKEOFF_ALT", self._commands.usual_height, NEAR_M, safety.ceiling_m, "m"
            ),
            Parameter("MPC_XY_CRUISE", navigator.cruise, 0.1, fastest, "m/s"),
            Parameter("NAV_ACC_RAD", navigator.radius, 0.05, safety.fence_radius_m, "m"),
            Parameter("MPC_XY_VEL_MAX", fastest, fastest, fastest, "m/s", "control.max_speed_m_s"),
            Parameter("RTL_RETURN_ALT", back, back, back, "m", "safety.return_height_m"),
            Parameter("MPC_THR_HOVER", hover, hover, hover, "norm", "vehicle.mass_kg"),
        ]

    def _set_parameter(self, parameter: Parameter, value: float) -> None:
        if self._owner is not None:
            self._claim()
        if parameter.name == "MIS_TAKEOFF_ALT":
            self._commands.usual_height = value
        elif parameter.name == "MPC_XY_CRUISE":
            self._navigator.cruise = value
        else:
            self._navigator.radius = value
