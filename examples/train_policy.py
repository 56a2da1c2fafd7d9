"""Train a policy that recovers from any attitude and hovers, and save it for `--law`.

pip install ".[learn]" stable-baselines3 onnx
python examples/train_policy.py policy.onnx
flightstack hil upset --law policy.onnx
"""

import argparse

import gymnasium
import onnx
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

import hil.envs  # noqa: F401

VEHICLES = 64


def train(task: str, config: str, steps: int, seed: int) -> tuple[PPO, dict[str, str]]:
    """Return the trained model, and the metadata that names its observation and its action."""
    vehicles = DummyVecEnv([lambda: gymnasium.make(task, config=config).unwrapped] * VEHICLES)
    model = PPO(
        "MlpPolicy",
        # The observations are scaled already. Statistics that the file lacks would not fly.
        VecNormalize(VecMonitor(vehicles), norm_obs=False, gamma=0.98),
        learning_rate=lambda left: 1e-3 * left,
        n_steps=128,
        batch_size=1024,
        n_epochs=6,
        gamma=0.98,
        gae_lambda=0.9,
        policy_kwargs={"net_arch": [64, 64], "log_std_init": -0.7},
        # Without some exploration to the end, the recovery from inverted stays slow.
        ent_coef=0.003,
        seed=seed,
        verbose=1,
    )
    return model.learn(steps, log_interval=25), vehicles.get_attr("policy_metadata")[0]


def save(model: PPO, metadata: dict[str, str], path: str) -> None:
    """Write the policy's mean action as an ONNX file."""
    actor = torch.nn.Sequential(model.policy.mlp_extractor.policy_net, model.policy.action_net)
    observation = torch.zeros(1, *model.observation_space.shape)
    torch.onnx.export(actor, (observation,), path, dynamo=False)
    file = onnx.load(path)
    onnx.helper.set_model_props(file, metadata)
    onnx.save(file, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train a policy with PPO.")
    parser.add_argument("out", help="the ONNX file to write")
    parser.add_argument("--task", default="flightstack/Hover-v0")
    parser.add_argument(
        "--config", default="reference", help="such as the one that `identify` wrote"
    )
    parser.add_argument("--steps", type=int, default=2_500_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    # The network is so small that more threads only slow it down.
    torch.set_num_threads(1)
    save(*train(arguments.task, arguments.config, arguments.steps, arguments.seed), arguments.out)
