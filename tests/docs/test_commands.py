"""Every command and Python block in the manual is run here, or is listed with the reason why not."""

import os
import re
import shutil
import subprocess
import sys
from configparser import ConfigParser
from contextlib import chdir
from functools import cache
from itertools import pairwise
from pathlib import Path

import click
import pytest

from flightstack.cli.main import flightstack
from tests.docs.desk import at_the_desk, values_of
from tests.docs.pages import (
    FENCE,
    LOOKS_LIKE_A_COMMAND,
    PAGES,
    Command,
    block_commands,
    blocks,
    inline_commands,
    named_files,
)
from tests.support import EXAMPLES, PX4_BUILD, ROOT, free_port, needs_px4

# The test that runs each of these, and a word that shows that it still does.
RUN_ELSEWHERE = {
    "python examples/inverted_circle.py": ("tests/lab/test_mavsdk.py", "inverted_circle"),
    "python scripts/manual.py": ("tests/docs/test_site.py", "scripts/manual.py"),
    "flightstack figures": ("tests/cli/test_commands.py", '"figures", "--seeds"'),
    "python examples/rate_roll.py": ("tests/lab/test_mavsdk.py", "rate_roll"),
    "flightstack hil upset --law policy.onnx": ("tests/research/test_learning.py", "policy.onnx"),
    "mkdocs serve": ("tests/docs/test_site.py", '"serve"'),
}
NOT_RUN = {
    r"(sudo|systemctl|journalctl) ": "it needs root or systemd",
    r"(python3 -m venv|pip (install|wheel)|source \S+/activate)\b": "it installs software",
    r"scripts/test\b": "it runs these tests",
    r"(scripts/(bench|pin|results)\b|python -m tests\.)": "it is a measurement that takes minutes",
    r"scripts/wheels\b": "it compiles for many minutes, and then tests its own wheels",
    r"python examples/train_policy": "it trains for minutes, with PyTorch",
    r"dask |flightstack .* --cluster ": "tests/research/test_batches.py runs these on a free port",
    r"bin/px4$": "it is PX4's own program",
    r"flightstack hil \w+ --pixhawk /dev/": "it needs a board in HITL: see tests/px4/test_hitl.py",
}
# brief.yaml is the scenario `identify`, with its excitation cut to this.
BRIEF_S = 14
# The first row that matches gives a command's exit status, and something that it must say. The rows
# leave out the word `flightstack`.
EXPECTED = (
    (r"scripts/demo", 0, r"completed, with no crash(?s:.*)Report: "),
    (r"--version", 0, r"flightstack, version \d"),
    (r"(.* )?--help", 0, "Usage: flightstack"),
    (r"config --reference", 0, "mass_kg"),
    (r"plan ", 0, "kept for feedback"),
    (r"config ", 0, r"hover_collective_deg: \d"),
    (r"hil (--serve|--pixhawk) ", 0, r"Serving the (?s:.*)No crash"),
    (r"(hil|fly) .*--setpoints", 0, "Ready: the planner may arm"),
    (r"hil --pilot", 0, "Ready: arm"),
    (r"hil first.yaml --fault", 1, r"to inverted(?s:.*)PX4 has the(?s:.*)Took the(?s:.*)no crash"),
    (r"(sim|hil) .*--fault (hang|push)@", 1, "no crash, but not completed"),
    (r"hil examples/autorotation", 1, r"touchdown speed, down\W+0\.\d"),
    (r"campaign .*motor_stop", 1, "Touchdowns with no drive"),
    (r"(sim|hil) ", 0, "completed, with no crash"),
    (r"campaign ", 0, "0 crash"),
    (r"compare ", 0, r"tracking error(?s:.*)difference(?s:.*)Plots: "),
    (r"fly .*--arm", 0, r"Landed(?s:.*)Disarmed"),
    (r"fly ", 0, "Ready: arm"),
    (r"params apply .*--reboot", 0, r"read each back(?s:.*)PX4 is rebooting"),
    (r"params apply", 0, "read each back"),
    # No row may have the same value in both columns.
    (r"params --", 1, r"\A(?!(?s:.*)\| +(-?[\d.]+) +\| +\1 +\|)(?s:.*)\d+ differ"),
    (r"servo identify", 0, "All four rotors are right"),
    (r"servo calibrate", 0, "Saved rotor 4"),
    (r"servo tilt", 0, "right low"),
    (r"joystick calibrate", 0, "Saved in"),
    (r"joystick show", 0, "Non-zero inputs: axis 2"),
    (r"joystick$", 0, "A gamepad"),
    (r"check ", 0, "Ready to arm"),
    (r"identify ", 0, r"Config: \S*fitted.yaml"),
    (r"service ", 0, ""),
    (r"report ", 0, r"Report: \S+\.html"),
    (r"replay .*--law", 1, "commands differ"),
    (r"replay .*--from", 0, r"from the snapshot(?s:.*)bit for bit"),
    (r"replay ", 0, "bit for bit"),
)
FLIP_LOGS = ("LOG", "A.ulg", "B.ulg", "logs/flight-00001-*.ulg")
KNOWN_LANGUAGES = {"", "text", "yaml", "sh", "python"}
PLAN_IN_ENU = "t,x,y,z\n0,0,0,1.5\n1,0.1,0,1.5\n2,0.2,0,1.5\n"


