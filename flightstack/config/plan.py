"""Convert a QGroundControl mission to a scenario. The planned home is the take-off point."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Final

import msgspec
from pymavlink.dialects.v20 import common

from flightstack.config import text
from flightstack.config.scenario import Scenario
from flightstack.errors import InputError

MAX_FILE_MB: Final = 10
# WGS 84.
EQUATOR_RADIUS_M: Final = 6_378_137.0
ECCENTRICITY_SQUARED: Final = 6.694_380e-3
# QGroundControl's own default, for a file that gives no speed.
HOVER_SPEED_M_S: Final = 5.0
_ABOVE_SEA: Final = (common.MAV_FRAME_GLOBAL, common.MAV_FRAME_GLOBAL_INT)
_ABOVE_HOME: Final = (
    common.MAV_FRAME_GLOBAL_RELATIVE_ALT,
    common.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT,
)
_FLOWN: Final = "take-off, waypoint, loiter time, delay, change speed, yaw, return and land"
_Home = tuple[float, float, float | None]


class _Item(msgspec.Struct, rename="camel"):
    type: str
    complex_item_type: str = ""
    command: int = -1
    frame: int = -1
    auto_continue: bool = True
    params: list[float | None] = []
    # Older files keep the last three parameters here.
    coordinate: list[float | None] = []


class _Mission(msgspec.Struct, rename="camel"):
    items: list[_Item]
    planned_home_position: _Home
    hover_speed: float = HOVER_SPEED_M_S


class _Round(msgspec.Struct):
    center: tuple[float, float]
    radius: float


class _Circle(msgspec.Struct):
    circle: _Round
    inclusion: bool = True


class _Polygon(msgspec.Struct):
    polygon: list[tuple[float, float]]
    inclusion: bool = True


class _Fence(msgspec.Struct):
    circles: list[_Circle] = []
    polygons: list[_Polygon] = []
    # The one polygon of an older file.
    polygon: list[tuple[float, float]] = []


class _Plan(msgspec.Struct, rename="camel"):
    file_type: str
    version: int
    mission: _Mission
    geo_fence: _Fence = msgspec.field(default_factory=_Fence)
    rally_points: dict[str, Any] = {}


@dataclass
class _Steps:
    """The scenario being built. `names` holds the mission item that each step came from."""

    home: _Home
    speed: float
    steps: list[dict[str, Any]] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    heights: list[float] = field(default_factory=list)

    def add(self, item: _Item, name: str) -> None:
        """Append the item's steps. Raises ValueError with the reason if it cannot be flown."""
        given = [math.nan if value is None else value for value in item.params + item.coordinate]
        if item.type != "SimpleItem":
            raise ValueError(f"only these items can: {_FLOWN}")
        if len(given) != 7:
            raise ValueError(f"it has {len(given)} parameters, not 7")
        if self.steps and "land" in self.steps[-1]:
            raise ValueError("it comes after the landing")
        if not item.auto_continue:
            raise ValueError("it waits to be told to continue")
        self.steps += self._steps(item, given)
        self.names += [name] * (len(self.steps) - len(self.names))

    def _steps(self, item: _Item, given: list[float]) -> list[dict[str, Any]]:
        first, second, _, fourth = given[:4]
        match item.command:
            case common.MAV_CMD_NAV_TAKEOFF:
                return self._fly(self._place(given), self._height(item, given), fourth)
            case common.MAV_CMD_NAV_WAYPOINT | common.MAV_CMD_NAV_LOITER_TIME:
                heading = fourth if item.command == common.MAV_CMD_NAV_WAYPOINT else math.nan
                return self._fly(self._place(given), self._height(item, given), heading, first)
            case common.MAV_CMD_DO_CHANGE_SPEED:
                if first > common.SPEED_TYPE_GROUNDSPEED:
                    raise ValueError("only the horizontal speed can be changed")
                self.speed = second if second > 0.0 else self.speed
                return []
            case common.MAV_CMD_NAV_DELAY | common.MAV_CMD_CONDITION_DELAY:
                if not first >= 0.0:
                    raise ValueError("it waits for a time of day")
                return self._fly({}, math.nan, math.nan, first)
            case common.MAV_CMD_CONDITION_YAW:
                if fourth > 0.0:
                    raise ValueError("its angle is relative")
                return self._fly({}, math.nan, first)
            case common.MAV_CMD_NAV_LAND:
                return [*self._fly(self._place(given), math.nan, fourth), {"land": {}}]
            case common.MAV_CMD_NAV_RETURN_TO_LAUNCH:
                return [*self._fly({"north_m": 0.0, "east_m": 0.0}, math.nan), {"land": {}}]
        raise ValueError(f"only these items can: {_FLOWN}")

    def _fly(
        self, place: dict[str, float], height: float, heading: float = math.nan, wait: float = 0.0
    ) -> list[dict[str, Any]]:
        """As in PX4, the first item that has a height also takes off to it."""
        steps: list[dict[str, Any]] = []
        if not self.steps:
            if math.isnan(height):
                raise ValueError("it comes before the take-off")
            steps.append({"takeoff": {"height_m": height}})
        point = place | {"height_m": height, "heading_deg": heading % 360.0, "hold_s": wait}
        point = {key: value for key, value in point.items() if not math.isnan(value)}
        self.heights += [height] * (not math.isnan(height))
        return [*steps, {"waypoints": {"points": [point], "speed_m_s": self.speed}}]

    def _place(self, given: list[float]) -> dict[str, float]:
        """The item's north and east from home. Empty if the item has no coordinates."""
        latitude, longitude = given[4:6]
        if math.isnan(latitude + longitude) or (latitude, longitude) == (0.0, 0.0):
            return {}
        north, east = _from_home(self.home, (latitude, longitude))
        return {"north_m": north, "east_m": east}

    def _height(self, item: _Item, given: list[float]) -> float:
        if item.frame in _ABOVE_HOME:
            return given[6]
        if item.frame not in _ABOVE_SEA:
            raise ValueError(f"its altitude is in {_enum_name('MAV_FRAME', item.frame)}")
        if not self.home[2]:
            raise ValueError("its altitude is above the sea, and the planned home has none")
        return given[6] - self.home[2]


