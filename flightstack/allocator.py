"""The allocator as a user's own control law calls it."""

from collections.abc import Iterable

from flightstack.config.schema import Config
from flightstack.model.state import Rotors
from flightstack.model.vector import Collectives
from flightstack.step.control import allocation


class Allocator:
    """Turns thrust and moments into four collectives, within the pitch and rate limits.

    When the limits do not allow everything, it gives up yaw first, then thrust, then roll and pitch.
    """

    def __init__(self, config: Config) -> None:
        self._allocator = allocation.Allocator(config)

    def collectives(self, rotors: Rotors, thrust: float, moment: Iterable[float]) -> Collectives:
        """Return the next command, for a thrust in N along body -z and a moment in N m.

        The moment may be any three numbers, such as a list or a numpy array.
        """
        roll, pitch, yaw = map(float, moment)
        return self._allocator.collectives(rotors, float(thrust), (roll, pitch, yaw))
