"""Convert a ground station's mission file to a scenario. The planned home is the take-off point."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Final

import msgspec
from pymavlink.dialects.v20 import common

from flightstack.config import text
from flightstack.config.mission_items import FLOWN, Item, Itinerary, Leg, command_name
from flightstack.config.scenario import Scenario
from flightstack.errors import InputError

MAX_FILE_MB: Final = 10
# WGS 84.
EQUATOR_RADIUS_M: Final = 6_378_137.0
ECCENTRICITY_SQUARED: Final = 6.694_380e-3
# QGroundControl's own default, for a file that gives no speed.
HOVER_SPEED_M_S: Final = 5.0
# The first line of Mission Planner's format, and the columns of each line after it.
WAYPOINTS_HEADER: Final = "QGC WPL"
WAYPOINTS_COLUMNS: Final = 12
_Home = tuple[float, float, float | None]


class _Transects(msgspec.Struct, rename="pascal"):
    items: "list[_Item]" = []


class _Item(msgspec.Struct, rename="camel"):
    type: str
    complex_item_type: str = ""
    command: int = -1
    frame: int = -1
    auto_continue: bool = True
    params: list[float | None] = []
    # Older files keep the last three parameters here.
    coordinate: list[float | None] = []
    # A survey or a corridor scan holds the simple items that it stands for.
    transects: _Transects | None = msgspec.field(default=None, name="TransectStyleComplexItem")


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
class _Content:
    """A file's mission. Each item comes with where it stands in the file."""

    home: _Home
    items: list[tuple[str, Item]]
    speed: float = HOVER_SPEED_M_S
    fence: _Fence = field(default_factory=_Fence)
    has_rally_points: bool = False


def read_plan(path: Path) -> tuple[Scenario, list[str], str]:
    """Read QGroundControl's or Mission Planner's file.

    Return the scenario, the item that each step came from, and a summary for the user.
    """
    content = text.decode(text.read_bytes(path, MAX_FILE_MB), str(path))
    is_json = path.suffix.lower() == ".plan" and not content.lstrip().startswith(WAYPOINTS_HEADER)
    found = _from_json(content, path) if is_json else _from_lines(content, path)
    home, steps = found.home, list[dict[str, Any]]()
    itinerary = Itinerary(lambda *point: _from_home(home, point), home[2] or None, found.speed)
    for index, (name, item) in enumerate(found.items):
        try:
            itinerary.add(index, item)
            more = [_step(leg) for leg in itinerary.legs[len(steps) :]]
            msgspec.convert({"steps": more}, Scenario)
        except ValueError as error:
            cause = str(error).replace("`$.steps[0].", "`").replace("`$.steps[1].", "`")
            raise InputError(f"{name}: it cannot be flown: {cause}") from None
        steps += more
    if not steps:
        raise InputError(f"{path}: the mission has nothing to fly")
    try:
        scenario = msgspec.convert({"steps": steps, "fence": _zones(found.fence, home)}, Scenario)
    except ValueError as error:
        raise InputError(f"{path}: its geofence cannot be used: {error}") from None
    names = [found.items[leg.item][0] for leg in itinerary.legs]
    return scenario, names, _statement(path, found, itinerary)


def _from_json(content: str, path: Path) -> _Content:
    def without_empty_keys(pairs: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in pairs.items() if value not in (None, "")}

    try:
        plan = msgspec.convert(json.loads(content, object_hook=without_empty_keys), _Plan)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a QGroundControl plan: {error}") from None
    if (plan.file_type, plan.version) != ("Plan", 1):
        raise InputError(f"{path}: only version 1 of QGroundControl's Plan files can be read")
    mission, rally_points = plan.mission, bool(plan.rally_points.get("points"))
    items = list(_simple_items(mission.items, f"{path}: item "))
    return _Content(
        mission.planned_home_position, items, mission.hover_speed, plan.geo_fence, rally_points
    )