def brief_identify():
    scenario = (ROOT / "configs/scenarios/identify.yaml").read_text()
    return re.sub(r"(excite: {duration_s:) \d+", rf"\1 {BRIEF_S}", scenario)


def is_run(command):
    line = str(command)
    return line not in RUN_ELSEWHERE and not any(re.match(pattern, line) for pattern in NOT_RUN)


def cases(commands):
    return [
        pytest.param(c, id=f"{c.page}: {c}", marks=[needs_px4] * ("--px4" in c.words))
        for c in commands
    ]


def every_command():
    """A command in a sentence is run too, unless it is only a part of one that is run from a block."""
    whole = [command for page in PAGES for command in block_commands(page)]
    always_run = [c.words for c in whole if is_run(c) and "--px4" not in c.words]
    inline = [
        command
        for page in PAGES
        for command in inline_commands(page)
        if not any(command.words[:2] == w[:2] and set(command.words) <= set(w) for w in always_run)
    ]
    return list(dict.fromkeys(whole + inline))


COMMANDS = every_command()


def arguments(command):
    """The command's arguments as a shell would give them, but on places of our own."""
    given = []
    for before, word in pairwise(command.words):
        word = PX4_BUILD if before == "--px4" else word
        if address := re.fullmatch(r"((?:udp|tcp)\w*:127\.0\.0\.1):\d+", word):
            word = f"{address[1]}:{free_port()}"
        elif before in ("--serve", "--pixhawk", "--setpoints"):
            assert word.startswith("/"), f"{word} is neither a path nor on loopback"
            word = f"./{Path(word).name}"
        given += sorted(map(str, Path().glob(word))) if "*" in word else [word]
    return given


def in_a_shell(program, words):
    """Run another program than flightstack. A script gets this environment, and makes none."""
    if program.startswith("scripts/"):
        shutil.copytree(ROOT / "scripts", "scripts", dirs_exist_ok=True)
        Path("scripts/environment.sh").write_text("root=.\nuse_environment() { :; }\n")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [program, *words], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    return done.returncode, done.stdout + done.stderr


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """Runs a command once, in its own folder. Gives the folder, the exit status and the output."""

    def log_of(*flight, files=()):
        folder, status, said = run_once(Command(("flightstack", "sim", *flight), files))
        assert status == 0, said
        return next(folder.glob("logs/*.ulg"))

    def lay_out(command):
        if command.maker:
            shutil.copytree(run_once(command.maker)[0], ".", dirs_exist_ok=True)
        shutil.copytree(EXAMPLES, "examples", dirs_exist_ok=True)
        Path("logs").mkdir(exist_ok=True)
        Path("plan.csv").write_text(PLAN_IN_ENU)
        Path("brief.yaml").write_text(brief_identify())
        for name, text in command.files:
            Path(name).write_text(text)
        for name in set(FLIP_LOGS) & set(command.words):
            shutil.copy(log_of("flip"), "logs" if "*" in name else name)
        if command.words[1:3] == ("identify", "LOG"):
            shutil.copy(log_of("brief.yaml", "--config", "my.yaml", files=command.files), "LOG")
        if command.words[1:3] == ("report", "logs"):
            shutil.copy(log_of("flip"), "logs")

    @cache
    def run_once(command):
        folder = tmp_path_factory.mktemp("page")
        with chdir(folder):
            lay_out(command)
            if command.words[0] == "flightstack":
                return folder, *at_the_desk(arguments(command))
            return folder, *in_a_shell(command.words[0], arguments(command))

    return run_once


