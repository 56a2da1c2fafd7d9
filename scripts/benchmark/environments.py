"""Our Gymnasium environments and RotorPy's, on thrust and body rates at 50 Hz, with their resets."""

import time
from collections.abc import Callable

import gymnasium
import numpy as np
import torch
from rotorpy.learning.quadrotor_environments import make_default_vec_env
from rotorpy.vehicles.crazyflie_params import quad_params

import hil.envs  # noqa: F401

RATE_HZ = 50
# As many as the training example uses. RotorPy's cost is nearly the same for any number, so it gains with more.
VEHICLES = 64
MANY_VEHICLES = 1024


def _per_step(step: Callable[[], object], count: int) -> float:
    start = time.perf_counter()
    for _ in range(count):
        step()
    return (time.perf_counter() - start) / count


def _theirs(vehicles: int) -> Callable[[], object]:
    env = make_default_vec_env(
        vehicles, quad_params, "cmd_ctbr", torch.device("cpu"), sim_rate=RATE_HZ
    )
    env.reset()
    return lambda: env.step(np.zeros((vehicles, 4)))


def _ours(vehicles: int) -> Callable[[], object]:
    """The action is a hover's thrust, so the vehicles drift off and are reset, as early in a training."""
    hover = np.array([0.5, 0.0, 0.0, 0.0], np.float32)
    if vehicles > 1:
        many, actions = (
            gymnasium.make_vec("flightstack/Hover-v0", vehicles),
            np.tile(hover, (vehicles, 1)),
        )
        many.reset(seed=0)
        return lambda: many.step(actions)
    env = gymnasium.make("flightstack/Hover-v0", rate_hz=RATE_HZ)
    env.reset(seed=0)
    return lambda: any(env.step(hover)[2:4]) and env.reset()


def environment_ratios() -> dict[str, float]:
    """Return our time for a step over RotorPy's, the median of five turns; and each side's steps a second."""
    results = {}
    for name, vehicles, ours_count in (
        ("env", 1, 1000),
        ("vector_env", VEHICLES, 60),
        ("large_vector_env", MANY_VEHICLES, 4),
    ):
        ours, theirs = _ours(vehicles), _theirs(vehicles)
        times = np.array([(_per_step(ours, ours_count), _per_step(theirs, 30)) for _ in range(5)])
        results[f"{name}_vs_rotorpy"] = float(np.median(times[:, 0] / times[:, 1]))
        for side, taken in zip(("", "rotorpy_"), np.median(times, axis=0), strict=True):
            results[f"{side}{name}_steps_per_s"] = vehicles / float(taken)
    return results
