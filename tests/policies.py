"""`python -m tests.policies POLICY.onnx RUNS SEED`: judge a hover policy in whole flights.

It is let go at any attitude on drawn plants, over MAVLink. With PX4_BUILD set, it also flies through PX4.
"""

import sys
from collections import Counter
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from flightstack import load_config
from hil.campaign.workers import cores, local_workers
from hil.draws.plant import draw_plant
from tests.support import PX4_BUILD, fly, scenario

HELD_M = 0.1
SETTLING_S = 3.0


def recovery(law, seed):
    """Return what failed, the furthest that it strayed, and its worst error once settled."""
    upset = Rotation.random(random_state=seed).as_euler("xyz", degrees=True).tolist()
    file = scenario({"hold": {"duration_s": 6}}, start={"height_m": 7.2, "upset_deg": upset})
    flown = fly(file, *draw_plant(load_config(), seed)[0], law=law, seed=seed, on="hil")
    settled = (flown.t > SETTLING_S) & (flown.t < 6)
    failed = flown.verdict.crash or flown.verdict.failure or "inverted" * int(flown.upright[-1] < 0)
    return failed, np.nanmax(flown.error), np.nanmax(flown.error[settled], initial=0.0)


def through_px4(law, seed):
    """Take off, hold, move and land on a plant that is 7 % heavy."""
    move = {"waypoints": {"points": [{"north_m": 1.5, "east_m": 0, "height_m": 3}]}}
    hold = {"hold": {"duration_s": 5}}
    file = scenario({"takeoff": {"height_m": 2}}, hold, move, hold, {"land": {}})
    mass = 1.07 * load_config().vehicle.mass_kg
    flown = fly(file, f"plant.mass_kg={mass}", law=law, seed=seed, on="px4")
    held = [leg for leg in flown.world.judge._route.legs if leg.path.duration == 5]
    rows = np.any([np.abs(flown.t - leg.start - 3.5) < 1.5 for leg in held], axis=0)
    return flown.verdict, flown.error[rows].max()


if __name__ == "__main__":
    from tests import policies

    policy, runs, first = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    with local_workers(cores()) as pool:
        results = list(pool.map(partial(policies.recovery, policy), range(first, first + runs)))
    failures = Counter(failed for failed, _, _ in results if failed)
    errors = np.array([error for failed, _, error in results if not failed])
    print(
        f"{len(errors)} of {runs} recovered, and {np.sum(errors < HELD_M)} of those then held within "
        f"{HELD_M} m: median {np.median(errors):.3f} m, worst {errors.max():.3f} m."
    )
    for failure, count in failures.items():
        print(f"{count} ended with: {failure}.")
    if PX4_BUILD:
        verdicts, errors = zip(*(through_px4(policy, first + n) for n in range(5)), strict=True)
        share = min(verdict.figures.get("own_law_percent", 0.0) for verdict in verdicts)
        print(
            f"Through PX4 SITL, {sum(verdict.completed for verdict in verdicts)} of 5 completed, and held "
            f"within {max(errors):.3f} m. The policy flew at least {share:.0f} % of the time in the air."
        )