@pytest.mark.parametrize("command", cases(filter(is_run, COMMANDS)))
def test_a_command_does_what_its_page_says(command, ran):
    line = str(command).removeprefix("flightstack ")
    rows = [row for row in EXPECTED if re.match(row[0], line)]
    assert rows, "add this command to EXPECTED, RUN_ELSEWHERE or NOT_RUN"
    _, wanted, words = rows[0]
    folder, status, said = ran(command)
    assert status == wanted and re.search(words, said), said
    assert all((folder / name).stat().st_size for name in command.outputs)


def check_names(words):
    """The command, its action and its flags must exist. Other words may be placeholders."""
    context, command = click.Context(flightstack), flightstack
    if words and not words[0].startswith("-"):
        command = flightstack.get_command(context, words[0])
        assert command is not None, f"there is no command {words[0]}"
    parameters = command.get_params(context)
    flags = {flag for p in parameters for flag in (*p.opts, *p.secondary_opts)}
    assert {word.partition("=")[0] for word in words if word.startswith("-")} <= flags, words
    for action in (p for p in parameters if p.name == "action" and words[1:]):
        assert words[1].startswith("-") or words[1] in action.type.choices, words


@cache
def source_of_the_tests():
    return "".join(path.read_text() for path in ROOT.glob("tests/**/*.py"))


@pytest.mark.parametrize("command", cases(c for c in COMMANDS if not is_run(c)))
def test_a_command_that_is_not_run_here_names_things_that_exist(command):
    program, *words = command.words
    if str(command) in RUN_ELSEWHERE:
        test, word = RUN_ELSEWHERE[str(command)]
        assert word in (ROOT / test).read_text()
    if program == "flightstack":
        check_names(words)
    if program.startswith("scripts/"):
        assert (ROOT / program).is_file() and os.access(ROOT / program, os.X_OK)
    if program == "pip":
        setup = ConfigParser()
        setup.read(ROOT / "setup.cfg")
        for extras in re.findall(r"\[([\w,]+)\]", str(command)):
            assert set(extras.split(",")) <= set(setup["options.extras_require"])
    for word in words:
        if word.startswith(("examples/", "tests/")):
            assert (ROOT / word.partition("::")[0]).exists()
        elif word.startswith("tests."):
            assert (ROOT / f"{word.replace('.', '/')}.py").exists()
    for name in " ".join(values_of(words, "-k")).split():
        assert name.isupper() or name in source_of_the_tests()


@pytest.mark.parametrize(
    "code", [pytest.param(code, id=page.name) for page in PAGES for code in blocks(page, "python")]
)
def test_a_python_block_runs(code, capsys):
    exec(code, {"__name__": "__main__"})
    assert bool(capsys.readouterr().out) == ("print(" in code)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_block_escapes_these_tests(page):
    assert {language for language, _ in FENCE.findall(page.read_text())} <= KNOWN_LANGUAGES
    for line in "".join(blocks(page, "", "text")).splitlines():
        assert not LOOKS_LIKE_A_COMMAND.match(line.strip()), "put a command in an `sh` block"
    read = {name for c in block_commands(page) if is_run(c) for name, _ in c.files}
    assert len(named_files(page)) == len(blocks(page, "yaml")), "begin YAML with `# NAME.yaml`"
    assert set(named_files(page)) <= read, "show a command that reads each YAML block"
