"""What differs between the two routes from a command to the servos."""

from typing import Final, NamedTuple


class OutputRoute(NamedTuple):
    """`name` is the value of `px4.route`."""

    name: str
    # Whether the servo commands pass through PX4's rate loop and mixer, and not straight to its pins.
    through_mixer: bool
    # Whether PX4's own controllers can fly the vehicle: in its failsafe, or for a safety pilot.
    has_catch: bool


MIXER: Final = OutputRoute("mixer", True, True)
DIRECT: Final = OutputRoute("direct", False, False)
