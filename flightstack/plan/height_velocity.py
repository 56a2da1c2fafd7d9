"""The height-velocity diagram: the softest autorotation from each height and speed, in still air and the open."""

from typing import Final, NamedTuple

from flightstack.config.schema import Config
from flightstack.model.airframe import Airframe
from flightstack.model.autorotation import Autorotation, Prediction, Start
from flightstack.model.technique_search import TechniqueSearch

HEIGHTS_M: Final = (30.0, 20.0, 15.0, 10.0, 7.0, 5.0, 3.0, 2.0, 1.0, 0.5)
SPEEDS_M_S: Final = (0.0, 2.0, 4.0, 6.0, 8.0, 10.0)
# The rotors coast at the hover's power for this long before the loss is noticed.
NOTICED_S: Final = 0.2
SWEEPS: Final = 9
STEPS_AT_A_TIME: Final = 50


class Touchdown(NamedTuple):
    """The speeds at the ground, in m/s."""

    down: float
    along: float


def height_velocity(config: Config) -> list[list[Touchdown]]:
    """Return a row for each of HEIGHTS_M, and in it a touchdown for each of SPEEDS_M_S."""
    law = Autorotation(config, Airframe(config.vehicle))
    return [[softest(law, height, speed) for speed in SPEEDS_M_S] for height in HEIGHTS_M]


def softest(law: Autorotation, height: float, speed: float) -> Touchdown:
    """Predict the landing from level flight at this height and speed."""
    airframe = law.airframe
    coasting = law.slowed(1.0, airframe.hover_power, NOTICED_S)
    start = Start(height, 0.0, speed, 0.0, coasting, 1.0, airframe.hover_collective)
    search = TechniqueSearch.begin(law, start)
    while search.sweeps < SWEEPS:
        search.work(law, start, STEPS_AT_A_TIME)
    landing = Prediction.of(search.best, start)
    while not landing.advance(law, start):
        pass
    return Touchdown(landing.touchdown_sink, abs(landing.along))
