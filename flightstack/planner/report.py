"""Messages from the loop to the port's process. `PlannerInput` goes the other way."""

from msgspec import Struct

from flightstack.model.planner import CHECKING
from flightstack.model.quaternion import LEVEL, Quat
from flightstack.model.vector import ZERO, Vec3
from flightstack.step.modes import POWERED, Mode, by_px4


class PortSettings(Struct, frozen=True):
    """The settings of the port's process. `period` is the control loop's period."""

    url: str
    baud: int
    may_arm: bool
    indoors: bool
    period: float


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
    volts: float = 0.0
    # Between flights the mode is DONE, and `obstacle` is why the vehicle would not arm.
    mode: Mode = Mode.DONE
    obstacle: str = CHECKING
    pilot_mode: int = 0
    task: int = 0
    in_air: bool = False
    # Messages since the last report: the event's name (empty if none), the severity and the text.
    news: tuple[tuple[str, int, str], ...] = ()

    @property
    def armed(self) -> bool:
        """Whether PX4 is armed."""
        return self.mode in POWERED or by_px4(self.mode) or self.mode == Mode.DISARMING
