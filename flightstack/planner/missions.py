"""MAVLink's mission protocol: upload, download, clear, and the progress of the mission that is flown."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Final

from pymavlink.dialects.v20 import common

from flightstack.component.core import Address, Component, Refused, coordinates
from flightstack.config.mission_items import Item
from flightstack.link.messages import DENIED, Fields
from flightstack.planner.navigator import Navigator
from flightstack.planner.report import Report

MAX_ITEMS: Final = 1000
# An item that does not come is asked for again after this long, this many times.
RETRY_S: Final = 0.3
TRIES: Final = 15
PROGRESS_S: Final = 1.0
_MISSION: Final = common.MAV_MISSION_TYPE_MISSION
_ITEM_FIELDS: Final = (
    "param1",
    "param2",
    "param3",
    "param4",
    "x",
    "y",
    "z",
    "frame",
    "command",
    "autocontinue",
)


@dataclass
class _Upload:
    sender: Address
    count: int
    items: list[Fields] = field(default_factory=list)
    asked_at: float = -math.inf
    tries: int = 0


class Missions:
    """`claim` raises Refused unless the sender is the planner. `changed` is called when the mission has changed."""

    def __init__(
        self,
        component: Component,
        navigator: Navigator,
        claim: Callable[[], None],
        changed: Callable[[], None],
    ) -> None:
        self._component, self._navigator, self._claim, self._changed = (
            component,
            navigator,
            claim,
            changed,
        )
        self._report = Report()
        self._stored: list[Fields] = []
        self._upload: _Upload | None = None
        # The index of the last item, if the last upload was accepted.
        self._accepted_last = -1
        # What was last said of the progress, and when; and how many items have been reported as reached.
        self._told, self._told_at, self._reached = (0, 0, 0), -math.inf, 0
        for name, handler in (
            ("MISSION_COUNT", self._begin),
            ("MISSION_CLEAR_ALL", lambda fields: self._begin(fields | {"count": 0})),
            ("MISSION_ITEM_INT", self._item),
            ("MISSION_ITEM", lambda fields: self._item(_as_integers(fields))),
            ("MISSION_REQUEST_INT", self._send_item),
            ("MISSION_REQUEST", self._send_item),
        ):
            component.handlers[name] = self._acknowledging(handler)
        component.handlers["MISSION_REQUEST_LIST"] = self._send_count
        component.handlers["MISSION_SET_CURRENT"] = lambda fields: self.set_current(fields["seq"])

    def follow(self, report: Report, flying: bool) -> None:
        """Take a report: tell of the progress, and ask again for an item that is overdue."""
        component, navigator, self._report = self._component, self._navigator, report
        if self._upload is not None and component.now - self._upload.asked_at > RETRY_S:
            self._ask(self._upload)
        total = len(self._stored)
        reached = total if navigator.finished else navigator.current
        for index in range(max(self._reached, reached - 10), reached) if flying else ():
            component.send("MISSION_ITEM_REACHED", seq=index)
        self._reached, state = reached, self._state(flying)
        progress = (max(min(reached, total - 1), 0), total, state)
        if progress != self._told or component.now - self._told_at >= PROGRESS_S:
            self._told, self._told_at = progress, component.now
            component.send("MISSION_CURRENT", seq=progress[0], total=total, mission_state=state)

    def set_current(self, index: float) -> None:
        """Make this item the next. Raises Refused."""
        self._claim()
        if index not in range(len(self._stored)):
            raise Refused(
                DENIED, f"the mission has {len(self._stored)} items, and no item {index:g}"
            )
        self._navigator.current, self._navigator.finished = int(index), False
        self._reached, self._told_at = int(index), -math.inf
        self._changed()

    def _state(self, flying: bool) -> int:
        if not self._stored:
            return int(common.MISSION_STATE_NO_MISSION)
        if self._navigator.finished or flying:
            return int(
                common.MISSION_STATE_COMPLETE
                if self._navigator.finished
                else common.MISSION_STATE_ACTIVE
            )
        return int(
            common.MISSION_STATE_PAUSED
            if self._navigator.current
            else common.MISSION_STATE_NOT_STARTED
        )

    def _acknowledging(self, handler: Callable[[Fields], None]) -> Callable[[Fields], None]:
        """Return the handler with each refusal also given as a MISSION_ACK."""

        def handle(fields: Fields) -> None:
            try:
                handler(fields)
            except Refused:
                self._acknowledge(common.MAV_MISSION_DENIED, fields["mission_type"])
                raise

        return handle

    def _begin(self, fields: Fields) -> None:
        self._claim()
        kind, count = fields["mission_type"], fields["count"]
        if kind not in (_MISSION, common.MAV_MISSION_TYPE_ALL):
            if count:
                raise Refused(
                    DENIED,
                    "the fence is the config's, under `safety`, and there are no rally points",
                )
            self._acknowledge(common.MAV_MISSION_ACCEPTED, kind)
        elif count > MAX_ITEMS:
            raise Refused(DENIED, f"the mission is over the limit of {MAX_ITEMS} items")
        elif count:
            self._upload, self._accepted_last = _Upload(self._component.sender, count), -1
            self._ask(self._upload)
        else:
            self._store([], kind)

    def _item(self, fields: Fields) -> None:
        upload = self._upload
        if upload is None or upload.sender != self._component.sender:
            # The client has missed the acknowledgement, and sends its last item again.
            if fields["seq"] != self._accepted_last:
                raise Refused(DENIED, "a mission item came with no MISSION_COUNT before it")
            self._acknowledge(common.MAV_MISSION_ACCEPTED, _MISSION)
        elif fields["seq"] == len(upload.items):
            upload.items.append({name: fields[name] for name in _ITEM_FIELDS})
            upload.tries = 0
            if len(upload.items) < upload.count:
                self._ask(upload)
            else:
                self._store(upload.items, _MISSION)

    def _ask(self, upload: _Upload) -> None:
        upload.asked_at, upload.tries = self._component.now, upload.tries + 1
        if upload.tries <= TRIES:
            self._component.send_to(upload.sender, "MISSION_REQUEST_INT", seq=len(upload.items))
            return
        self._upload = None
        self._component.warn(f"Mission upload given up: item {len(upload.items)} did not come")
        self._component.send_to(
            upload.sender, "MISSION_ACK", type=common.MAV_MISSION_OPERATION_CANCELLED
        )

    def _store(self, stored: list[Fields], kind: int) -> None:
        """Replace the mission. One that is refused leaves the last in place."""
        navigator, self._upload = self._navigator, None
        items = [_item_of(fields) for fields in stored]
        if items and (omissions := navigator.itinerary(items, self._report).omissions):
            self._component.warn(f"Mission taken. {omissions}")
        self._stored, self._reached, self._accepted_last = stored, 0, len(stored) - 1
        navigator.items, navigator.current, navigator.finished = items, 0, False
        self._acknowledge(common.MAV_MISSION_ACCEPTED, kind)
        self._changed()

    def _send_count(self, fields: Fields) -> None:
        kind, component = fields["mission_type"], self._component
        component.send_to(
            component.sender,
            "MISSION_COUNT",
            count=len(self._stored) * (kind == _MISSION),
            mission_type=kind,
        )

    def _send_item(self, fields: Fields) -> None:
        index, component = fields["seq"], self._component
        if fields["mission_type"] != _MISSION or index >= len(self._stored):
            raise Refused(DENIED, f"there is no mission item {index}")
        current = index == self._navigator.current
        component.send_to(
            component.sender, "MISSION_ITEM_INT", seq=index, current=current, **self._stored[index]
        )

    def _acknowledge(self, result: int, kind: int) -> None:
        self._component.send_to(
            self._component.sender, "MISSION_ACK", type=result, mission_type=kind
        )


def _item_of(fields: Fields) -> Item:
    values = tuple(fields[f"param{n}"] for n in range(1, 5)) + coordinates(fields, fields["frame"])
    return Item(fields["command"], fields["frame"], values, bool(fields["autocontinue"]))


def _as_integers(fields: Fields) -> Fields:
    """Return an old MISSION_ITEM as a MISSION_ITEM_INT."""
    return fields | {
        axis: round(1e7 * fields[axis]) if abs(fields[axis]) <= 180.0 else 0 for axis in "xy"
    }
