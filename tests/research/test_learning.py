from pathlib import Path

import gymnasium
import numpy as np
import onnx
import pytest
from gymnasium.utils.env_checker import check_env
from onnx import TensorProto, helper, numpy_helper

import hil
import hil.envs
from flightstack import InputError, load_config
from hil.draws.plant import draw_plant, with_drawn_plant
from tests.support import EXAMPLES, fly, scenario

NAMES = [f"flightstack/{task}-v0" for task in ("Hover", "Track", "Flip")]
# A linear policy, from the observation's position, velocity, force and heading to thrust and body rates.
GAINS = np.zeros((20, 4), np.float32)
GAINS[[2, 5, 8], 0] = -0.25, -0.5, 0.5
GAINS[[1, 4, 7], 1] = 0.2, 0.55, -0.7
GAINS[[0, 3, 6], 2] = -0.2, -0.55, 0.7
GAINS[13, 3] = 1.0


def save_policy(metadata, gains=GAINS):
    graph = helper.make_graph(
        [helper.make_node("MatMul", ["observation", "gains"], ["action"])],
        "policy",
        [helper.make_tensor_value_info("observation", TensorProto.FLOAT, [1, len(gains)])],
        [helper.make_tensor_value_info("action", TensorProto.FLOAT, [1, 4])],
        [numpy_helper.from_array(gains, "gains")],
    )
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    helper.set_model_props(model, metadata)
    onnx.save(model, "policy.onnx")
    return "policy.onnx"


def metadata():
    return gymnasium.make(NAMES[0]).unwrapped.policy_metadata


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in NAMES),
        (NAMES[0], {"config": "field", "action": "collectives", "rate_hz": 125}),
        (NAMES[1], {"config": EXAMPLES / "room.yaml", "randomise": False}),
    ],
)
def test_gymnasiums_checker_passes(name, options):
    check_env(gymnasium.make(name, **options).unwrapped)


@pytest.mark.parametrize("config", ["reference", "field"])
def test_the_environments_draw_the_campaigns_plants(config):
    config = load_config(config)
    for seed in range(5):
        assert with_drawn_plant(config, seed) == load_config(config, draw_plant(config, seed)[0])


def test_a_policy_that_tracks_in_the_vector_environment_flies_alike_from_its_file():
    env = gymnasium.make_vec(NAMES[1], 8)
    observations, _ = env.reset(seed=1)
    for _ in range(200):
        observations, rewards, lost, over, info = env.step(observations @ GAINS)
        assert observations in env.observation_space and not lost.any()
    assert over.all() and info["error_m"].max() < 0.3 and rewards.min() > 0.5
    assert not np.any(env.step(observations @ GAINS)[1:4])

    law = save_policy(env.unwrapped.policy_metadata)
    path = {"amplitude_m": [1, 1, 0.3], "period_s": 6, "duration_s": 9, "ramp_s": 2}
    file = scenario({"takeoff": {"height_m": 2}}, {"sinusoid": path}, {"land": {}})
    flown = fly(file, "plant.law_time_factor=0", law=law, on="hil", log_dir="logs")
    figures = flown.verdict.figures
    assert flown.verdict.completed and flown.landed() and flown.replays(law=law)
    assert figures["tracking_error_m"] < 0.15 and figures["own_law_percent"] > 70


def test_an_episode_ends_when_the_vehicle_is_lost_and_the_wrong_side_does_not_pay():
    env = gymnasium.make(NAMES[2], randomise=False)
    observation, _ = env.reset(seed=4)
    rewards = {1.0: [], -1.0: []}
    while observation[19] < 0:
        observation, _ = env.reset()
    for _ in range(200):
        observation, reward, *_ = env.step(observation @ GAINS)
        rewards[observation[19]].append(reward)
    assert max(rewards[1.0]) > 0.6 and max(rewards[-1.0][5:]) < 0.45
    env.reset()
    assert any(env.step(np.array([-1, 0, 0, 0]))[2] for _ in range(80))


@pytest.mark.parametrize(
    ("changes", "gains", "cause"),
    [
        ({"flightstack_observation": "later-2"}, GAINS, "flightstack_observation is later-2"),
        ({"flightstack_rate_hz": "60"}, GAINS, "must divide control.rate_hz"),
        ({}, GAINS[:13], "observations of shape"),
        (None, GAINS, "is missing"),
    ],
)
def test_a_policy_of_another_definition_is_refused(changes, gains, cause):
    law = save_policy({} if changes is None else metadata() | changes, gains)
    with pytest.raises(InputError, match=cause):
        hil.simulate("upset", law=law)


def test_bad_options_and_files_are_refused():
    Path("text.onnx").write_text("not a model")
    with pytest.raises(InputError, match="not an ONNX model"):
        hil.simulate("upset", law="text.onnx")
    for options in ({"rate_hz": 60}, {"action": "torque"}, {"randomize": False}):
        with pytest.raises(InputError, match=next(iter(options))):
            gymnasium.make(NAMES[0], **options)
