"""What MAVLink's mission items mean, whether they come from a file or from a planner."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Final, Literal, NamedTuple

from pymavlink.dialects.v20 import common

ABOVE_SEA: Final = (common.MAV_FRAME_GLOBAL, common.MAV_FRAME_GLOBAL_INT)
ABOVE_HOME: Final = (common.MAV_FRAME_GLOBAL_RELATIVE_ALT, common.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT)
FLOWN: Final = "take-off, waypoint, loiter time, delay, change speed, yaw, return and land"
# A command whose name has one of these words works a camera or a gimbal, or times one. It moves nothing that flies.
_CAMERA_WORDS: Final = {
    "CAM",
    "CAMERA",
    "DIGICAM",
    "IMAGE",
    "VIDEO",
    "MOUNT",
    "GIMBAL",
    "ROI",
    "GATE",
}


class Item(NamedTuple):
    """`values` are the seven parameters, the last three being latitude, longitude and altitude. NaN is not given."""

    command: int
    frame: int
    values: tuple[float, ...]
    auto_continue: bool = True


@dataclass(frozen=True)
class Leg:
    """A straight line and then a wait, from the item with index `item`. NaN keeps what was.

    The place is in m from home. A `speed` of NaN is the usual one.
    """

    item: int
    kind: Literal["takeoff", "fly", "land"]
    north: float = math.nan
    east: float = math.nan
    height: float = math.nan
    heading_deg: float = math.nan
    wait_s: float = 0.0
    speed: float = math.nan
    # How near is near enough, in m.
    radius: float = math.nan


@dataclass
class Itinerary:
    """The legs of the items so far. `locate` gives the metres north and east of home of a latitude and a longitude."""

    locate: Callable[[float, float], tuple[float, float]]
    home_altitude: float | None
    speed: float = math.nan
    legs: list[Leg] = field(default_factory=list)
    # The camera items.
    left_out: list[str] = field(default_factory=list)

    def add(self, index: int, item: Item) -> None:
        """Append the item's legs. Raises ValueError with the reason if it cannot be flown."""
        name = command_name(item.command)
        if _CAMERA_WORDS & set(name.split("_")):
            self.left_out.append(name)
            return
        if len(item.values) != 7:
            raise ValueError(f"it has {len(item.values)} parameters, not 7")
        if any(map(math.isinf, item.values)):
            raise ValueError("a parameter is infinite")
        if self.legs and self.legs[-1].kind == "land":
            raise ValueError("it comes after the landing")
        if not item.auto_continue:
            raise ValueError("it waits to be told to continue")
        first, second, _, fourth = item.values[:4]
        match item.command:
            case common.MAV_CMD_NAV_TAKEOFF:
                self._fly(index, self._place(item), self._height(item), fourth)
            case common.MAV_CMD_NAV_WAYPOINT | common.MAV_CMD_NAV_SPLINE_WAYPOINT:
                self._fly(index, self._place(item), self._height(item), fourth, first, second)
            case common.MAV_CMD_NAV_LOITER_TIME:
                self._fly(index, self._place(item), self._height(item), wait=first)
            case common.MAV_CMD_DO_CHANGE_SPEED:
                if first > common.SPEED_TYPE_GROUNDSPEED:
                    raise ValueError("only the horizontal speed can be changed")
                self.speed = second if second > 0.0 else self.speed
            case common.MAV_CMD_NAV_DELAY | common.MAV_CMD_CONDITION_DELAY:
                if not first >= 0.0:
                    raise ValueError("it waits for a time of day")
                self._fly(index, wait=first)
            case common.MAV_CMD_CONDITION_YAW:
                if fourth > 0.0:
                    raise ValueError("its angle is relative")
                self._fly(index, heading=first)
            case common.MAV_CMD_NAV_LAND:
                self._fly(index, self._place(item), heading=fourth)
                self.legs.append(Leg(index, "land"))
            case common.MAV_CMD_NAV_RETURN_TO_LAUNCH:
                self._fly(index, (0.0, 0.0))
                self.legs.append(Leg(index, "land"))
            case _:
                raise ValueError(f"only these items can: {FLOWN}")

    @property
    def omissions(self) -> str:
        """A sentence on what has been left out, or an empty string."""
        names = ", ".join(dict.fromkeys(name.removeprefix("MAV_CMD_") for name in self.left_out))
        return f"Its camera items are left out: {names}." if names else ""

    def _fly(
        self,
        index: int,
        place: tuple[float, float] = (math.nan, math.nan),
        height: float = math.nan,
        heading: float = math.nan,
        wait: float = 0.0,
        radius: float = math.nan,
    ) -> None:
        """As in PX4, the first item that has a height also takes off to it."""
        if not self.legs:
            if math.isnan(height):
                raise ValueError("it comes before the take-off")
            self.legs.append(Leg(index, "takeoff", height=height))
        if wait < 0.0:
            raise ValueError("its wait is negative")
        wait = 0.0 if math.isnan(wait) else wait
        self.legs.append(
            Leg(index, "fly", *place, height, heading % 360.0, wait, self.speed, radius)
        )

    def _place(self, item: Item) -> tuple[float, float]:
        latitude, longitude = item.values[4:6]
        if math.isnan(latitude + longitude) or (latitude, longitude) == (0.0, 0.0):
            return math.nan, math.nan
        if item.frame not in ABOVE_HOME + ABOVE_SEA:
            raise ValueError(f"its place is in {_enum_name('MAV_FRAME', item.frame)}")
        return self.locate(latitude, longitude)

    def _height(self, item: Item) -> float:
        if item.frame in ABOVE_HOME:
            return item.values[6]
        if item.frame not in ABOVE_SEA:
            raise ValueError(f"its altitude is in {_enum_name('MAV_FRAME', item.frame)}")
        if self.home_altitude is None:
            raise ValueError("its altitude is above the sea, and the planned home has none")
        return item.values[6] - self.home_altitude


def command_name(command: int) -> str:
    """Return the name of a MAV_CMD, or its number if MAVLink has none."""
    return _enum_name("MAV_CMD", command)


def _enum_name(enum: str, value: int) -> str:
    known = common.enums[enum].get(value)
    return str(known.name) if known else f"{enum} {value}"
