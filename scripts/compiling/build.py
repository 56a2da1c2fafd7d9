"""Translate the modules to C with mypyc, and compile them on every core."""

import os
import re
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path
from typing import Any

from setuptools import Distribution, Extension
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError

from compiling.modules import compiled_modules
from compiling.rewrite import rewritten

PACKAGES = ("flightstack", "hil")
LIBRARY = "flightstack"
# Both builds must give the same bits. So no multiplication is fused with an addition, and the compiler
# leaves every transcendental function to the C library, as the interpreter does.
SAME_BITS = [
    "-ffp-contract=off",
    *(f"-fno-builtin-{name}" for name in ("sin", "cos", "tan", "exp", "log", "pow")),
]
# Optimising at link time inlines the vector functions, and mypyc's own helpers, into every module. That makes
# the code a fifth faster. -O3 and debugging symbols, which Python's own flags ask for, only slow the build.
SPEED = [
    *("-O2", "-flto=auto", "-g0", "-fno-math-errno"),
    *("-fno-semantic-interposition", "-fno-plt", "-fvisibility=hidden"),
]
# mypyc marks a failed float by -113.0 together with a pending exception. For a tuple of floats, it
# negates that test wrongly, so that reading any `Final` vector raises NameError.
WRONG_NEGATION = "!= -113.0 && PyErr_Occurred()"
RIGHT_NEGATION = "!= -113.0 || !PyErr_Occurred()"
# The only kind of line that is known to have it: a whole branch condition on a tuple's first float.
_NEGATED_BRANCH = re.compile(
    rf"\s*if \((likely\()?\w+(\.f0)+ {re.escape(WRONG_NEGATION)}\)?\) (goto \w+;|{{)"
)


class NoCompiler(Exception):
    """This computer cannot compile any Python extension."""


def with_negations_mended(source: str) -> str:
    """Return C source with mypyc's fault mended. Raises ValueError if it shows in a line of an unknown kind."""
    for line in source.splitlines():
        if "!= -113.0 &&" in line and not _NEGATED_BRANCH.fullmatch(line):
            raise ValueError(f"mypyc wrote a line that cannot safely be mended: {line.strip()}")
    return source.replace(WRONG_NEGATION, RIGHT_NEGATION)


def translate(root: Path) -> list[Extension]:
    """Write the C sources into the current folder, from a rewritten copy of the packages."""
    from mypyc.build import mypycify

    for package in PACKAGES:
        shutil.copytree(
            root / package, package, ignore=shutil.ignore_patterns("*.so", "__pycache__")
        )
    modules = compiled_modules(root)
    for module in modules:
        module.write_text(rewritten(module.read_text()))
    options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    # Compiled code raises an error where mypy has wrongly taken a branch for unreachable.
    options.append("--warn-unreachable")
    extensions: list[Extension] = mypycify(
        [*options, *map(str, modules)], multi_file=True, group_name=LIBRARY
    )
    sources = {path: path.read_text() for path in Path("build").glob("*.c")}
    if not any(WRONG_NEGATION in source for source in sources.values()):
        raise ValueError("this mypyc tests a tuple in another way: see WRONG_NEGATION")
    for path, source in sources.items():
        path.write_text(with_negations_mended(source))
    for extension in extensions:
        flags = [flag for flag in extension.extra_compile_args if flag != "-Werror"]
        extension.extra_link_args = [*SPEED, *SAME_BITS]
        extension.extra_compile_args = [*flags, *extension.extra_link_args]
    return extensions


class _OnEveryCore(build_ext):  # type: ignore[misc]
    """setuptools compiles the files of one extension in turn, and nearly all are in one."""

    def build_extensions(self) -> None:
        compile_in_turn = self.compiler.compile

        def compile_together(sources: list[str], **options: Any) -> list[str]:
            with ThreadPoolExecutor(self.parallel) as pool:
                objects = pool.map(lambda source: compile_in_turn([source], **options), sources)
                return [path for paths in objects for path in paths]

        self.compiler.compile = compile_together
        super().build_extensions()


def compile_into(root: Path, target: Path) -> None:
    """Put the binaries beside the Python files under `target`. After an exception there are none."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        # A missing compiler or header shows here, before the minutes that the rest takes.
        Path("probe.c").write_text("#include <Python.h>\n")
        try:
            _build([Extension("probe", ["probe.c"])], "probed")
        except CCompilerError as error:
            raise NoCompiler(str(error)) from None
        _build(translate(root), "binaries")
        shutil.copytree("binaries", target, dirs_exist_ok=True)


def _build(extensions: list[Extension], target: str) -> None:
    command = _OnEveryCore(Distribution({"ext_modules": extensions}))
    command.build_lib, command.build_temp, command.parallel = target, "objects", os.cpu_count()
    command.ensure_finalized()
    command.run()
