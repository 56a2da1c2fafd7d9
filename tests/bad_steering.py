"""Laws and planners that go bad at a random moment, 5 m or more up in a box.

`python -m tests.bad_steering RUNS SEED` flies the long campaign.
"""

import math
import random
import sys
from collections import Counter
from dataclasses import replace

from flightstack import Allocator, Rates, load_config
from flightstack.laws.interface import Answer, Law, Traits
from flightstack.model import quaternion
from flightstack.model.planner import PlannerInput, Target, Task
from flightstack.model.telemetry import Request
from flightstack.plan.prepare import prepare
from flightstack.runtime.roles import Observer, Operator, Planner
from flightstack.step.control.ndi import Ndi
from flightstack.step.modes import Mode
from hil.campaign.workers import cores, local_workers
from hil.draws.plant import with_drawn_plant
from hil.runs import flights
from hil.world import World
from tests.support import scenario

KINDS = ("random outputs", "full deflection", "a sign error", "a hang")
STEERERS = ("law, collectives", "law, rates", "planner, rates", "planner, attitude")
HALF_WIDTH_M, CEILING_M = 5.0, 11.0
BOX = (
    f"safety.box={{north_m: [-{HALF_WIDTH_M}, {HALF_WIDTH_M}], east_m: [-{HALF_WIDTH_M}, {HALF_WIDTH_M}]}}",
    f"safety.ceiling_m={CEILING_M}",
    "safety.catch=optional",
    "safety.hold_s=1",
    "safety.descent_m_s=0.9",
    "plant.law_time_factor=0",
)
FLIGHT_S = 8.0


class Spoiler:
    """Spoils four outputs, each from -1 to 1. It gives None for a hang."""

    def __init__(self, kind, chance):
        self.kind, self.chance, self.at = kind, chance, chance.uniform(1.0, 4.0)
        # One output has the wrong sign for certain, and each of the others by chance.
        self.signs = [chance.choice((-1, 1)) for _ in range(4)]
        if kind == "a sign error":
            self.signs[chance.randrange(3)] = -1
        self.dwell, self.next_at, self.drawn = chance.choice((0.0, 0.05, 0.3)), 0.0, None

    def __call__(self, t, good):
        if t < self.at:
            return good
        if self.kind == "random outputs":
            if t >= self.next_at:
                self.next_at = t + self.dwell
                self.drawn = [self.chance.uniform(-1, 1) for _ in range(4)]
            return self.drawn
        if self.kind == "a sign error":
            return [sign * value for sign, value in zip(self.signs, good, strict=True)]
        return None if self.kind == "a hang" else self.signs


class Flyer:
    """A plain position controller, whose outputs are shares of the greatest thrust and body rate."""

    RATE = 15.0

    def __init__(self, config):
        self.ndi = Ndi(config)
        self.most = self.ndi._airframe.thrust_to_weight * self.ndi._airframe.weight

    def wanted(self, state, setpoint):
        thrust, lean = self.ndi._outer_loop.demand(state, setpoint)
        attitude = quaternion.multiply(lean.attitude, setpoint.turn.attitude)
        return thrust * state.disturbance.thrust_gain / self.most, attitude

    def rates(self, state, setpoint):
        thrust, attitude = self.wanted(state, setpoint)
        roll, pitch, yaw = quaternion.tilt_and_twist(state.attitude, attitude)
        return [thrust, 13 * roll / self.RATE, 13 * pitch / self.RATE, 3 * yaw / self.RATE]


class BadLaw(Flyer):
    """A runner, so that it can hang as a law's process does onboard: by never answering."""

    def __init__(self, config, spoiler, by_rates):
        super().__init__(config)
        self.spoil, self.by_rates, self.t, self.given = spoiler, by_rates, 0.0, None
        self.limit, self.allocator = self.ndi._airframe.limit, Allocator(config)

    def ask(self, state, setpoint, dt):
        self.t += dt
        if self.by_rates:
            out = self.spoil(self.t, self.rates(state, setpoint))
            rates = out and Rates(self.most * out[0], [self.RATE * x for x in out[1:]])
            self.given = out and Answer(rates=rates)
        else:
            out = self.spoil(self.t, [x / self.limit for x in self.ndi.update(state, setpoint)])
            self.given = out and Answer(tuple(self.limit * x for x in out))

    def answer(self):
        return self.given


