"""The manual's pages, and the commands and files that they show."""

import re
import shlex
from dataclasses import dataclass, field

import click
from ruamel.yaml import YAML

from flightstack.cli.main import flightstack
from flightstack.config.writing import to_yaml
from tests.docs.desk import values_of
from tests.support import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
LOOKS_LIKE_A_COMMAND = re.compile(
    r"(\$ |[A-Z_0-9]+=\S+ )*((flightstack|python3?|pip|mkdocs|dask|sudo) \S|scripts/\w+( |$))"
)
SUBCOMMANDS = flightstack.list_commands(click.Context(flightstack))
# Each command is made quick, and its placeholders are filled in.
REWRITTEN = {
    r"--runs \d+": "--runs 1",
    r"--from \d+": "--from 1",
    r"sim identify": "sim brief.yaml",
    r"\bCONFIG\b": "reference",
    r"\bSEED\b": "1",
    r"\bPITCH\b": "8",
    r"--serve URL\b": "--serve /tmp/pixhawk",
}


def blocks(page, *languages):
    return [text for language, text in FENCE.findall(page.read_text()) if language in languages]


def prose(page):
    return FENCE.sub("", page.read_text())


def named_files(page):
    """The YAML blocks whose first line is a comment with a file's name."""
    named = ((re.match(r"# (\S+\.yaml)\n", text), text) for text in blocks(page, "yaml"))
    return {name[1]: text for name, text in named if name}


def files_of(page):
    """A page with no `my.yaml` builds on that of the first-flight guide."""
    files = named_files(ROOT / "docs/first-flight.md") | named_files(page)
    if page.name == "lab.md":
        room = YAML(typ="safe").load((EXAMPLES / "room.yaml").read_text())
        files["my.yaml"] = to_yaml(YAML(typ="safe").load(files["my.yaml"]) | room)
    return files


@dataclass(frozen=True)
class Command:
    """Two are equal if they have the same words, and read the same files of their pages."""

    words: tuple[str, ...]
    files: tuple[tuple[str, str], ...] = ()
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


def parsed(page, lines):
    found, files = [], files_of(page)
    for line in lines:
        for pattern, replacement in REWRITTEN.items():
            line = re.sub(pattern, replacement, line)
        words = shlex.split(line, comments=True)
        while words and re.match(r"[A-Z_0-9]+=", words[0]):
            del words[0]
        if words:
            read = tuple((name, text) for name, text in files.items() if name in words)
            found.append(Command(tuple(words), read, page.name, tuple(found)))
    return found


def block_commands(page):
    return parsed(page, "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines())


def inline_commands(page):
    """A span that begins with a subcommand, such as `hil demo`, counts too."""
    lines = []
    for span in re.findall(r"`([^`]+)`", prose(page)):
        first, *rest = span.split() or [""]
        if first in SUBCOMMANDS and rest:
            lines.append(f"flightstack {span}")
        elif LOOKS_LIKE_A_COMMAND.match(span):
            lines.append(span)
    return parsed(page, lines)
