"""The compiled build and the plain one: the same bits, the same API, and no stale binary."""

import ast
import copy
import json
import os
import pickle
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import numpy as np
import pytest

import flightstack
from flightstack.build import BUILD, COMPILED
from flightstack.cli.main import run
from flightstack.logs.replay import replay
from scripts.compiling.modules import compiled_modules
from scripts.compiling.rewrite import rewritten
from tests.support import EXAMPLES, ROOT, fly, scenario

needs_compiled = pytest.mark.skipif(
    not COMPILED, reason="it compares the compiled build with the source"
)
EVERYTHING = """
steps:
  - takeoff: {height_m: 6, speed_m_s: 5}
  - flip: {direction: forward, half_turns: 2, duration_s: 1.5}
  - sticks: {duration_s: 0.7, roll_deg: 15, yaw_rate_deg_s: 40}
  - circle: {radius_m: 1, period_s: 4, turns: 0.5, flips: [{at_s: 0.5}]}
faults: [{kind: imu_gap, at_s: 8}, {kind: heading_jump, at_s: 9}, {kind: jammed_servo, at_s: 12}]
"""


def plain(*arguments):
    """Run a command on the checkout's own source, and return its JSON."""
    command = [sys.executable, "-m", "flightstack", *map(str, arguments), "--json"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE).stdout)


@needs_compiled
@pytest.mark.parametrize(
    "line",
    [
        "sim all.yaml --config field --seed 3",
        "hil flip --fault nan@2",
        "sim low.yaml --law pid --config examples/room.yaml",
        "sim upset --law ndi-paper --config paper",
    ],
)
def test_both_builds_fly_to_the_same_bits_and_replay_each_other(line, capsys):
    Path("all.yaml").write_text(EVERYTHING)
    Path("low.yaml").write_text("steps: [{takeoff: {height_m: 2, speed_m_s: 2}}, {flip: {}}]")
    arguments = line.replace("examples", str(EXAMPLES)).split()
    theirs = plain(*arguments, "--trace", "plain.csv")
    run([*arguments, "--trace", "compiled.csv", "--json"])
    ours = json.loads(capsys.readouterr().out)
    assert ours | {"log": ""} == theirs | {"log": ""}
    assert Path("plain.csv").read_bytes() == Path("compiled.csv").read_bytes()
    for from_s in (0.0, 3.0):
        result = replay(Path(theirs["log"]), from_s=from_s)
        assert result.ticks > 200 and (result.differing, result.note) == (0, "")
    result = plain("replay", ours["log"], "--from", 3)
    assert result["same"] and result["started_s"] > 1.0


@pytest.mark.both_builds
def test_the_version_says_which_build_runs(capsys):
    assert run(["--version"]) == 0
    assert capsys.readouterr().out == f"flightstack, version {flightstack.__version__} ({BUILD})\n"
    assert (Path(flightstack.__file__).parent == ROOT / "flightstack") != COMPILED


@pytest.mark.both_builds
def test_a_users_law_sees_the_same_api():
    state = flightstack.State(position=(1, 2, 3))
    assert state == pickle.loads(pickle.dumps(state)) == copy.deepcopy(state) != flightstack.State()
    assert hash(state) == hash(copy.copy(state)) and "position=(1" in repr(state)
    with pytest.raises(AttributeError):
        state.airborne = True
    allocator = flightstack.Allocator(flightstack.load_config())
    moments = ((0.5, 0.0, 0.0), [0.5, 0, 0], np.array([0.5, 0.0, 0.0], np.float32))
    assert len({allocator.collectives(state.rotors, np.float32(13), m) for m in moments}) == 1


@pytest.mark.both_builds
def test_a_fault_in_the_step_is_reported_with_its_line_in_the_source():
    flown = fly(scenario({"hold": {"duration_s": 0.2}}, faults=[{"kind": "law_raises", "at_s": 0}]))
    line = int(next(text for text in flown.texts if "controller.py" in text).split(":")[-3])
    source = (ROOT / "flightstack" / "step" / "control" / "controller.py").read_text()
    assert "an injected fault" in source.splitlines()[line - 1]


def test_the_rewrite_moves_no_line_and_changes_no_function():
    def functions(source):
        found = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef))
        return {ast.dump(node, include_attributes=True) for node in found}

    for module in compiled_modules(ROOT):
        source = (ROOT / module).read_text()
        assert functions(source) <= functions(rewritten(source)), module


def test_the_one_edit_of_generated_code_is_refused_on_a_line_that_it_does_not_know(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from compiling.build import with_negations_mended

    branch = "    if (likely(cpy_r_r0.f0 != -113.0 && PyErr_Occurred())) goto CPyL3;"
    assert "f0 != -113.0 || !PyErr_Occurred())) goto" in with_negations_mended(branch)
    with pytest.raises(ValueError, match="cannot safely be mended"):
        with_negations_mended(branch.replace("likely(", "likely(ready && "))


def test_no_compiled_module_sums_a_generator():
    """From Python 3.12, `sum` compensates for rounding. mypyc's own loop over a generator does not."""
    for module in compiled_modules(ROOT):
        for node in ast.walk(ast.parse((ROOT / module).read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "sum":
                assert not isinstance(node.args[0], ast.GeneratorExp), f"{module}:{node.lineno}"


def test_with_no_compiler_the_wheel_is_plain_says_so_and_holds_no_old_binary(tmp_path):
    for name in ("flightstack", "hil", "configs", "scripts"):
        shutil.copytree(ROOT / name, name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.py", "setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, name)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    stale = Path(f"build/lib.{sysconfig.get_platform()}-{sys.implementation.cache_tag}/old.so")
    stale.parent.mkdir(parents=True)
    stale.touch()
    built = subprocess.run(
        [sys.executable, "-c", build],
        env=os.environ | {"CC": str(tmp_path / "no-compiler")},
        capture_output=True,
        text=True,
        check=True,
        start_new_session=True,
    )
    names = zipfile.ZipFile(next(Path("dist").glob("*.whl"))).namelist()
    assert "the plain Python is installed" in built.stderr
    assert (stale.parent / "flightstack").is_dir()
    version = subprocess.check_output(
        [sys.executable, "-m", "flightstack", "--version"], cwd=stale.parent
    )
    assert b"plain Python: the install found no C compiler" in version
    assert "flightstack/step/flight.py" in names and not [n for n in names if n.endswith(".so")]
