"""`scripts/results [SECTION...]`: measure the figures of docs/results.md, and write them between its markers."""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

import flightstack
from tests.support import EXAMPLES, PX4_BUILD, ROOT, fly, free_port

PAGE = ROOT / "docs" / "results.md"
FOLDER = tempfile.TemporaryDirectory()
# None of the campaigns' seeds was used in tuning.
SEED = 34_000_000
MISSIONS = int(os.environ.get("MISSIONS", 800))


def output(*command, **more):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, **more).stdout.strip()


def cli(line):
    return [sys.executable, "-P", "-m", "flightstack", *shlex.split(line), "--log-dir", FOLDER.name]


def campaign(line):
    return json.loads(output(*cli(f"campaign {line} --json"), cwd=ROOT))


def module(name, *words, **environment):
    command = [sys.executable, "-P", "-m", f"tests.{name}", *map(str, words)]
    return output(*command, env=os.environ | environment)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("|" + "|".join(map(str, line)) + "|" for line in lines)


def noted(heading, runs, *selection):
    """Run some tests on more seeds, and tabulate the greatest of each figure that they note."""
    notes, build = Path(FOLDER.name, "notes"), Path(flightstack.__file__).parents[1]
    notes.write_text("")
    command = ["-m", "pytest", "-q", "-n2", "--timeout=0", f"-opythonpath={build} .", *selection]
    environment = os.environ | {"FLIGHTSTACK_RUNS": str(runs), "FLIGHTSTACK_NOTES": str(notes)}
    said = output(sys.executable, *command, env=environment, cwd=ROOT)
    cells = defaultdict(list)
    for row, column, words, values in map(json.loads, notes.read_text().splitlines()):
        cells[row, column, words].append(values)
    worst = {key[:2]: key[2].format(*np.max(values, axis=0)) for key, values in cells.items()}
    rows, columns = (sorted({key[n] for key in worst}) for n in (0, 1))
    text = table(
        [heading, *columns], [[r, *(worst.get((r, c), "") for c in columns)] for r in rows]
    )
    failed = re.findall(r"(?m)^FAILED \S+::(\S+)", said)
    return text + "".join(f"\n\nAt this size, `{name}` misses its bound." for name in failed)


def experiments():
    said = output(sys.executable, "-P", "-m", "flightstack", "figures", "--seeds", "10")
    return re.sub(r" *\| *", "|", re.sub("-{3,}", "---", said))


def demo():
    cases = [
        ("`reference`, emulator", "reference", "hil", 3),
        ("`field`, `sim`", "field", "sim", 6),
    ]
    cases += [
        (f"`{size}.yaml`, emulator", EXAMPLES / f"{size}.yaml", "hil", 1)
        for size in ("small", "large")
    ]
    cases += [("`reference`, PX4 SITL", "reference", "px4", 3)] * bool(PX4_BUILD)
    keys, rows = ("flip_time_s", "flip_horizontal_m", "flip_vertical_m", "tracking_error_m"), []
    for name, config, on, count in cases:
        verdicts = [fly("demo", config=config, on=on, seed=SEED + n).verdict for n in range(count)]
        worst = [max(verdict.figures.get(key, 0.0) for verdict in verdicts) for key in keys]
        done = f"{sum(verdict.completed for verdict in verdicts)}/{count}"
        rows.append([name, done, *(f"{value:.3f}" for value in worst)])
    return table(
        ["vehicle", "completed", "flip time, s", "sideways, m", "vertical, m", "tracking, m"], rows
    )


def margins():
    return noted("vehicle", 1, "tests/control/test_margins.py", "-k", "plants_margins")


def causes(result):
    return "; ".join(f"{n} {cause}" for cause, n in result["crashes_by_cause"].items())


