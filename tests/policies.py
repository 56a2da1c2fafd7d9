"""`python -m tests.policies POLICY.onnx RUNS SEED`: judge a hover policy in whole flights.

It is let go at any attitude on drawn plants, over MAVLink. With PX4_BUILD set, it also flies through PX4.
"""

import sys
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
    for number, (failed, strayed, _) in enumerate(results, first):
        if failed:
            print(f"seed {number}: {failed}, {strayed:.2f} m away")
    errors = np.array([error for failed, _, error in results if not failed])
    print(
        f"{len(errors)} of {runs} recovered. {np.sum(errors < HELD_M)} then held within {HELD_M} m: "
        f"median {np.median(errors):.3f}, worst {errors.max():.3f} m"
    )
    for number in range(first, first + 5) if PX4_BUILD else ():
        verdict, error = through_px4(policy, number)
        share = verdict.figures.get("own_law_percent", 0.0)
        print(
            f"PX4: completed {verdict.completed}, held within {error:.3f} m, {share:.0f} % by the policy"
        )
