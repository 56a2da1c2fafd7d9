"""Five ordinary MAVSDK flights, which print where each leg ends. They also work on PX4.

python examples/first_flights.py takeoff|goto|mission|position|velocity [URL]
"""

import asyncio
import math
import sys
from collections.abc import Awaitable, Callable, Sequence

from mavsdk.asyncio import ComponentType, Configuration, Mavsdk
from mavsdk.asyncio.plugins.action import ActionAsync
from mavsdk.asyncio.plugins.mission import MissionAsync, MissionItem, MissionPlan
from mavsdk.asyncio.plugins.offboard import OffboardAsync, PositionNedYaw, VelocityNedYaw
from mavsdk.asyncio.plugins.telemetry import TelemetryAsync

DEGREES_PER_M = math.degrees(1.0 / 6_371_000.0)
# North, east, down and yaw, and then the seconds for which each is asked.
POSITIONS = ((0, 0, -5, 0, 10), (5, 0, -5, 90, 10), (5, 10, -5, 90, 15), (0, 10, 0, 180, 10))
VELOCITIES = (
    *((0, 0, -2, 0, 4), (2, 0, 0, 0, 4), (-2, 0, 0, 180, 4), (0, 2, 0, 270, 4)),
    *((0, -2, 0, 90, 4), (0, 0, 0, 180, 2), (0, 0, 1, 0, 4)),
)
# Metres north, east and up from home.
WAYPOINTS = ((30.0, 0.0, 12.0), (30.0, 25.0, 12.0), (5.0, 25.0, 12.0))


class Flight:
    def __init__(self, vehicle: object) -> None:
        self.action, self.offboard = ActionAsync(vehicle), OffboardAsync(vehicle)
        self.telemetry, self.missions = TelemetryAsync(vehicle), MissionAsync(vehicle)

    async def get_ready(self) -> None:
        async for health in self.telemetry.subscribe_health():
            if health.is_armable and health.is_global_position_ok and health.is_home_position_ok:
                break
        self.home = await anext(self.telemetry.subscribe_home())
        self.start = (await anext(self.telemetry.subscribe_position_velocity_ned())).position

    def from_home(self, north: float, east: float) -> tuple[float, float]:
        across = DEGREES_PER_M / math.cos(math.radians(self.home.latitude_deg))
        return (
            self.home.latitude_deg + north * DEGREES_PER_M,
            self.home.longitude_deg + east * across,
        )

    async def end_leg(self, name: str) -> None:
        here, start = (
            (await anext(self.telemetry.subscribe_position_velocity_ned())).position,
            self.start,
        )
        place = (
            here.north_m - start.north_m,
            here.east_m - start.east_m,
            start.down_m - here.down_m,
        )
        print("{}: north {:.2f}, east {:.2f}, up {:.2f} m".format(name, *place), flush=True)

    async def wait_for_landing(self) -> None:
        async for armed in self.telemetry.subscribe_armed():
            if not armed:
                break
        await self.end_leg("landed")

    async def takeoff(self) -> None:
        await self.action.arm()
        await self.action.takeoff()
        await asyncio.sleep(10)
        await self.end_leg("10 s after the take-off")
        await self.action.land()

    async def goto(self) -> None:
        await self.action.arm()
        await self.action.takeoff()
        await asyncio.sleep(1)
        await self.action.goto_location(
            *self.from_home(-15, -30), self.home.absolute_altitude_m + 15, 0
        )
        await asyncio.sleep(25)
        await self.end_leg("25 s after the go-to")
        await self.action.land()

    async def mission(self) -> None:
        unset = dict.fromkeys(
            ("gimbal_pitch_deg", "gimbal_yaw_deg", "loiter_time_s", "yaw_deg"), math.nan
        )
        unset |= dict.fromkeys(
            ("camera_photo_interval_s", "camera_photo_distance_m", "acceptance_radius_m"), math.nan
        )
        unset |= {
            "camera_action": MissionItem.CameraAction.NONE,
            "vehicle_action": MissionItem.VehicleAction.NONE,
        }
        items = [
            MissionItem(*self.from_home(north, east), up, 8.0, True, **unset)
            for north, east, up in WAYPOINTS
        ]
        await self.missions.set_return_to_launch_after_mission(True)
        await self.missions.upload_mission(MissionPlan(items))
        await self.action.arm()
        await self.missions.start_mission()
        reached = 0
        async for progress in self.missions.subscribe_mission_progress():
            if progress.current > reached:
                reached = progress.current
                await self.end_leg(f"waypoint {reached}")
            if reached == len(items):
                break

    async def position(self) -> None:
        start = self.start

        async def send(north: float, east: float, down: float, yaw: float) -> None:
            place = (start.north_m + north, start.east_m + east, start.down_m + down)
            await self.offboard.set_position_ned(PositionNedYaw(*place, yaw))

        await self.fly_offboard(send, POSITIONS)

    async def velocity(self) -> None:
        await self.fly_offboard(
            lambda *values: self.offboard.set_velocity_ned(VelocityNedYaw(*values)), VELOCITIES
        )

    async def fly_offboard(
        self, send: Callable[..., Awaitable[None]], legs: Sequence[Sequence[float]]
    ) -> None:
        await self.action.arm()
        await send(0, 0, 0, 0)
        await self.offboard.start()
        for number, (*values, seconds) in enumerate(legs, 1):
            await send(*values)
            await asyncio.sleep(seconds)
            await self.end_leg(f"leg {number}")
        await self.action.land()


async def main(name: str, url: str = "udpin://127.0.0.1:14540") -> None:
    sdk = Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION))
    await sdk.add_any_connection(url)
    flight = Flight(await sdk.first_autopilot(60.0) or sys.exit(f"No vehicle on {url}"))
    await flight.get_ready()
    await getattr(flight, name)()
    await flight.wait_for_landing()


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in (
        "takeoff",
        "goto",
        "mission",
        "position",
        "velocity",
    ):
        sys.exit(__doc__)
    asyncio.run(main(*sys.argv[1:3]))
