"""The scenario `random`: a take-off, up to six steps of any kind, and a landing.

Each step is drawn from ranges that are wider than the vehicle can fly, and is drawn again until the
feasibility check accepts it and it fits in the box. So the steps reach the edge of what a user may write.
"""

import math
import random
from collections.abc import Callable
from typing import Final, get_args

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from flightstack.config import scenario as schema
from flightstack.config.scenario import Scenario, Step
from flightstack.config.scenario_loading import ScenarioFile
from flightstack.config.schema import Config
from flightstack.errors import InputError
from flightstack.model.fence import Fence
from flightstack.model.vector import GRAVITY, Vec3, clamp
from flightstack.plan.feasibility import check_route
from flightstack.plan.layout import lay_out
from flightstack.plan.paths import PEAK_ACCELERATION
from flightstack.plan.prepare import flip_plans
from flightstack.plan.reach import Reach
from flightstack.plan.route import Route

NAME: Final = "random"
TAKE_OFF_M: Final = (1.0, 40.0)
MAX_STEPS: Final = 6
# These only limit how long a campaign takes. A longer step would test nothing new.
MAX_TAKE_OFF_S: Final = 60.0
MAX_STEP_S: Final = 20.0
# A kind of step that is refused this often cannot be flown from where the vehicle is.
TRIES: Final = 40
FLIP_CHANCE: Final = 0.25
HALF_TURNS: Final = (1, 1, 1, 2, 2, 3, 4)
# The feasibility check cannot predict where scripted sticks take the vehicle, so the draw itself
# keeps them inside the fence. It assumes no drag, this deceleration afterwards, and this margin for
# drift in a tail wind.
STICKS_BRAKING_M_S2: Final = 4.0
STICKS_MARGIN_M: Final = 15.0
DIRECTIONS: Final = get_args(get_args(schema.Direction)[0])


def draw_mission(config: Config, seed: int) -> ScenarioFile:
    """Draw a mission from the seed that this config can fly. Raises InputError if there is none."""
    draw = _Draw(config, seed)
    if not draw.add(draw.takeoff, MAX_TAKE_OFF_S):
        raise InputError(f"{NAME}: this config accepts no take-off to between 1 and 40 m")
    kinds = (
        draw.hold,
        draw.flip,
        draw.sinusoid,
        draw.waypoints,
        draw.circle,
        draw.table,
        draw.sticks,
        draw.eight,
        draw.plunge,
        draw.figure,
    )
    for _ in range(draw.chance.randint(0, MAX_STEPS)):
        draw.add(draw.chance.choice(kinds), MAX_STEP_S)
    return draw.file(Step(land=schema.Land()))


