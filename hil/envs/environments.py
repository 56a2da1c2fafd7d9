"""The environments' Gymnasium interface, for one vehicle and for many."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from flightstack.config.schema import Config
from flightstack.config.typed import nearest
from flightstack.errors import InputError
from flightstack.laws import spaces
from flightstack.laws.interface import Law
from flightstack.model.flip_plans import FlipPlans
from flightstack.plan.mission import Mission, Start
from flightstack.settings import load_config
from flightstack.step.parameters import Parameters
from hil.draws.plant import with_drawn_plant
from hil.envs.episode import Episode

Floats = NDArray[np.float32]
Info = dict[str, Any]

ACTIONS: Final = {"rates": spaces.RATES, "collectives": spaces.COLLECTIVES}
# The policy's rate, unless one is given, is the nearest to this that divides the loop's.
USUAL_RATE_HZ: Final = 50.0


class _Setup:
    """An environment's options, and all that its episodes share."""

    def __init__(
        self,
        task: str,
        config: str | Path | Config = "reference",
        overrides: Sequence[str] = (),
        action: str = "rates",
        rate_hz: float | None = None,
        randomise: bool = True,
        render_mode: None = None,
        **unknown: object,
    ) -> None:
        if unknown:
            known = ["config", "overrides", "action", "rate_hz", "randomise"]
            raise InputError(f"{min(unknown)}: unknown option; {nearest(min(unknown), known)}")
        self._config = settings = load_config(config, overrides)
        loop_hz = settings.control.rate_hz
        if action not in ACTIONS:
            raise InputError(f"action: choose from {', '.join(ACTIONS)}, not {action!r}")
        if rate_hz is not None and not (rate_hz >= 5.0 and (loop_hz / rate_hz) % 1.0 < 1e-9):
            raise InputError(
                f"rate_hz: {rate_hz} must be at least 5, and divide control.rate_hz, {loop_hz}"
            )
        self.ticks = max(round(loop_hz / (rate_hz or USUAL_RATE_HZ)), 1)
        self.by_rates, self._task, self._randomise = action == "rates", task, randomise
        mission = Mission(settings, Law("ndi"), FlipPlans([], []), None, None)
        self._parameters, self._spaces = (
            Parameters(mission, Start.IN_THE_AIR),
            spaces.Spaces(settings),
        )
        # A vector that is cut to LARGEST may exceed it by a rounding error.
        most = spaces.LARGEST + 0.001
        self.observation_space = Box(-most, most, (spaces.OBSERVATION_SIZE,), np.float32)
        self.action_space = Box(-1.0, 1.0, (4,), np.float32)
        self.policy_metadata = {
            spaces.OBSERVATION_KEY: spaces.OBSERVATION,
            spaces.ACTION_KEY: ACTIONS[action],
            spaces.RATE_KEY: f"{loop_hz / self.ticks:g}",
        }

    def episode(self, chance: np.random.Generator) -> Episode:
        """Begin an episode, on the plant that a campaign would draw."""
        seed = int(chance.integers(2**31))
        world = with_drawn_plant(self._config, seed) if self._randomise else self._config
        return Episode(self._parameters, self._spaces, world, self._task, seed)


def _checked(actions: object, shape: tuple[int, ...]) -> list[Any]:
    array = np.asarray(actions, float)
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"an action must be finite, and of shape {shape}")
    rows: list[Any] = array.clip(-1.0, 1.0).tolist()
    return rows


class SingleEnv(gymnasium.Env[Floats, Floats]):
    """One vehicle. `policy_metadata` is what the policy's ONNX file must hold."""

    def __init__(self, task: str, **options: Any) -> None:
        self._setup = setup = _Setup(task, **options)
        self.observation_space, self.action_space = setup.observation_space, setup.action_space
        self.policy_metadata = setup.policy_metadata

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Floats, Info]:
        super().reset(seed=seed)
        self._episode = episode = self._setup.episode(self.np_random)
        return np.array(episode.observe(), np.float32), {"error_m": episode.error}

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, Info]:
        episode, setup = self._episode, self._setup
        reward = episode.step(tuple(_checked(action, (4,))), setup.by_rates, setup.ticks)
        observation = np.array(episode.observe(), np.float32)
        return observation, reward, episode.lost, episode.over, {"error_m": episode.error}


class VectorEnv(gymnasium.vector.VectorEnv[Floats, Floats, NDArray[Any]]):
    """Many vehicles on one core. As is Gymnasium's default, the step after an episode's last one resets it."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(self, task: str, num_envs: int = 1, **options: Any) -> None:
        self._setup = setup = _Setup(task, **options)
        self.num_envs, self.policy_metadata = num_envs, setup.policy_metadata
        self.single_observation_space = setup.observation_space
        self.single_action_space = setup.action_space
        self.observation_space = batch_space(setup.observation_space, num_envs)
        self.action_space = batch_space(setup.action_space, num_envs)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Floats, Info]:
        super().reset(seed=seed)
        self._episodes = [self._setup.episode(self.np_random) for _ in range(self.num_envs)]
        return self._observed()

    def step(
        self, actions: Floats
    ) -> tuple[Floats, NDArray[Any], NDArray[Any], NDArray[Any], Info]:
        episodes, setup, rewards = self._episodes, self._setup, np.zeros(self.num_envs)
        for n, action in enumerate(_checked(actions, (self.num_envs, 4))):
            if episodes[n].lost or episodes[n].over:
                episodes[n] = setup.episode(self.np_random)
            else:
                rewards[n] = episodes[n].step(tuple(action), setup.by_rates, setup.ticks)
        observations, info = self._observed()
        lost, over = [e.lost for e in episodes], [e.over for e in episodes]
        return observations, rewards, np.array(lost), np.array(over), info

    def _observed(self) -> tuple[Floats, Info]:
        errors = np.array([episode.error for episode in self._episodes])
        observations = np.array([episode.observe() for episode in self._episodes], np.float32)
        return observations, {"error_m": errors, "_error_m": np.ones(self.num_envs, bool)}
