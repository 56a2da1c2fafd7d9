"""Messages from the loop to the port's process. `PlannerInput` goes the other way."""

import math
from typing import Final

from msgspec import Struct

from flightstack.config.schema import Config
from flightstack.model.planner import CHECKING
from flightstack.model.quaternion import LEVEL, Quat
from flightstack.model.vector import ZERO, Vec3
from flightstack.step.modes import POWERED, Mode, by_px4

# The radius that PX4 uses.
EARTH_RADIUS_M: Final = 6_371_000.0


class PortSettings(Struct, frozen=True):
    """The settings of the port's process."""

    url: str
    may_arm: bool
    config: Config


class Report(Struct, frozen=True, gc=False):
    """The vehicle at `stamp`, on PX4's clock and in PX4's local frame."""

    stamp: float = 0.0
    position: Vec3 = ZERO
    velocity: Vec3 = ZERO
    attitude: Quat = LEVEL
    body_rate: Vec3 = ZERO
    # The take-off point; and the latitude, longitude and altitude of the frame's origin, if known.
    home: Vec3 = ZERO
    geodetic_origin: Vec3 = ZERO
    position_valid: bool = False
    battery: float = -1.0
    volts: float = -1.0
    amps: float = -1.0
    # Between flights the mode is DONE, and `obstacle` is why the vehicle would not arm.
    mode: Mode = Mode.DONE
    obstacle: str = CHECKING
    pilot_mode: int = 0
    task: int = 0
    in_air: bool = False
    at_speed: bool = False
    own_landing: bool = False
    specific_force: Vec3 = ZERO
    # Messages since the last report: the event's name (empty if none), the severity and the text.
    news: tuple[tuple[str, int, str], ...] = ()

    @property
    def armed(self) -> bool:
        """Whether PX4 is armed."""
        return self.mode in POWERED or by_px4(self.mode) or self.mode == Mode.DISARMING

    @property
    def home_altitude(self) -> float:
        """The take-off point's height above the sea."""
        return self.geodetic_origin[2] - self.home[2]

    def geodetic(self, place: Vec3) -> Vec3:
        """Return the latitude, longitude and altitude of a place. Indoors, the origin's are zero."""
        latitude, longitude, altitude = self.geodetic_origin
        north, east = (math.degrees(metres / EARTH_RADIUS_M) for metres in place[:2])
        longitude = math.remainder(longitude + east / math.cos(math.radians(latitude)), 360.0)
        return latitude + north, longitude, altitude - place[2]

    def from_home(self, latitude: float, longitude: float) -> tuple[float, float]:
        """Return the metres north and east of the take-off point."""
        north = math.radians(latitude - self.geodetic_origin[0])
        east = math.radians(math.remainder(longitude - self.geodetic_origin[1], 360.0))
        east *= math.cos(math.radians(self.geodetic_origin[0]))
        return EARTH_RADIUS_M * north - self.home[0], EARTH_RADIUS_M * east - self.home[1]