class _Draw:
    def __init__(self, config: Config, seed: int) -> None:
        self.chance = random.Random(f"mission {seed}")
        self._config = config
        self._steps: list[Step] = []
        self._tables: dict[str, NDArray[np.float64]] = {}
        self._here: Vec3 = (0.0, 0.0, 0.0)
        self._end = 0.0
        self._fence = Fence(config)
        self._origin: Vec3 = (*config.plant.motion_capture.take_off_m, 0.0)

    def file(self, last: Step) -> ScenarioFile:
        steps = (*self._steps, last)
        used = {step.table.file: self._tables[step.table.file] for step in steps if step.table}
        return ScenarioFile(NAME, Scenario(steps=steps), used)

    def add(self, kind: Callable[[], Step], longest: float) -> bool:
        for _ in range(TRIES):
            step = kind()
            try:
                route = lay_out(self.file(step), self._config, True)
            except InputError:
                continue
            duration = route.end - self._end
            if duration > longest:
                continue
            settings = getattr(step, step.kinds[0])
            if isinstance(settings, schema.Manoeuvre) and self.chance.random() < FLIP_CHANCE:
                flip = schema.TimedFlip(
                    self._between(0.0, duration),
                    self.chance.choice(DIRECTIONS),
                    self.chance.choice(HALF_TURNS),
                )
                step = replace(step, **{step.kinds[0]: replace(settings, flips=(flip,))})
                route = lay_out(self.file(step), self._config, True)
            if self._accepted(route):
                self._steps.append(step)
                self._here, self._end = route.legs[-1].path.end, route.end
                return True
        return False

    def _accepted(self, route: Route) -> bool:
        try:
            check_route(route, self._config, flip_plans(self._config), len(self._steps))
        except InputError:
            return False
        if self._fence.boxed:
            # Sticks stop short of a wall by themselves, but no path is sure to fit from where they end.
            after_sticks = any(step.sticks for step in self._steps)
            if after_sticks or Reach(route, self._config).misfit(self._origin):
                return False
        speed = drift = 0.0
        for step in route.file.scenario.steps:
            if sticks := step.sticks:
                lean = min(math.hypot(sticks.roll_deg, sticks.pitch_deg), 60.0)
                gained = GRAVITY * math.tan(math.radians(lean)) * sticks.duration_s
                drift += (speed + 0.5 * gained) * sticks.duration_s
                drift += ((speed + gained) ** 2 - speed**2) / (2.0 * STICKS_BRAKING_M_S2)
                speed += gained
            else:
                speed = 0.0
        if drift == 0.0:
            return True
        points = (leg.path.at(0.1 * n * leg.path.duration) for leg in route.legs for n in range(11))
        furthest = max(math.hypot(*point.position[:2]) for point in points)
        return furthest + drift + STICKS_MARGIN_M < self._config.safety.fence_radius_m

    def _between(self, low: float, high: float) -> float:
        return round(self.chance.uniform(low, high), 2)

    def _scale(self, low: float, high: float) -> float:
        """Draw log-uniformly between the bounds."""
        return round(low * math.pow(high / low, self.chance.random()), 2)

    def _offset(self, largest: float) -> float:
        """Draw an offset along one axis, of either sign. One time in four it is zero."""
        return (
            self.chance.choice((-1, 1)) * self._scale(0.1, largest) * (self.chance.random() < 0.75)
        )

    def takeoff(self) -> Step:
        lowest, highest = TAKE_OFF_M
        height = self._between(lowest, clamp(self._config.safety.ceiling_m, lowest, highest))
        return Step(takeoff=schema.Takeoff(height, self._between(0.1, 5.0)))

    def hold(self) -> Step:
        return Step(hold=schema.Hold(self._between(0.0, 5.0)))

    def flip(self) -> Step:
        pause = self._between(0.0, 4.0) * (self.chance.random() < 0.75)
        return Step(
            flip=schema.FlipStep(
                self.chance.choice(DIRECTIONS), pause, self.chance.choice(HALF_TURNS)
            )
        )

    def sinusoid(self) -> Step:
        amplitude = (self._offset(20.0), self._offset(20.0), self._offset(10.0))
        ramp = self._between(0.0, 5.0) * (self.chance.random() < 0.6)
        duration, period = self._between(0.5, 10.0), self._scale(0.5, 20.0)
        return Step(sinusoid=schema.Sinusoid(duration, amplitude, period, ramp))

    def waypoints(self) -> Step:
        (north, east, down), points = self._here, []
        for _ in range(self.chance.randint(1, 3)):
            north, east = round(north + self._offset(50.0), 2), round(east + self._offset(50.0), 2)
            down = round(down + self._offset(30.0), 2)
            heading = self.chance.choice((None, self._between(-180.0, 180.0)))
            duration = self.chance.choice((None, self._scale(0.3, 10.0)))
            hold = self.chance.choice((0.0, self._between(0.0, 2.0)))
            points.append(schema.Waypoint(north, east, -down, heading, duration, hold))
        return Step(waypoints=schema.Waypoints(tuple(points), self._between(0.2, 12.0)))

    def circle(self) -> Step:
        size = (self._scale(0.1, 40.0), self._scale(1.0, 30.0), self._between(0.25, 3.0))
        return Step(circle=schema.Circle(*size, self.chance.choice(("right", "left"))))

    def eight(self) -> Step:
        size = (self._scale(0.5, 40.0), self._scale(0.3, 15.0), self._scale(2.0, 20.0))
        return Step(eight=schema.Eight(*size))

    def plunge(self) -> Step:
        """A quick move up or down, which peaks at 0.7 to 1.4 g."""
        (north, east, down), drop = (
            self._here,
            self.chance.choice((-1, 1, 1)) * self._scale(0.3, 10.0),
        )
        duration = round(
            math.sqrt(PEAK_ACCELERATION * abs(drop) / (GRAVITY * self._between(0.7, 1.4))), 2
        )
        aside = round(north + 0.1 * drop * self._between(-1.0, 1.0), 2)
        point = schema.Waypoint(aside, east, round(-down - drop, 2), None, duration)
        return Step(waypoints=schema.Waypoints((point,)))

    def figure(self) -> Step:
        funnel = schema.Funnel(self._scale(0.5, 10.0), self._between(1.0, 3.0))
        return self.chance.choice(
            (
                Step(tic_toc=schema.TicToc(self.chance.randint(1, 4))),
                Step(funnel=funnel),
                Step(pirouette_flip=schema.PirouetteFlip()),
            )
        )

    def table(self) -> Step:
        """Two sines on each axis and on the heading, sampled and rounded as a user's file is."""
        times = np.arange(0.0, self._between(1.0, 10.0), self.chance.choice((0.02, 0.1, 0.25)))
        columns = [times]
        for largest in (10.0, 10.0, 5.0, 90.0)[: self.chance.choice((3, 4))]:
            waves = [
                self._offset(largest)
                * np.sin(times / self._scale(0.2, 5.0) + self._between(0.0, 6.28))
                for _ in range(2)
            ]
            columns.append(waves[0] + waves[1])
        name = f"step-{len(self._steps) + 1}.csv"
        self._tables[name] = np.column_stack(columns).round(3)
        return Step(table=schema.Table(name, relative=True))

    def sticks(self) -> Step:
        roll, pitch, yaw, climb = (
            self._between(-most, most) * (self.chance.random() < 0.75) for most in (60, 60, 180, 3)
        )
        return Step(sticks=schema.Sticks(self._between(0.2, 5.0), roll, pitch, yaw, climb))
