"""The component that a ground station talks to. It reads and writes files, but has no port and no clock."""

import math
from collections.abc import Callable
from typing import Final

from pymavlink.dialects.v20 import common

from flightstack.component.core import Component, Order, Refused
from flightstack.component.parameters import Parameter, ParameterService
from flightstack.config.schema import Log
from flightstack.link import messages
from flightstack.link.frames import OVERHEAD
from flightstack.link.messages import Fields, message
from flightstack.station.budget import Budget
from flightstack.station.downloads import Downloads
from flightstack.station.metadata import Metadata
from flightstack.station.records import FromStation, Power, StationSettings, ToStation
from flightstack.station.tuning import Tuning
from flightstack.step.events import Severity

# The state is repeated this often, for as long as a ground station has been heard within STATION_GONE_S.
STATE_S: Final = 10.0
STATION_GONE_S: Final = 5.0
# A state that has changed is told once it has lasted this long.
SETTLED_S: Final = 0.5
# So many messages fit in one of the loop's.
MAX_BATCH: Final = 25
# The values of MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN's parameters.
_POWERS: Final[dict[float, Power]] = {1.0: "reboot", 2.0: "shutdown"}


class StationServer:
    """`catch_up` has to pass the loop's newest report to `note`, after a check that took a while."""

    def __init__(
        self, settings: StationSettings, catch_up: Callable[[], None] = lambda: None
    ) -> None:
        component = self.component = Component(0, messages.COMPANION_COMPONENT)
        self._settings, self._catch_up = settings, catch_up
        self._tuning, self._budget = Tuning(settings.launch), Budget()
        self._downloads = Downloads(component, self._log_settings)
        self._report = ToStation(b"", 0, False, (), 0)
        self._heard_at = self._told_at = self._changed_at = -math.inf
        self._power: Power = ""
        self._parameters = ParameterService(component, self._tuning.table, self._change)
        Metadata(component, self._tuning.table)
        component.handlers |= {
            "HEARTBEAT": self._heartbeat,
            "PARAM_REQUEST_LIST": self._list_parameters,
            "RADIO_STATUS": lambda fields: self._budget.hear_radio(fields["txbuf"], component.now),
        }
        component.commands |= {
            messages.REBOOT: self._power_off,
            messages.RUN_PREARM_CHECKS: self._ask_state,
            messages.REQUEST_MESSAGE: self._requested(component.commands[messages.REQUEST_MESSAGE]),
        }

    def note(self, report: ToStation, now: float) -> None:
        """Take the loop's state from a report."""
        if report.state != self._report.state:
            self._changed_at = now
        self._report, self.component.system, self._downloads.armed = (
            report,
            report.system,
            report.armed,
        )

    def hear(self, frames: bytes, now: float) -> None:
        """Handle what other systems have sent."""
        self.component.now = now
        self._tuning.refresh(now)
        for heard in self.component.listen(frames):
            self.component.take(heard)

    def for_loop(self, now: float) -> FromStation | None:
        """Return what may be sent now, if anything."""
        component, budget, batch = self.component, self._budget, list[tuple[int, bytes]]()
        changed = self._told_at < self._changed_at <= now - SETTLED_S
        if now - self._heard_at < STATION_GONE_S and (changed or now - self._told_at > STATE_S):
            self._tell_state(now)
        budget.refill(budget.rate(self._tuning.config, self._report, now), now)
        while budget.is_open and len(batch) < MAX_BATCH:
            if (
                due := component.unsent.popleft() if component.unsent else self._downloads.next()
            ) is None:
                break
            budget.spend(len(due[1].rstrip(b"\0")) + OVERHEAD)
            batch.append(due)
        # The computer goes off only once the answer has been sent.
        power: Power = "" if component.unsent else self._power
        self._power = self._power if component.unsent else ""
        return FromStation(batch, power) if batch or power else None

    def _log_settings(self) -> Log:
        config = self._tuning.config
        return (
            Log(directory=self._settings.launch.log_dir or Log().directory)
            if config is None
            else config.log
        )

    def _heartbeat(self, fields: Fields) -> None:
        if fields["type"] == messages.GROUND_STATION:
            if self.component.now - self._heard_at > STATION_GONE_S:
                self._told_at = -math.inf
            self._heard_at = self.component.now

    def _tell_state(self, now: float) -> None:
        """A ground station reads a warning aloud, so a state that is only repeated is none."""
        self._told_at = now
        for words in self._report.state:
            self.component.say(words, Severity.INFO)

    def _ask_state(self, order: Order) -> int:
        if self.component.now - self._told_at > SETTLED_S:
            self._tell_state(self.component.now)
        return messages.ACCEPTED

    def _requested(self, otherwise: Callable[[Order], int | None]) -> Callable[[Order], int | None]:
        """The loop sends the heartbeat, once a second."""
        answers = {
            message("STATUSTEXT").id: self._ask_state,
            message("HEARTBEAT").id: self._ask_state,
        }
        return lambda order: answers.get(
            int(order.values[0]) if order.values[0] in answers else -1, otherwise
        )(order)

    def _list_parameters(self, fields: Fields) -> None:
        self._parameters.send_all(fields)
        for parameter in self._tuning.table():
            for index, name in enumerate(parameter.choices[1:], 1):
                self.component.say(f"{parameter.name} {index} is {name}", Severity.INFO)

    def _change(self, parameter: Parameter, value: float) -> None:
        words, (system, component) = (
            self._tuning.change(parameter, value, self._is_armed),
            self.component.sender,
        )
        self.component.announce(f"Saved for ground station {system}/{component}: {words}")

    def _is_armed(self) -> bool:
        self._catch_up()
        return self._report.armed

    def _power_off(self, order: Order) -> int:
        _, computer, component, which = order.values[:4]
        ours = which in (common.MAV_COMP_ID_ALL, messages.COMPANION_COMPONENT)
        if (power := _POWERS.get(computer) or (_POWERS.get(component) if ours else None)) is None:
            raise Refused(
                messages.DENIED, "param2 is 1 to reboot the companion, and 2 to shut it down"
            )
        if self._is_armed():
            raise Refused(messages.TEMPORARILY_REJECTED, "the vehicle is armed")
        self._power = power
        if not self._settings.powers_off:
            self.component.announce(
                "flightstack ends. Only as the service can it turn the computer off"
            )
        else:
            self.component.announce(
                "Rebooting" if power == "reboot" else "Shutting down: cut the power in 20 s"
            )
        return messages.ACCEPTED
