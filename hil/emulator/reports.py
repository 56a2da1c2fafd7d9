"""What the emulated PX4 says of its mode and its estimate, over MAVLink or straight to `sim`'s link."""

from typing import Final

from flightstack.link import messages
from flightstack.link.board_status import (
    ATTITUDE_FLAG,
    CLIMB_FLAG,
    IN_AIR,
    ON_GROUND,
    POSITION_FLAGS,
    VELOCITY_FLAG,
    EstimatorStatus,
    Heartbeat,
)
from hil.emulator.commander import Commander
from hil.world import World

CUSTOM_MODE_FLAG: Final = 1
ABSOLUTE_HEIGHT_FLAG: Final = 32
CONSTANT_POSITION_FLAG: Final = 128


def heartbeat(commander: Commander) -> Heartbeat:
    """Return the fields of HEARTBEAT."""
    flying = messages.CRITICAL if commander.failsafe else messages.ACTIVE
    state = flying if commander.armed else messages.STANDBY
    return Heartbeat(
        CUSTOM_MODE_FLAG | messages.ARMED_FLAG * commander.armed,
        commander.mode[0] << 16 | commander.mode[1] << 24,
        messages.TERMINATED if commander.terminated or commander.killed else state,
    )


def estimator_status(world: World, stamp: float) -> EstimatorStatus:
    """Return the fields of ESTIMATOR_STATUS."""
    quality, fusion = world.sensors.quality(), world.fusion
    placed = VELOCITY_FLAG | POSITION_FLAGS if quality.valid else CONSTANT_POSITION_FLAG
    return EstimatorStatus(
        round(stamp * 1e6),
        ATTITUDE_FLAG | CLIMB_FLAG | ABSOLUTE_HEIGHT_FLAG | placed,
        0.0,
        quality.test_ratio,
        fusion.heading_ratio if fusion else 0.0,
        quality.horizontal_accuracy,
        quality.vertical_accuracy,
    )


def landed_state(commander: Commander) -> int:
    """Return the MAV_LANDED_STATE."""
    return ON_GROUND if commander.landed else IN_AIR
