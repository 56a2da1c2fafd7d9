"""Measure both sides in turn, and print the ratios."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import click

from benchmark import limits, processes
from benchmark.ours import Ours
from flightstack.build import BUILD, COMPILED
from flightstack.cli.output import print_json, print_table
from flightstack.console import tell

CHECKOUT = Path(__file__).resolve().parents[2]
PLAIN = "plain_"
TARGETS = {
    "control_step_vs_rotorpy": 0.03,
    "tick_vs_rotorpy": 0.12,
    "latency_vs_echo": 1.0,
    "sim_vs_rotorpy": 0.012,
    "env_vs_rotorpy": 0.05,
    "vector_env_vs_rotorpy": 0.2,
    "plain_tick_vs_rotorpy": 1.0,
}
DIFFERENCES = {
    "control_step_vs_rotorpy": "Ours also has the filters, the servo model, the observers, the jam "
    "detector and the allocation within limits. RotorPy's SE3Control has only the law, on the true "
    "state, in numpy.",
    "tick_vs_rotorpy": "Ours is a whole tick from MAVLink bytes to bytes, on the mixer route, with "
    "safety, guidance and the log. RotorPy's is the same call of SE3Control.",
    "latency_vs_echo": "The bare loop decodes every frame with pymavlink, and answers with a constant. "
    "Ours decodes with its own parser and runs the step, on the direct route. Both wait on a "
    "pseudo-terminal, which is much of the time.",
    "sim_vs_rotorpy": "Ours takes one midpoint step of 4 ms, where RotorPy calls SciPy's adaptive RK45 "
    "for each period. Ours also simulates the servos, the sensors and PX4's rate loop, runs the whole "
    "step, and scores the flight. RotorPy runs only its vehicle and its controller.",
    "env_vs_rotorpy": "One vehicle, for 20 ms. Ours runs five ticks of the plant, the sensors, the "
    "estimator and the rate loop, and draws a plant at each reset. RotorPy takes one RK4 step in PyTorch.",
    "vector_env_vs_rotorpy": "The same, for 64 vehicles. Ours steps them in turn on one core.",
    "large_vector_env_vs_rotorpy": "The same, for 1024 vehicles, where RotorPy's batches gain.",
}


def _ratios(rounds: int, folder: Path) -> dict[str, float]:
    from benchmark.peer import Peer

    ours = Ours(folder)
    peer, rows = Peer(ours.period), []
    for _ in range(rounds):
        their_second, our_second = peer.simulated_second(), ours.simulated_second()
        step, theirs, tick = ours.control_step(), peer.control_step(), ours.tick()
        rows.append(
            {
                "control_step_vs_rotorpy": step / theirs,
                "tick_vs_rotorpy": tick / theirs,
                "sim_vs_rotorpy": our_second / their_second,
                "control_step_us": 1e6 * step,
                "tick_us": 1e6 * tick,
                "rotorpy_control_step_us": 1e6 * theirs,
                "simulated_second_ms": 1e3 * our_second,
                "rotorpy_simulated_second_ms": 1e3 * their_second,
            }
        )
    return {key: statistics.median(row[key] for row in rows) for key in rows[0]}


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--seconds", default=12.0, type=click.FloatRange(1.0), help="Of each latency run.")
@click.option(
    "--limits",
    "find_limits",
    is_flag=True,
    help="Also find the most delay that the demo flies with.",
)
@click.option(
    "--hours",
    default=0.0,
    type=click.FloatRange(0.0, 23.0),
    help="Also watch memory and the tick's time over this long a flight.",
)
@click.option(
    "--rate", default=250, type=click.IntRange(100, 400), help="The loop rate of that flight."
)
@click.option("--ratios-only", is_flag=True, hidden=True)
def main(
    as_json: bool, seconds: float, find_limits: bool, hours: float, rate: int, ratios_only: bool
) -> None:
    """Measure the loop beside RotorPy and a bare pymavlink loop. Run it on an idle computer.

    The figures are those of the compiled build, with the plain build's beside them. The exit status
    is 1 if a ratio misses its target.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tell(f"Timing the law, the tick and the simulation ({BUILD})")
        results = _ratios(9, folder)
        tell("Timing `fly` on a pseudo-terminal, idle and with every core loaded")
        results |= processes.race(seconds, folder)
        results["latency_vs_echo"] = results["fly_idle_p50_ms"] / results["bare_idle_p50_ms"]
        if ratios_only:
            print_json(results)
            return
        results |= {PLAIN + key: value for key, value in _plain_results(seconds).items()}
        tell("Timing the environments")
        results |= _environments()
        results["compiled"] = float(COMPILED)
        results["waiting_cpu_percent"] = processes.waiting_cpu_percent(folder)
        results |= limits.loop_rates()
        if find_limits:
            results["longest_known_delay_ms"] = limits.longest_delay("vehicle", True)
            results["longest_unknown_delay_ms"] = limits.longest_delay("plant", False)
        if hours:
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                results |= fresh.submit(limits.long_flight, hours, rate, folder).result()
    if as_json:
        print_json({**results, "differences": DIFFERENCES})
    else:
        _show(results)
    raise SystemExit(int(not all(results[key] <= most for key, most in TARGETS.items())))


def _environments() -> dict[str, float]:
    """PyTorch is imported only now, so that its threads do not disturb the other timings."""
    from benchmark.environments import environment_ratios

    return environment_ratios()


def _plain_results(seconds: float) -> dict[str, float]:
    """Measure the checkout's own source in a new process, again in turn with the peers."""
    command = [sys.executable, "-m", "benchmark", "--ratios-only", "--seconds", str(seconds)]
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT)}
    results: dict[str, float] = json.loads(subprocess.check_output(command, env=environment))
    return results


def _show(results: dict[str, float]) -> None:
    def cells(key: str) -> tuple[str, ...]:
        return key, *(f"{results[k]:.4g}" if k in results else "" for k in (key, PLAIN + key))

    def verdict(key: str) -> str:
        if key not in TARGETS:
            return ""
        return f"{TARGETS[key]:g}: {'met' if results[key] <= TARGETS[key] else 'MISSED'}"

    ratios = [(*cells(key), verdict(key), verdict(PLAIN + key)) for key in DIFFERENCES]
    print_table(("ours over the peer's", BUILD, "plain", "target", "plain target"), ratios)
    click.echo("".join(f"\n{key}: {words}" for key, words in DIFFERENCES.items()) + "\n")
    rest = [key for key in results if key not in DIFFERENCES and not key.startswith(PLAIN)]
    print_table(("figure", BUILD, "plain"), map(cells, rest))


if __name__ == "__main__":
    main(prog_name="scripts/bench")
