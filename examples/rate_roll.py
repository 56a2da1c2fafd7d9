"""A planner that climbs, flies a whole roll on thrust and body rates, and lands."""

import asyncio
import math
import sys

from mavsdk.asyncio import ComponentType, Configuration, Mavsdk
from mavsdk.asyncio.plugins.action import ActionAsync
from mavsdk.asyncio.plugins.offboard import AttitudeRate, OffboardAsync, PositionNedYaw
from mavsdk.asyncio.plugins.param import ParamAsync
from mavsdk.asyncio.plugins.telemetry import TelemetryAsync

# The roll loses some height, and must stay above what PX4's catch needs.
HEIGHT_M = 9.0
ROLL_DEG_S = 400.0
# The roll rate falls in proportion to the angle that is left.
CLOSING_PER_S = 8.0
# The thrust takes this long to follow, so it is commanded for the attitude this far ahead.
LEAD_S = 0.06


async def roll(offboard: OffboardAsync, telemetry: TelemetryAsync, hover: float) -> None:
    """The thrust changes its sign with the side that is up, so it carries the weight on average."""
    await telemetry.set_rate_attitude_quaternion(250.0)
    turned = 0.0
    async for q in telemetry.subscribe_attitude_quaternion():
        angle = math.degrees(math.atan2(2 * (q.w * q.x + q.y * q.z), 1 - 2 * (q.x**2 + q.y**2)))
        turned += math.remainder(angle - turned, 360.0)
        if turned > 355.0:
            break
        rate = min(ROLL_DEG_S, CLOSING_PER_S * (360.0 - turned))
        lift = 1.0 if rate < ROLL_DEG_S else 1.9
        thrust = lift * hover * math.cos(math.radians(turned + LEAD_S * rate))
        await offboard.set_attitude_rate(AttitudeRate(rate, 0.0, 0.0, max(min(thrust, 1.0), -1.0)))
    print(f"Rolled {turned:.0f} deg")


async def hold(offboard: OffboardAsync, telemetry: TelemetryAsync) -> None:
    await offboard.set_position_ned(PositionNedYaw(0.0, 0.0, -HEIGHT_M, 0.0))
    async for motion in telemetry.subscribe_position_velocity_ned():
        here = motion.position
        if math.dist((here.north_m, here.east_m, here.down_m), (0.0, 0.0, -HEIGHT_M)) < 0.1:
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
    async for health in telemetry.subscribe_health():
        if health.is_armable:
            break
    hover = await ParamAsync(vehicle).get_param_float("MPC_THR_HOVER")
    await offboard.set_position_ned(PositionNedYaw(0.0, 0.0, -HEIGHT_M, 0.0))
    await offboard.start()
    await action.arm()
    await hold(offboard, telemetry)
    await roll(offboard, telemetry, hover)
    await hold(offboard, telemetry)

    await action.land()
    async for armed in telemetry.subscribe_armed():
        if not armed:
            break
    print("Landed")


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else "udpin://127.0.0.1:14540"))
