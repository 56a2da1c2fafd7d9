"""Gymnasium environments. Importing this package registers them."""

import gymnasium

for _task in ("Hover", "Track", "Flip"):
    gymnasium.register(
        f"flightstack/{_task}-v0",
        entry_point="hil.envs.environments:SingleEnv",
        vector_entry_point="hil.envs.environments:VectorEnv",
        kwargs={"task": _task.lower()},
    )
