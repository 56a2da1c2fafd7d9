"""A simulation that its caller steps."""

from typing import get_args

import pytest

from flightstack import FlightstackError, load_config
from flightstack.config.scenario import FaultKind
from flightstack.config.scenario_loading import load_scenario
from flightstack.plan.prepare import prepare
from flightstack.runtime.roles import Operator
from hil.faults.kinds import KINDS
from hil.runs.run import Run
from hil.runs.simulation import Simulation
from hil.world import World
from tests.support import fly


def run_of(name, *faults):
    config = load_config()
    mission = prepare(config, None, load_scenario(name, faults), from_ground=False)
    return Run(World(config, 0, mission.route), mission, Operator(), [])


def test_stepping_flies_the_same_flight_as_a_whole_run_and_can_start_again():
    simulation, commands = Simulation(), []
    simulation.reset(run_of("track"))
    for _ in range(100):
        simulation.step()
    simulation.reset(run_of("flip"))
    while not simulation.done:
        commands.append(simulation.step().outputs.control.command)
    flown = fly("flip")
    assert commands == [outputs.control.command for outputs in flown.ticks.outputs]
    assert simulation.close().figures == flown.verdict.figures


def test_a_crash_is_a_value_of_the_last_step():
    simulation, steps = Simulation(), []
    simulation.reset(run_of("track", "px4_kill@1"))
    while not simulation.done:
        steps.append(simulation.step())
    assert "motor was cut" in steps[-1].crash and steps[-1].done
    assert not any(step.crash or step.done for step in steps[:-1])
    assert simulation.close().crash == steps[-1].crash
    with pytest.raises(FlightstackError, match="over"):
        simulation.step()


def test_the_table_of_faults_has_every_kind_that_a_scenario_may_name():
    assert set(KINDS) == set(get_args(FaultKind))