def _from_home(home: _Home, point: tuple[float, float]) -> tuple[float, float]:
    """Return the metres north and east of a latitude and a longitude."""
    latitude = math.radians(home[0])
    squashed = 1.0 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    across = EQUATOR_RADIUS_M / math.sqrt(squashed)
    along = across * (1.0 - ECCENTRICITY_SQUARED) / squashed
    turned = math.radians(math.remainder(point[1] - home[1], 360.0))
    return along * math.radians(point[0] - home[0]), across * math.cos(latitude) * turned


def _zones(fence: _Fence, home: _Home) -> list[dict[str, Any]]:
    shapes = [([each.circle.center], each.circle.radius, each.inclusion) for each in fence.circles]
    shapes += [(each.polygon, 0.0, each.inclusion) for each in fence.polygons]
    shapes += [(fence.polygon, 0.0, True)] * bool(fence.polygon)
    return [
        {
            "points_m": [_from_home(home, point) for point in points],
            "radius_m": radius,
            "keep": "inside" if inclusion else "outside",
        }
        for points, radius, inclusion in shapes
    ]


def read_plan(path: Path) -> tuple[Scenario, list[str], str]:
    """Return the scenario, the item that each step came from, and a summary for the user."""
    try:
        content = json.loads(text.decode(text.read_bytes(path, MAX_FILE_MB), str(path)))
        plan = msgspec.convert(content, _Plan)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a QGroundControl plan: {error}") from None
    if (plan.file_type, plan.version) != ("Plan", 1):
        raise InputError(f"{path}: only version 1 of QGroundControl's Plan files can be read")
    found = _Steps(plan.mission.planned_home_position, plan.mission.hover_speed)
    for number, item in enumerate(plan.mission.items, 1):
        kind = item.complex_item_type or _enum_name("MAV_CMD", item.command)
        name, before = f"{path}: item {number}, {kind}", len(found.steps)
        try:
            found.add(item, name)
            msgspec.convert({"steps": found.steps[before:]}, Scenario)
        except ValueError as error:
            cause = str(error).replace("`$.steps[0].", "`").replace("`$.steps[1].", "`")
            raise InputError(f"{name}: it cannot be flown: {cause}") from None
    if not found.steps:
        raise InputError(f"{path}: the mission has nothing to fly")
    try:
        zones = _zones(plan.geo_fence, found.home)
        scenario = msgspec.convert({"steps": found.steps, "fence": zones}, Scenario)
    except ValueError as error:
        raise InputError(f"{path}: its geofence cannot be used: {error}") from None
    return scenario, found.names, _statement(path, plan, found)


def _statement(path: Path, plan: _Plan, found: _Steps) -> str:
    words = (
        f"{path}: read as {len(plan.mission.items)} mission items, with the planned home at the "
        f"take-off point: heights {min(found.heights):.2f} to {max(found.heights):.2f} m."
    )
    if "land" not in found.steps[-1]:
        words += " The mission has no landing, so the vehicle lands where it ends."
    if _zones(plan.geo_fence, found.home):
        words += " Its geofence holds, as well as the limits under `safety`."
    return words + " Warning: its rally points are not used." * bool(
        plan.rally_points.get("points")
    )


def _enum_name(enum: str, value: int) -> str:
    known = common.enums[enum].get(value)
    return str(known.name) if known else f"{enum} {value}"