def crashes():
    """Two faults in each random mission, through a cluster of two workers. One is killed halfway, and replaced."""
    port, dask, memory = free_port(), [sys.executable, "-P", "-m", "dask"], []
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    address = f"tcp://127.0.0.1:{port}"
    worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]
    line = f"campaign random --fault-count 2 --runs {MISSIONS} --seed {SEED} --cluster {address} --json"
    with ExitStack() as stack:

        def start(command, **more):
            process = stack.enter_context(
                subprocess.Popen(command, stderr=subprocess.DEVNULL, **more)
            )
            stack.callback(process.kill)
            return process

        start([*dask, "scheduler", "--port", str(port), *local])
        doomed, _, began = start(worker), start(worker), time.monotonic()
        client = start(cli(line), stdout=(printed := stack.enter_context(tempfile.TemporaryFile())))
        while client.poll() is None:
            memory.append(psutil.Process(client.pid).memory_info().rss / 1e6)
            # Two workers fly about three runs in two seconds.
            if doomed.poll() is None and time.monotonic() - began > 0.35 * MISSIONS:
                doomed.kill()
                start(worker)
            time.sleep(1.0)
        killed, minutes = doomed.poll() is not None, (time.monotonic() - began) / 60.0
        printed.seek(0)
        result = json.load(printed)
    print(*(run["command"] + "  # " + run["why"] for run in result["worst"]), sep="\n")
    rows = [["`reference`, on a cluster", result]]
    for n, config in enumerate(("field", "examples/room.yaml"), 1):
        flags = f"--fault-count 2 --runs 60 --seed {SEED + n * 10**6} --config {config}"
        rows.append([f"`{config}`", campaign(f"random {flags}")])
    cells = [
        [name, r["runs"], r["crashes"], causes(r), r["needless_failsafes"]] for name, r in rows
    ]
    early, late = memory[len(memory) // 5], memory[-3]
    return table(["vehicle", "runs", "crashes", "by kind", "needless failsafes"], cells) + (
        f"\n\nThe cluster took {minutes:.0f} minutes, and {'one' if killed else 'no'} worker was killed on the way. "
        f"The command's memory was {early:.0f} MB after a fifth of that time, and {late:.0f} MB at the end."
    )


def campaigns():
    lines = (
        ("inverted", 100, "flip_vertical_m"),
        ("airshow", 20, "flip_vertical_m"),
        ("examples/catch.yaml --catch", 30, "catch_drop_m"),
        ("random --fault-kind motor_stop", 20, "autorotation_after_s"),
        *(
            (f"upset --config field --fault jammed_servo@3,size={pitch}", 10, "touchdown_m_s")
            for pitch in (2, 8, 18)
        ),
    )
    rows = []
    for line, runs, key in lines:
        result = campaign(f"{line} --runs {runs} --seed {SEED}")
        values = [
            t["figures"][key]
            for t in json.loads(Path(result["file"]).read_text())["trials"]
            if key in t["figures"]
        ]
        spread = f"`{key}` {np.median(values):.2f}, {max(values):.2f}"
        rows.append([line, runs, result["crashes"], result["needless_failsafes"], spread])
    return table(["campaign", "runs", "crashes", "needless failsafes", "median, worst"], rows)


def rescue():
    files = ("tests/pilot/test_piloting.py", "tests/flights/test_jammed_servo.py")
    return noted("flight", 30, *files, "-k", "rescue_from or upright_flight")


def no_position():
    return noted(
        "vehicle", 4, "tests/flights/test_blind_landing.py", "-k", "gusty_wind or poses_that"
    )


def aerobatics():
    files = ("tests/flights/test_aerobatics.py", "tests/flights/test_any_attitude.py")
    return noted("flight", 3, *files, "-k", "target_for")


def autorotation():
    return noted("motor stops at", 3, "tests/flights/test_autorotation.py", "-k", "target")


def verdict():
    counts = re.findall(r"(?m)^\| (\w+) \| (\d+) \| (\d+) \| (.*) \|$", module("defects", 34, SEED))
    right, runs = (sum(int(row[n]) for row in counts) for n in (2, 1))
    missed = "; ".join(f"`{kind}` as {taken}" for kind, _, _, taken in counts if taken)
    return f"The verdict was right in {right} of {runs} flights." + f" It took {missed}." * bool(
        missed
    )


def identification():
    return noted("figure", 6, "tests/identify/test_accuracy.py", "-k", "drawn_plants")


def mpc():
    laws = "--law ndi --law pid --law examples/mpc.py:Mpc"
    said = output(*cli(f"compare inverted {laws} --runs 20 --seed {SEED}"), cwd=ROOT)
    rows = re.findall(r"(?m)^\| (?:20 runs|---|crashes|other|tracking).*", said)
    return re.sub(r" *\| *", "|", re.sub("-{3,}", "---", "\n".join(rows)))


def guard():
    return module("bad_steering", 1000, SEED).splitlines()[-2] + "."


def latency():
    return module("rate_latency") + " ms."


def policy():
    if not (path := os.environ.get("POLICY")):
        path = f"{FOLDER.name}/policy.onnx"
        trainer = ROOT / ".venv-bench/bin/python"
        subprocess.run([ROOT / "scripts/bench", "--help"], check=True, stdout=subprocess.DEVNULL)
        subprocess.run([trainer, EXAMPLES / "train_policy.py", path], check=True)
    lines = module("policies", path, 100, SEED).splitlines()
    return "\n".join(f"- {line}" for line in lines)


def speed():
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    results = json.loads(
        output(ROOT / "scripts/bench", "--json", "--seconds", "6", env=environment)
    )
    print(results)
    keys = [
        *results["differences"],
        "tick_us",
        "fly_idle_p99_ms",
        "fly_loaded_p99_ms",
        "fly_memory_mb",
    ]
    keys += [
        "first_command_s",
        "env_steps_per_s",
        "vector_env_steps_per_s",
        "highest_rate_at_921600_baud_hz",
    ]
    cells = [
        [
            f"`{key}`",
            *(
                f"{float(f'{results[k]:.3g}'):g}" if k in results else ""
                for k in (key, f"plain_{key}")
            ),
        ]
        for key in keys
    ]
    return table(["figure", "compiled", "plain"], cells)


def main(*names):
    known = re.findall(r"<!-- measured: (\w+) -->", PAGE.read_text())
    if unknown := set(names) - set(known):
        sys.exit(f"There is no section {min(unknown)}. Choose from {', '.join(known)}.")
    for name in names or known:
        began, text = time.monotonic(), globals()[name]()
        before, marker, rest = PAGE.read_text().partition(f"<!-- measured: {name} -->")
        PAGE.write_text(f"{before}{marker}\n\n{text}\n\n{rest[rest.index('<!-- end -->') :]}")
        print(f"{name}, in {time.monotonic() - began:.0f} s:\n{text}\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
