"""Choose the goal that the loop flies to: a go-to's, or the next of a mission's."""

import math
from typing import Final

from pymavlink.dialects.v20 import common

from flightstack.component.core import Order, Refused
from flightstack.config.mission_items import (
    ABOVE_HOME,
    ABOVE_SEA,
    Item,
    Itinerary,
    Leg,
    command_name,
)
from flightstack.config.schema import Config
from flightstack.link.messages import DENIED, TEMPORARILY_REJECTED
from flightstack.model.fence import MARGIN_M, Fence
from flightstack.model.planner import FREE
from flightstack.model.vector import ZERO, Vec3, add, distance, hypot, sub
from flightstack.planner.report import Report

# PX4's defaults for MPC_XY_CRUISE and NAV_MC_ALT_RAD, and its simulation's for NAV_ACC_RAD.
CRUISE_M_S: Final = 5.0
HEIGHT_RADIUS_M: Final = 0.8
RADIUS_M: Final = 2.0
# A short leg is flown to within this share of its length, or it would not be flown at all. The point above a
# landing, and any other at best, is reached to within NEAR_M.
RADIUS_SHARE: Final = 1.0 / 3.0
NEAR_M: Final = 0.3
# A goal may be on a limit, give or take rounding.
ON_LIMIT_M: Final = 0.01


