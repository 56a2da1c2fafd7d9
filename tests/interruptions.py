"""Interrupt a scenario at every moment, in each of four ways. `python -m tests.interruptions` sweeps them all.

The scenario is flown once. At each moment the process forks, and the child flies the interruption.
"""

import os
import sys
from collections import Counter
from functools import cache

from flightstack import InputError, load_config
from flightstack.config import shipped
from flightstack.config.scenario import Fault
from flightstack.config.scenario_loading import load_scenario, with_faults
from flightstack.model.planner import PlannerInput
from flightstack.model.telemetry import Request
from flightstack.plan.prepare import prepare
from flightstack.runtime.roles import Operator, Planner
from flightstack.step.modes import Mode
from hil.runs.run import Run
from hil.runs.simulation import Simulation
from hil.world import World
from tests.support import scenario

WAYS = ("sigterm", "pilot_lost", "low_battery", "land")


class Lands(Planner):
    asked = False

    def read(self, now):
        return PlannerInput(now, requests=Request.LAND * self.asked)


def plunge(drop, seconds, end=0.5):
    down = {"waypoints": {"points": [{"height_m": end, "duration_s": seconds}]}}
    hold = {"hold": {"duration_s": 0.5}}
    return scenario(hold, down, hold, start={"height_m": end + drop})


@cache
def steepest_plunge(drop, config="reference"):
    """The quickest plunge of this height that the feasibility check accepts. It ends on the floor."""
    settings, refused, accepted = load_config(config), 0.1, 10.0
    while accepted - refused > 0.002:
        seconds = 0.5 * (refused + accepted)
        try:
            prepare(settings, None, plunge(drop, seconds))
            accepted = seconds
        except InputError:
            refused = seconds
    return plunge(drop, accepted)


class Interruptible:
    """A scenario under way, with an idle pilot to lose and a planner that can ask for a landing."""

    def __init__(self, file, config="reference", seed=0):
        settings, self.planner, operator = load_config(config), Lands(), Operator()
        mission = prepare(settings, None, with_faults(file, ["pilot_lost@9999"]), from_ground=False)
        self.world, operator.planner = World(settings, seed, mission.route), self.planner
        self.simulation = Simulation()
        self.simulation.reset(Run(self.world, mission, operator, []))

    def fly_until(self, time, may_abort=False):
        """Return whether the flight is still going at that time of the scenario."""
        while not (
            self.simulation.done or self.world.aircraft.time - self.world.judge.zero >= time
        ):
            mode = self.simulation.step().outputs.decision.mode
            assert may_abort or mode != Mode.HOLD, "the scenario was aborted"
        return not self.simulation.done

    def interrupt(self, way, time, seconds=1e9):
        """Fly on for up to this long. Return the verdict, and the lowest height in the first second."""
        if way == "land":
            self.planner.asked = True
        else:
            self.world.schedule.add(Fault(way, time))
        lowest = 1e9
        end = self.world.aircraft.time + seconds
        while not self.simulation.done and self.world.aircraft.time < end:
            self.simulation.step()
            if self.world.aircraft.time - self.world.judge.zero < time + 1.0:
                lowest = min(lowest, -self.world.aircraft.position[2])
        return self.simulation.close(), lowest


def sweep(name, file, config, step_s=0.1):
    """Print each crash, and return the count of flights by their exit status, which is 1 for a crash."""
    flight, counts, running, moment = Interruptible(file, config), Counter(), 0, 0
    while flight.fly_until(time := round(moment * step_s, 3)):
        for way in WAYS:
            if running >= os.cpu_count():
                counts[os.waitstatus_to_exitcode(os.wait()[1])] += 1
                running -= 1
            running += 1
            if os.fork() == 0:
                verdict, _ = flight.interrupt(way, time)
                if problem := verdict.crash or verdict.software_fault:
                    print(f"{name}, {way} at {time:g} s: {problem}", flush=True)
                os._exit(bool(problem))
        moment += 1
    return counts + Counter(os.waitstatus_to_exitcode(os.wait()[1]) for _ in range(running))


def main(config="reference", *names):
    files = {f"plunge-{drop}": steepest_plunge(drop, config) for drop in (1, 2, 4, 8, 12)}
    files |= {name: load_scenario(name) for name in shipped.names(shipped.SCENARIOS)}
    crashes = 0
    for name in names or files:
        counts = sweep(name, files[name], config)
        crashes += (failed := counts.total() - counts[0])
        print(f"{name}: {failed} crashes in {counts.total()} flights", flush=True)
    return bool(crashes)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
