"""MAVLink's parameter protocol. Every parameter is a float, so no client has to guess how integers travel."""

from collections.abc import Callable
from dataclasses import dataclass

from flightstack.component.core import Component, Refused
from flightstack.link import messages
from flightstack.link.messages import Fields


@dataclass(frozen=True)
class Parameter:
    """A parameter with its present value. With `choices`, the value is an index into them."""

    name: str
    value: float
    low: float
    high: float
    unit: str = ""
    description: str = ""
    choices: tuple[str, ...] = ()


class ParameterService:
    """`table` gives the parameters as they are now. `change` sets one, or raises `Refused`."""

    def __init__(
        self,
        component: Component,
        table: Callable[[], list[Parameter]],
        change: Callable[[Parameter, float], None],
    ) -> None:
        self._component, self._table, self._change = component, table, change
        component.handlers["PARAM_REQUEST_LIST"] = self.send_all
        component.handlers["PARAM_REQUEST_READ"] = self._read
        component.handlers["PARAM_SET"] = self._set

    def send_all(self, fields: Fields) -> None:
        """Answer a PARAM_REQUEST_LIST."""
        table = self._table()
        for index in range(len(table)):
            self._send(table, index)

    def _read(self, fields: Fields) -> None:
        table, index = self._table(), fields["param_index"]
        if index >= len(table):
            raise Refused(messages.DENIED, f"there are only {len(table)} parameters")
        if (index := index if index >= 0 else self._find(table, fields)) >= 0:
            self._send(table, index)

    def _set(self, fields: Fields) -> None:
        """As the protocol asks, a refusal is answered with the value that still holds."""
        table = self._table()
        if (index := self._find(table, fields)) < 0:
            return
        parameter, value = (
            table[index],
            messages.decode_parameter(fields["param_value"], fields["param_type"]),
        )
        try:
            if value != parameter.value:
                _check(parameter, value)
                self._change(parameter, value)
        finally:
            self._send(self._table(), index)

    def _find(self, table: list[Parameter], fields: Fields) -> int:
        """Return the index of the named parameter. An unknown one is -1 if the question was for everyone."""
        name, names = messages.text_of(fields["param_id"]), [parameter.name for parameter in table]
        if name in names:
            return names.index(name)
        if fields["target_component"] or self._component.component == messages.AUTOPILOT_COMPONENT:
            raise Refused(messages.DENIED, f"there is no parameter {name}, only {', '.join(names)}")
        return -1

    def _send(self, table: list[Parameter], index: int) -> None:
        self._component.send(
            "PARAM_VALUE",
            param_id=table[index].name.encode(),
            param_value=messages.encode_parameter(table[index].value, messages.REAL32),
            param_type=messages.REAL32,
            param_count=len(table),
            param_index=index,
        )


def _check(parameter: Parameter, value: float) -> None:
    if parameter.low == parameter.high and not parameter.choices:
        raise Refused(messages.DENIED, f"{parameter.name} is {parameter.description} in the config")
    if not parameter.low <= value <= parameter.high or (parameter.choices and value != int(value)):
        allowed = f"{parameter.low:g} to {parameter.high:g} {parameter.unit}".strip()
        raise Refused(messages.DENIED, f"{parameter.name} takes {allowed}, not {value:g}")