class Navigator:
    """`goal` is in PX4's local frame. `current` is the index of the mission's item that is next, or under way."""

    def __init__(self, config: Config) -> None:
        self.goal, self.yaw = FREE, math.nan
        self.cruise, self.radius = min(CRUISE_M_S, config.control.max_speed_m_s), RADIUS_M
        self.items: list[Item] = []
        self.current, self.finished = 0, False
        self._fence, self._safety = Fence(config), config.safety
        self._legs: list[Leg] = []
        # The speed that a command has asked for, and the one that the mission has. NaN means `cruise`.
        self.asked_speed = self._planned_speed = math.nan
        self._length, self._leave_at = 0.0, math.inf

    @property
    def speed(self) -> float:
        """The speed over the ground."""
        return next(s for s in (self.asked_speed, self._planned_speed, self.cruise) if s > 0.0)

    @property
    def returns(self) -> bool:
        """Whether the mission's present item is a return."""
        return self._is_return(self.current)

    def go_to(self, order: Order, report: Report) -> None:
        """Take a MAV_CMD_DO_REPOSITION. What it does not give stays as it is now. Raises Refused."""
        speed, _, _, yaw, latitude, longitude, altitude = order.values
        if order.frame not in ABOVE_HOME + ABOVE_SEA or any(map(math.isinf, order.values)):
            raise Refused(
                DENIED,
                "a go-to needs a latitude, a longitude, and an altitude above home or the sea",
            )
        north, east, down = sub(report.position, report.home)
        if not math.isnan(latitude + longitude):
            self._require_origin(report)
            north, east = report.from_home(latitude, longitude)
        if not math.isnan(altitude):
            down = report.home_altitude * (order.frame in ABOVE_SEA) - altitude
        else:
            down = min(down, -self._safety.floor_m)
        if beyond := self._beyond((north, east, down), report):
            raise Refused(DENIED, f"the go-to {beyond}")
        self._planned_speed = math.nan
        self.asked_speed = speed if speed > 0.0 else self.asked_speed
        self._aim(add(report.home, (north, east, down)), yaw, report.position)

    def itinerary(self, items: list[Item], report: Report) -> Itinerary:
        """Lay a mission out from the take-off point. Raises Refused if it cannot be flown."""
        self._require_origin(report)
        found = Itinerary(report.from_home, report.home_altitude)
        place = (0.0, 0.0, -self._safety.floor_m)
        for index, item in enumerate(items):
            name, before = f"item {index}, {command_name(item.command)}", len(found.legs)
            try:
                found.add(index, item)
            except ValueError as error:
                raise Refused(DENIED, f"{name}, cannot be flown: {error}") from None
            for leg in found.legs[before:]:
                place = _end(leg, place)
                if beyond := self._beyond(place, report):
                    raise Refused(DENIED, f"{name}, {beyond}")
        return found

    def start(self, report: Report) -> None:
        """Start or resume the mission at `current`, or afresh if it has been finished. Raises Refused."""
        first = 0 if self.finished else self.current
        legs = [leg for leg in self.itinerary(self.items, report).legs if leg.item >= first]
        # As on PX4, a return item ends the mission at once, and Return mode flies home.
        legs = [leg for leg in legs if leg.kind != "fly" or not self._is_return(leg.item)]
        if not legs:
            raise Refused(DENIED, "there is no mission to fly: upload one first")
        heights = [leg.height for leg in legs if not math.isnan(leg.height)]
        if not report.in_air and legs[0].kind != "takeoff":
            legs.insert(
                0,
                Leg(legs[0].item, "takeoff", height=(heights or [self._safety.return_height_m])[0]),
            )
        self._legs, self.finished, self.goal = legs, False, report.position
        self._begin_leg(report)

    def advance(self, report: Report, now: float) -> bool:
        """Move on if the leg is done. Call while the mission is flown. Return whether it is time to land."""
        if self.finished:
            return False
        leg, (north, east, down) = self._legs[0], sub(self.goal, report.position)
        radius = leg.radius if leg.radius > 0.0 else min(self.radius, RADIUS_SHARE * self._length)
        if any(then.kind == "land" and not self._is_return(then.item) for then in self._legs[1:2]):
            radius = NEAR_M
        radius = max(radius, NEAR_M)
        near = hypot(north, east) < radius and abs(down) < min(radius, HEIGHT_RADIUS_M)
        if leg.kind == "land" or (near and report.in_air):
            self._leave_at = min(self._leave_at, now + leg.wait_s)
        if now >= self._leave_at:
            del self._legs[0]
            self.finished = not self._legs
            if self._legs:
                self._begin_leg(report)
        return leg.kind == "land"

    def _is_return(self, index: int) -> bool:
        return bool(self.items[index].command == common.MAV_CMD_NAV_RETURN_TO_LAUNCH)

    def _begin_leg(self, report: Report) -> None:
        leg, start = self._legs[0], self.goal
        self.current, self._leave_at = leg.item, math.inf
        if leg.speed > 0.0 and leg.speed != self._planned_speed:
            self.asked_speed = math.nan
        self._planned_speed = leg.speed
        north, east, down = add(report.home, _end(leg, sub(start, report.home)))
        # In the air, a take-off only climbs.
        goal = (north, east, min(down, start[2]) if leg.kind == "takeoff" else down)
        self._aim(goal, math.radians(leg.heading_deg), start)

    def _aim(self, goal: Vec3, yaw: float, start: Vec3) -> None:
        """As on PX4, the nose points along the way, unless a heading is given or the way is short."""
        north, east, _ = sub(goal, start)
        along = math.atan2(east, north) if hypot(north, east) > self.radius else math.nan
        self.goal, self.yaw, self._length = (
            goal,
            along if math.isnan(yaw) else yaw,
            distance(goal, start),
        )

    def _beyond(self, place: Vec3, report: Report) -> str:
        """Say which limit a place, in m from home, is beyond; or return an empty string."""
        if -place[2] < self._safety.floor_m - ON_LIMIT_M:
            return (
                f"is {-place[2]:.1f} m above home, and safety.floor_m is {self._safety.floor_m:g}"
            )
        for wall in self._fence.around(report.home, place):
            if (room := wall.room(place) - MARGIN_M) < -ON_LIMIT_M:
                return f"is {-room:.1f} m beyond where the {wall.name} stops the vehicle"
        return ""

    def _require_origin(self, report: Report) -> None:
        if report.geodetic_origin == ZERO and not self._fence.in_room:
            raise Refused(TEMPORARILY_REJECTED, "PX4 has no global position yet")


def _end(leg: Leg, start: Vec3) -> Vec3:
    """Where a leg ends, in m from home."""
    north, east, down = (
        was if math.isnan(new) else new
        for new, was in zip((leg.north, leg.east, -leg.height), start, strict=True)
    )
    return north, east, down
