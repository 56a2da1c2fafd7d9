"""RotorPy's side: its Hummingbird, on the same sinusoid."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

Record = dict[str, Any]


def _wanted(t: float) -> Record:
    w = np.pi / 2.0
    names = ("x", "x_dot", "x_ddot", "x_dddot", "x_ddddot")
    path = {
        name: np.full(3, w**n * np.sin(w * t + n * np.pi / 2.0)) for n, name in enumerate(names)
    }
    return path | {"yaw": 0.0, "yaw_dot": 0.0, "yaw_ddot": 0.0}


class Peer:
    """Only its controller and its vehicle are timed: no sensors, estimator or bookkeeping."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._controller = SE3Control(quad_params)
        self._cases: list[tuple[float, Record, Record]] = []

    def simulated_second(self, seconds: float = 1.0) -> float:
        """Wall time for each, in closed loop."""
        hover = np.sqrt(quad_params["mass"] * 9.81 / (4.0 * quad_params["k_eta"]))
        state: Record = {name: np.zeros(3) for name in ("x", "v", "w", "wind")}
        state |= {"q": np.array([0.0, 0.0, 0.0, 1.0]), "rotor_speeds": np.full(4, hover)}
        vehicle, times = Multirotor(quad_params, state), np.arange(0.0, seconds, self._period)
        path, self._cases = [_wanted(t) for t in times], []
        start = time.perf_counter()
        for t, wanted in zip(times, path, strict=True):
            self._cases.append((t, state, wanted))
            state = vehicle.step(state, self._controller.update(t, state, wanted), self._period)
        return (time.perf_counter() - start) / seconds

    def control_step(self) -> float:
        """Mean time of `SE3Control.update`, on the states of the last simulation."""
        update: Callable[..., object] = self._controller.update
        start = time.perf_counter()
        for case in self._cases * 4:
            update(*case)
        return (time.perf_counter() - start) / (4 * len(self._cases))
