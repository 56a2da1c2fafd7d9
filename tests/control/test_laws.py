import math
import runpy
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flightstack
import hil
from flightstack import InputError, Setpoint, State, load_config
from flightstack.laws.interface import BUILT_IN, Law
from flightstack.laws.loading import find_law
from flightstack.model import quaternion
from flightstack.model.pins import PinMap
from flightstack.model.state import Lean
from flightstack.step.control.controller import Controller, Laws
from flightstack.step.control.pid import Pid, PidMemory
from tests.support import EXAMPLES

CONFIG = load_config()
vectors = st.tuples(*[st.floats(-30, 30)] * 3)
angles = st.floats(-math.pi, math.pi) | st.sampled_from([math.pi / 2, math.pi, 0.0])


@given(
    st.sampled_from(list(BUILT_IN)), st.tuples(angles, angles, angles), vectors, vectors, vectors
)
def test_every_attitude_is_regular(law, euler, position, velocity, rate):
    state = State(position, velocity, quaternion.from_euler(*euler), rate, True)
    controller = Controller(law, (0.0, 0.0, 0.0, 0.0))
    controller.run(Laws(CONFIG, Law(law)), state, Setpoint(), 0.004, 0)
    assert not controller.failure and np.isfinite(controller.collectives).all()


def fresh_pid():
    return partial(Pid(CONFIG).update, PidMemory())


@pytest.mark.parametrize(("airborne", "winds_up"), [(False, False), (True, True)])
def test_the_pid_integrates_only_in_the_air(airborne, winds_up):
    pid, level = fresh_pid(), Setpoint(lean=Lean(), collective=0.2)
    sloping = State(attitude=quaternion.from_euler(0.05, 0.0, 0.0), airborne=airborne)
    commands = [pid(sloping, level, 0.004) for _ in range(500)]
    assert (commands[-1] != commands[0]) == winds_up


def test_the_pid_does_not_wind_up_in_saturation():
    pid, stuck = fresh_pid(), State(attitude=quaternion.from_euler(0.3, 0.0, 0.0), airborne=True)
    for _ in range(1000):
        pid(stuck, Setpoint(lean=Lean(), collective=math.radians(22)), 0.004)
    assert np.ptp(pid(State(airborne=True), Setpoint(lean=Lean(), collective=0.2), 0.004)) < 1e-3


def test_the_shipped_outputs_are_linear_over_the_limit():
    assert PinMap(CONFIG).pins(tuple(np.radians([22, -22, 11, 0])), 0.75) == pytest.approx(
        (1, -1, 0.5, 0, 0.5, 0)
    )


def test_a_calibration_table_may_be_uneven_and_reversed():
    config = load_config(CONFIG, ["vehicle.rotor_1.calibration_deg=[[-1, 25], [0.2, 0], [1, -20]]"])
    outputs = [PinMap(config).servos[0].output(math.radians(d)) for d in (25, 0, -10)]
    assert outputs == pytest.approx([-1.0, 0.2, 0.6])


@pytest.mark.parametrize(
    ("law", "cause"),
    [("ndj", "did you mean ndi"), ("gone.py:Law", "cannot load"), ("builtins:str", "no update")],
)
def test_a_law_that_cannot_fly_is_refused(law, cause):
    with pytest.raises(InputError, match=cause):
        find_law(law, CONFIG)


def test_the_example_runs(capsys):
    runpy.run_path(str(EXAMPLES / "own_law.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    assert [line.split(",")[0] for line in lines] == [
        "ndi: completed True",
        "Geometric: completed True",
    ]
    assert all(float(line.split()[-2]) < 400 for line in lines)


def test_an_own_law_flies_the_demo_over_mavlink():
    result = hil.simulate("demo", law=f"{EXAMPLES}/own_law.py:Geometric", mavlink=True)
    assert result.completed and result.figures["flip_time_s"] < 1.5
    assert result.position.shape == (len(result.t), 3) and result.collective_deg.min() < -10


def test_the_public_names():
    names = (
        "USE_NDI Allocator Config ControlLaw FlightstackError InputError Model Rates Setpoint State"
    )
    names += " __version__ load_config"
    assert (flightstack.__all__, hil.__all__) == (names.split(), ["Result", "simulate"])