class BadPlanner(Flyer, Planner, Observer):
    """It flies the scenario's path at 100 Hz, and asks for a landing if nothing has ended that."""

    essential = True

    def __init__(self, config, spoiler, by_rates, route):
        super().__init__(config)
        self.spoil, self.by_rates, self.route = spoiler, by_rates, route
        self.last, self.given, self.due = None, PlannerInput(), 0.0

    def tick(self, inputs, outputs, busy):
        self.last = outputs

    def read(self, now):
        if self.last is None or now < self.due:
            return self.given
        self.due, estimate = now + 0.0099, self.last.estimate
        t = estimate.time - self.last.guidance.status.progress.zero
        if t < 0.0:
            return self.given
        motion = self.route.legs[-2].path.at(t)
        setpoint = type(self.last.guidance.setpoint)(
            motion.position, motion.velocity, motion.acceleration
        )
        if self.by_rates:
            out = self.spoil(t, self.rates(estimate.state, setpoint))
            target = out and Target(
                now, body_rate=tuple(self.RATE * x for x in out[1:]), thrust=out[0]
            )
        else:
            thrust, attitude = self.wanted(estimate.state, setpoint)
            out = self.spoil(t, [thrust, *(x / math.pi for x in quaternion.to_euler(attitude))])
            attitude = out and quaternion.from_euler(*(math.pi * x for x in out[1:]))
            target = out and Target(
                now, attitude=attitude, body_rate=(0.0, 0.0, 0.0), thrust=out[0]
            )
        if target is not None:
            requests = Request.MODE * (self.last.decision.mode == Mode.SCENARIO)
            requests |= Request.LAND * (t > FLIGHT_S)
            self.given = PlannerInput(now, target, Task.OFFBOARD, 0.0, requests)
        return self.given


def fly_bad(seed):
    """Return who went bad and how, the crash, the least room to a wall in m, and the verdict."""
    chance = random.Random(f"bad {seed}")
    steerer, kind = STEERERS[seed % 4], KINDS[seed // 4 % 4]
    config, spoiler = load_config("reference", BOX), Spoiler(kind, chance)
    reach = chance.random()
    start = {
        "north_m": chance.uniform(-2.5, 2.5),
        "east_m": chance.uniform(-2.5, 2.5),
        "height_m": chance.uniform(5.0, 8.0) + 0.5 * reach,
    }
    path = {
        "amplitude_m": [reach, reach, 0.5 * reach],
        "period_s": 5,
        "duration_s": FLIGHT_S,
        "ramp_s": 2.5,
    }
    file = scenario({"sinusoid": path}, {"land": {}}, start=start)
    mission = prepare(config, None, file, from_ground=False)
    operator, observers = Operator(), []
    if steerer.startswith("law"):
        law = BadLaw(config, spoiler, steerer == "law, rates")
        spoiler.at -= mission.route.begin
        mission = replace(mission, law=Law("bad", lambda _: law, Traits(0.004, predicted=True)))
    else:
        operator.planner = BadPlanner(config, spoiler, steerer == "planner, rates", mission.route)
        observers.append(operator.planner)
    world, rooms = World(with_drawn_plant(config, seed), seed, mission.route), [math.inf]

    def measure(row):
        north, east, down = row.position
        rooms[0] = min(rooms[0], HALF_WIDTH_M - max(abs(north), abs(east)), CEILING_M + down)

    world.judge.sinks.append(measure)
    verdict = flights.fly_scenario(world, mission, flights.Target("sim"), observers, operator)
    early = [
        n.text
        for t, n in verdict.notices
        if n.event.severity == 3
        and t < spoiler.at + mission.route.begin * steerer.startswith("law")
    ]
    crash = (
        verdict.crash
        or verdict.software_fault
        or (f"before it went bad: {early[0]}" if early else "")
    )
    return (
        f"{steerer}: {kind}",
        crash,
        rooms[0],
        [(round(t, 2), n.text) for t, n in verdict.notices],
    )


def campaign(seeds):
    """Return the runs that crashed or touched a wall, and the least room of all."""
    with local_workers(cores()) as pool:
        results = dict(zip(seeds, pool.map(fly_bad, seeds, chunksize=8), strict=True))
    bad = {seed: result for seed, result in results.items() if result[1] or result[2] <= 0.0}
    return bad, min((result[2], seed) for seed, result in results.items())


if __name__ == "__main__":
    from tests import bad_steering

    runs, first = map(int, sys.argv[1:])
    failures, (least, nearest) = bad_steering.campaign(range(first, first + runs))
    for number, result in failures.items():
        print(number, *result)
    crashes = sum(bool(result[1]) for result in failures.values())
    walls = sum(result[2] <= 0.0 for result in failures.values())
    print(
        f"{runs} runs: {crashes} crashes, {walls} touched a wall; the least room was {least:.2f} m, on seed {nearest}"
    )
    print(dict(Counter(result[0] for result in failures.values())))
