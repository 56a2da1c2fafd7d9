"""The charge that a flight takes."""

from typing import Final

from flightstack.config.schema import Config
from flightstack.model.airframe import Airframe
from flightstack.model.motion import Motion
from flightstack.model.power import landing_charge
from flightstack.model.vector import GRAVITY, dot, norm, sub
from flightstack.plan.route import Route

# Each leg's power is the mean of this many points. A prime number does not beat with a path that repeats.
POINTS: Final = 23
# No flight starts with less than this much hovering to spare.
LEAST_FLIGHT_S: Final = 60.0


def charge_needed(config: Config, route: Route | None) -> float:
    """Return the charge, in percent, with which the route ends before the battery calls for a landing."""
    airframe = Airframe(config.vehicle)
    hover = airframe.power_train.drain(airframe.hover_power)
    used, height = 0.0, 0.0
    for leg in route.legs if route else ():
        path, count = leg.path, POINTS if leg.path.moves else 1
        points = [path.at(path.duration * (n + 0.5) / count) for n in range(count)]
        drains = [airframe.power_train.drain(_power(airframe, point)) for point in points]
        used, height = used + path.duration * sum(drains) / count, -path.end[2]
    return max(used, hover * LEAST_FLIGHT_S) + landing_charge(config.safety, height, hover)


def _power(airframe: Airframe, point: Motion) -> float:
    """The rotors' power. It leaves out what edgewise flow saves, and so errs high."""
    force = sub(airframe.with_drag(point.acceleration, point.velocity), (0.0, 0.0, GRAVITY))
    climb = airframe.per_climb * dot(point.velocity, force) / max(norm(force), 1e-9)
    return airframe.shaft_power(airframe.hover_coefficient * norm(force) / GRAVITY, climb)
