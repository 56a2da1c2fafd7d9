"""The commands, code and links in README.md and docs/, as the Markdown has them now."""

import os
import re
import shlex
import shutil
from contextlib import chdir
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from pathlib import Path

import click
import pytest
from ruamel.yaml import YAML

from flightstack.cli.main import flightstack
from flightstack.config.writing import to_yaml
from tests.docs.desk import at_the_desk, values_of
from tests.support import EXAMPLES, PX4_BUILD, ROOT, free_port, needs_px4

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)

NOT_RUN = {
    r"(sudo|systemctl|journalctl) ": "it needs root or systemd",
    r"(python3 -m venv|(\S+/)?pip (install|wheel)|source \S+/activate)\b": "it installs software",
    r"scripts/(test|bench|pin|demo)\b": "it installs software, and may run these tests",
    r"bin/px4$": "it is PX4's own program",
    r"flightstack hil \w+ --pixhawk /dev/": "it needs a board in HITL: see tests/px4/test_hitl.py",
    r"python examples/inverted_circle\.py$": "tests/lab/test_mavsdk.py flies it, in real time",
}
SMALLER = {r"--runs \d+": "--runs 1", r"--from \d+": "--from 1", "sim identify": "sim brief.yaml"}
# brief.yaml is the scenario `identify`, with its excitation cut to this.
BRIEF_S = 14
# The first row that matches gives a command's exit status, and something that it must say.
EXPECTED = (
    (r"--version", 0, r"flightstack, version \d"),
    (r"(.* )?--help", 0, "Usage: flightstack"),
    (r"config --reference", 0, "mass_kg"),
    (r"plan ", 0, "kept for feedback"),
    (r"config ", 0, r"hover_collective_deg: \d"),
    (r"hil (--serve|--pixhawk) ", 0, r"Serving the (?s:.*)No crash"),
    (r"(hil|fly) .*--setpoints", 0, "Ready: the planner may arm"),
    (r"hil --pilot", 0, "Ready: arm"),
    (r"(sim|hil) .*--fault (hang|push)@", 1, "no crash, but not completed"),
    (r"hil examples/autorotation", 1, r"touchdown speed, down\W+0\.\d"),
    (r"campaign .*motor_stop", 1, "Touchdowns with no drive"),
    (r"(sim|hil) ", 0, "completed, with no crash"),
    (r"campaign ", 0, "0 crash"),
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
PLAN_IN_ENU = "t,x,y,z\n0,0,0,1.5\n1,0.1,0,1.5\n2,0.2,0,1.5\n"


def blocks(page, *languages):
    return [text for language, text in FENCE.findall(page.read_text()) if language in languages]


def prose(page):
    return FENCE.sub("", page.read_text())


def my_yaml(page):
    """The page's own config, or else that of the first-flight guide, which the others build on."""
    configs = [text for text in blocks(page, "yaml") if "extends:" in text]
    text = configs[0] if configs else my_yaml(ROOT / "docs/first-flight.md")
    if page.name == "lab.md":
        room = YAML(typ="safe").load((EXAMPLES / "room.yaml").read_text())
        return to_yaml(YAML(typ="safe").load(text) | room)
    return text


def brief_identify():
    scenario = (ROOT / "configs/scenarios/identify.yaml").read_text()
    return re.sub(r"(excite: {duration_s:) \d+", rf"\1 {BRIEF_S}", scenario)


@dataclass(frozen=True)
class Command:
    """Two are equal if they have the same words, and the same `my.yaml` if they use one."""

    words: tuple[str, ...]
    config: str = ""
    page: str = field(default="", compare=False)
    earlier: tuple["Command", ...] = field(default=(), compare=False, repr=False)

    def __str__(self):
        return " ".join(self.words)

    @property
    def outputs(self):
        return values_of(self.words, "--out", "-o", "--log-dir", "--svg")

    @property
    def maker(self):
        """The last command before it on its page that writes something that it reads."""
        read = {word.split("/")[0] for word in self.words if word not in self.outputs}
        return next((c for c in reversed(self.earlier) if read & set(c.outputs)), None)


def commands_of(page):
    found = []
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        for size, smaller in SMALLER.items():
            line = re.sub(size, smaller, line)
        words = shlex.split(line, comments=True)
        while words and re.match(r"[A-Z_0-9]+=", words[0]):
            del words[0]
        if words:
            config = my_yaml(page) if "my.yaml" in words else ""
            found.append(Command(tuple(words), config, page.name, tuple(found)))
    return found


def is_run(command):
    return not any(re.match(pattern, str(command)) for pattern in NOT_RUN)


def cases(commands):
    return [
        pytest.param(c, id=f"{c.page}: {c}", marks=[needs_px4] * ("--px4" in c.words))
        for c in commands
    ]


COMMANDS = list(dict.fromkeys(command for page in PAGES for command in commands_of(page)))


def arguments(command):
    """The command's arguments as a shell would give them, but on places of our own."""
    words = command.words[: command.words.index(">")] if ">" in command.words else command.words
    given = []
    for before, word in pairwise(words):
        word = PX4_BUILD if before == "--px4" else word
        if address := re.fullmatch(r"((?:udp|tcp)\w*:127\.0\.0\.1):\d+", word):
            word = f"{address[1]}:{free_port()}"
        elif before in ("--serve", "--pixhawk", "--setpoints"):
            assert word.startswith("/"), f"{word} is neither a path nor on loopback"
            word = f"./{Path(word).name}"
        given += sorted(map(str, Path().glob(word))) if "*" in word else [word]
    return given


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """Runs a command once, in its own folder. Gives the folder, the exit status and the output."""

    def log_of(*flight, config=""):
        folder, status, said = run_once(Command(("flightstack", "sim", *flight), config))
        assert status == 0, said
        return next(folder.glob("logs/*.ulg"))

    def lay_out(command):
        if command.maker:
            shutil.copytree(run_once(command.maker)[0], ".", dirs_exist_ok=True)
        shutil.copytree(EXAMPLES, "examples", dirs_exist_ok=True)
        Path("logs").mkdir(exist_ok=True)
        Path("plan.csv").write_text(PLAN_IN_ENU)
        Path("brief.yaml").write_text(brief_identify())
        if command.config:
            Path("my.yaml").write_text(command.config)
        for name in set(FLIP_LOGS) & set(command.words):
            shutil.copy(log_of("flip"), "logs" if "*" in name else name)
        if command.words[1:3] == ("identify", "LOG"):
            shutil.copy(log_of("brief.yaml", "--config", "my.yaml", config=command.config), "LOG")
        if command.words[1:3] == ("report", "logs"):
            shutil.copy(log_of("flip"), "logs")

    @cache
    def run_once(command):
        folder = tmp_path_factory.mktemp("page")
        with chdir(folder):
            lay_out(command)
            return folder, *at_the_desk(arguments(command))

    return run_once


@pytest.mark.parametrize("command", cases(filter(is_run, COMMANDS)))
def test_a_command_does_what_its_page_says(command, ran):
    program, _, line = str(command).partition(" ")
    rows = [row for row in EXPECTED if re.match(row[0], line)]
    assert program == "flightstack" and rows, "add this command to EXPECTED or to NOT_RUN"
    _, wanted, words = rows[0]
    folder, status, said = ran(command)
    assert status == wanted and re.search(words, said), said
    assert all((folder / name).stat().st_size for name in command.outputs)
    for name in values_of(command.words, ">"):
        assert said == (ROOT / name).read_text()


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


@pytest.mark.parametrize("command", cases(c for c in COMMANDS if not is_run(c)))
def test_a_command_that_cannot_run_here_names_things_that_exist(command):
    program, *words = command.words
    if program == "flightstack":
        check_names(words)
    if program.startswith("scripts/"):
        assert (ROOT / program).is_file() and os.access(ROOT / program, os.X_OK)
    for word in words:
        if word.startswith(("examples/", "tests/")):
            assert (ROOT / word.partition("::")[0]).exists()


@pytest.mark.parametrize(
    "code", [pytest.param(code, id=page.name) for page in PAGES for code in blocks(page, "python")]
)
def test_a_python_block_runs(code, capsys):
    exec(code, {"__name__": "__main__"})
    assert bool(capsys.readouterr().out) == ("print(" in code)


def test_no_block_is_in_a_language_that_these_tests_would_miss():
    languages = {language for page in PAGES for language, _ in FENCE.findall(page.read_text())}
    assert languages - {"", "text", "yaml"} == {"sh", "python"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_inline_commands_and_their_flags_exist(page):
    for span in re.findall(r"`([^`]+)`", prose(page)):
        if re.match(r"flightstack\s", span):
            check_names(span.split()[1:])


def anchors(page):
    """As GitHub makes them from the headings."""
    found = []
    for heading in re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE):
        slug = re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-")
        found.append(slug)
    return {f"{s}-{n}" if (n := found[:i].count(s)) else s for i, s in enumerate(found)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", re.sub(r"`[^`]+`", "", prose(page))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
