"""Choose the guard of what EKF2 fuses, which depends on the source of position."""

from flightstack.config.schema import Config
from flightstack.link.board_status import BoardStatus
from flightstack.link.gps_guard import GpsGuard
from flightstack.link.heading_guard import HeadingGuard
from flightstack.link.parameter_switch import ParameterSwitch


def guard_fusion(config: Config, board: BoardStatus) -> ParameterSwitch:
    """Tell `board` where the vehicle flies, and return the guard."""
    board.aiding.indoors = config.navigation.indoors
    return HeadingGuard(config, board) if config.navigation.indoors else GpsGuard()
