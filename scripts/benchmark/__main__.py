"""Measure both sides in turn, and print the ratios."""

import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import click

from benchmark import limits, processes
from benchmark.ours import Ours
from flightstack.cli.output import print_json, print_table, tell

TARGETS = {
    "control_step_vs_rotorpy": 0.25,
    "tick_vs_rotorpy": 1.0,
    "latency_vs_echo": 3.0,
    "sim_vs_rotorpy": 0.1,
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
    help="Also watch memory over this long a flight.",
)
@click.option(
    "--rate", default=250, type=click.IntRange(100, 400), help="The loop rate of that flight."
)
def main(as_json: bool, seconds: float, find_limits: bool, hours: float, rate: int) -> None:
    """Measure the loop beside RotorPy and a bare pymavlink loop. Run it on an idle computer.

    Exit status 1 if a ratio misses its target.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tell("Timing the law, the tick and the simulation")
        results = _ratios(9, folder)
        tell("Timing `fly` on a pseudo-terminal, idle and with every core loaded")
        results |= processes.race(seconds, folder)
        results["latency_vs_echo"] = results["fly_idle_p50_ms"] / results["bare_idle_p50_ms"]
        results["waiting_cpu_percent"] = processes.waiting_cpu_percent(folder)
        results |= limits.loop_rates()
        if find_limits:
            results["longest_known_delay_ms"] = limits.longest_delay("vehicle", True)
            results["longest_unknown_delay_ms"] = limits.longest_delay("plant", False)
        if hours:
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                results |= fresh.submit(limits.memory_over, hours, rate, folder).result()
    if as_json:
        print_json(results)
    else:
        _show(results)
    raise SystemExit(int(not all(results[key] <= most for key, most in TARGETS.items())))


def _show(results: dict[str, float]) -> None:
    verdicts = [
        (k, f"{results[k]:.3f}", f"{most:g}", "met" if results[k] <= most else "MISSED")
        for k, most in TARGETS.items()
    ]
    print_table(
        (
            "ours over the peer's",
            "ratio",
            "target",
            "",
        ),
        verdicts,
    )
    click.echo()
    print_table(
        ("figure", "value"),
        [(key, f"{value:.4g}") for key, value in results.items() if key not in TARGETS],
    )


if __name__ == "__main__":
    main(prog_name="scripts/bench")
