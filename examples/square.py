"""An ordinary MAVSDK offboard script: take off, fly a square and land. It also works on PX4."""

import asyncio
import math
import sys

from mavsdk.asyncio import ComponentType, Configuration, Mavsdk
from mavsdk.asyncio.plugins.action import ActionAsync
from mavsdk.asyncio.plugins.offboard import OffboardAsync, PositionNedYaw
from mavsdk.asyncio.plugins.telemetry import TelemetryAsync

HEIGHT_M = 1.5
CORNERS_M = ((1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0))


async def main(url: str) -> None:
    sdk = Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION))
    await sdk.add_any_connection(url)
    vehicle = await sdk.first_autopilot(60.0) or sys.exit(f"No vehicle on {url}")
    action, offboard, telemetry = (
        ActionAsync(vehicle),
        OffboardAsync(vehicle),
        TelemetryAsync(vehicle),
    )

    async for health in telemetry.subscribe_health():
        if health.is_global_position_ok and health.is_home_position_ok:
            break
    await action.set_takeoff_altitude(HEIGHT_M)
    await action.arm()
    await action.takeoff()
    async for place in telemetry.subscribe_position():
        if place.relative_altitude_m > 0.9 * HEIGHT_M:
            break

    await offboard.set_position_ned(PositionNedYaw(0.0, 0.0, -HEIGHT_M, 0.0))
    await offboard.start()
    for north, east in CORNERS_M:
        await offboard.set_position_ned(PositionNedYaw(north, east, -HEIGHT_M, 0.0))
        async for motion in telemetry.subscribe_position_velocity_ned():
            here = motion.position
            if math.hypot(here.north_m - north, here.east_m - east) < 0.1:
                print(f"At north {here.north_m:.2f}, east {here.east_m:.2f} m")
                break
    await offboard.stop()

    await action.land()
    async for armed in telemetry.subscribe_armed():
        if not armed:
            break
    print("Landed")


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else "udpin://127.0.0.1:14540"))
