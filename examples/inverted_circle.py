"""A planner that lifts off, flips, flies a circle inverted, flips back and lands."""

import asyncio
import json
import math
import sys
import time

from mavsdk.asyncio import ComponentType, Configuration, Mavsdk
from mavsdk.asyncio.plugins.action import ActionAsync
from mavsdk.asyncio.plugins.mavlink_direct import MavlinkDirectAsync, MavlinkMessage
from mavsdk.asyncio.plugins.offboard import (
    AccelerationNed,
    OffboardAsync,
    PositionNedYaw,
    VelocityNedYaw,
)
from mavsdk.asyncio.plugins.telemetry import TelemetryAsync

HEIGHT_M = 2.0
RADIUS_M = 1.0
PERIOD_S = 4.0
TURNS = 1.5
RATE_HZ = 50.0
MAV_CMD_USER_1 = 31010
RIGHT = 0


async def flip(link: MavlinkDirectAsync, telemetry: TelemetryAsync, inverted: bool) -> None:
    """Send the flip command, which PX4 does not have. If flightstack refuses it, it prints why."""
    fields = {"command": MAV_CMD_USER_1, "param1": RIGHT, "target_system": 1, "target_component": 1}
    await link.send_message(MavlinkMessage("COMMAND_LONG", fields_json=json.dumps(fields)))
    async with asyncio.timeout(10.0):
        async for angles in telemetry.subscribe_attitude_euler():
            if abs(abs(angles.roll_deg) - 180.0 * inverted) < 10.0:
                break
    print("Inverted" if inverted else "Upright")


async def circle(offboard: OffboardAsync) -> None:
    """Send the velocity and acceleration with each position, so that the vehicle does not lag."""
    start, rate = time.monotonic(), 2.0 * math.pi / PERIOD_S
    while (t := time.monotonic() - start) < TURNS * PERIOD_S:
        north, east = RADIUS_M * math.cos(rate * t), RADIUS_M * math.sin(rate * t)
        await offboard.set_position_velocity_acceleration_ned(
            PositionNedYaw(north, east, -HEIGHT_M, 0.0),
            VelocityNedYaw(-rate * east, rate * north, 0.0, 0.0),
            AccelerationNed(-rate * rate * north, -rate * rate * east, 0.0),
        )
        await asyncio.sleep(1.0 / RATE_HZ)


async def go_to(offboard: OffboardAsync, telemetry: TelemetryAsync, north: float) -> None:
    await offboard.set_position_ned(PositionNedYaw(north, 0.0, -HEIGHT_M, 0.0))
    async for motion in telemetry.subscribe_position_velocity_ned():
        here = motion.position
        if math.dist((here.north_m, here.east_m, here.down_m), (north, 0.0, -HEIGHT_M)) < 0.1:
            break


async def main(url: str) -> None:
    sdk = Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION))
    await sdk.add_any_connection(url)
    vehicle = await sdk.first_autopilot(60.0) or sys.exit(f"No vehicle on {url}")
    action, offboard, telemetry = (
        ActionAsync(vehicle),
        OffboardAsync(vehicle),
        TelemetryAsync(vehicle),
    )
    link = MavlinkDirectAsync(vehicle)

    async for health in telemetry.subscribe_health():
        if health.is_armable:
            break
    await offboard.set_position_ned(PositionNedYaw(RADIUS_M, 0.0, -HEIGHT_M, 0.0))
    await offboard.start()
    await action.arm()
    await go_to(offboard, telemetry, RADIUS_M)
    await flip(link, telemetry, True)
    await circle(offboard)
    await go_to(offboard, telemetry, -RADIUS_M)
    await flip(link, telemetry, False)

    await action.land()
    async for armed in telemetry.subscribe_armed():
        if not armed:
            break
    print("Landed")


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else "udpin://127.0.0.1:14540"))