def _simple_items(items: list[_Item], prefix: str) -> Iterator[tuple[str, Item]]:
    for number, item in enumerate(items, 1):
        if item.type == "SimpleItem":
            values = tuple(
                math.nan if value is None else value for value in item.params + item.coordinate
            )
            name = f"{prefix}{number}, {command_name(item.command)}"
            yield name, Item(item.command, item.frame, values, item.auto_continue)
        elif item.transects is not None and item.transects.items:
            yield from _simple_items(item.transects.items, f"{prefix}{number}.")
        else:
            kind = item.complex_item_type or f"of the type {item.type!r}"
            cause = (
                f"only these items can: {FLOWN}, and a survey or a corridor scan with its waypoints"
            )
            raise InputError(f"{prefix}{number}, {kind}: it cannot be flown: {cause}")


def _from_lines(content: str, path: Path) -> _Content:
    """Read Mission Planner's format, whose first item is the home."""
    lines = [(n, line.split()) for n, line in enumerate(content.split("\n"), 1)]
    lines = [(n, cells) for n, cells in lines if cells and not cells[0].startswith("#")]
    if len(lines) < 2 or " ".join(lines[0][1][:2]) != WAYPOINTS_HEADER:
        raise InputError(
            f"{path}: not a mission: expected the line `QGC WPL 110`, and then the home"
        )
    items: list[tuple[str, Item]] = []
    for number, cells in lines[1:]:
        where = f"{path}:{number}"
        if len(cells) != WAYPOINTS_COLUMNS:
            raise InputError(f"{where}: expected {WAYPOINTS_COLUMNS} numbers, not {len(cells)}")
        try:
            index, _, frame, command, *values, go_on = (
                math.nan if cell.lower() == "nan" else text.parse_number(cell) for cell in cells
            )
            item = Item(int(command), int(frame), tuple(values), go_on != 0.0)
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None
        if index != len(items):
            raise InputError(
                f"{where}: the item is number {index:g}, where {len(items)} was expected"
            )
        # Mission Planner writes a yaw of 0 where none is meant.
        if item.command != common.MAV_CMD_CONDITION_YAW and values[3] == 0.0:
            item = item._replace(values=(*values[:3], math.nan, *values[4:]))
        items.append((f"{where}: {command_name(item.command)}", item))
    (name, first), *rest = items
    latitude, longitude, altitude = first.values[4:]
    if first.command != common.MAV_CMD_NAV_WAYPOINT or not abs(latitude) + abs(longitude) > 0.0:
        raise InputError(
            f"{name}: the first item must be the home, with its latitude and longitude"
        )
    return _Content((latitude, longitude, altitude), rest)


def _step(leg: Leg) -> dict[str, Any]:
    if leg.kind != "fly":
        return {"takeoff": {"height_m": leg.height}} if leg.kind == "takeoff" else {"land": {}}
    point = {"north_m": leg.north, "east_m": leg.east, "height_m": leg.height}
    point |= {"heading_deg": leg.heading_deg, "hold_s": leg.wait_s}
    given = {key: value for key, value in point.items() if not math.isnan(value)}
    return {"waypoints": {"points": [given], "speed_m_s": leg.speed}}


def _from_home(home: _Home, point: tuple[float, ...]) -> tuple[float, float]:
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


def _statement(path: Path, found: _Content, itinerary: Itinerary) -> str:
    heights = [leg.height for leg in itinerary.legs if not math.isnan(leg.height)]
    words = (
        f"{path}: read as {len(found.items)} mission items, with the planned home at the "
        f"take-off point: heights {min(heights):.2f} to {max(heights):.2f} m."
    )
    if itinerary.legs[-1].kind != "land":
        words += " The mission has no landing, so the vehicle lands where it ends."
    if _zones(found.fence, found.home):
        words += " Its geofence holds, as well as the limits under `safety`."
    if itinerary.omissions:
        words += f" {itinerary.omissions}"
    return words + " Warning: its rally points are not used." * found.has_rally_points
