"""Build the package, with its tick compiled where that is possible. `setup.cfg` has the rest.

An editable install is never compiled, so a checkout always runs its present source.
FLIGHTSTACK_PLAIN=1 skips the compiler for any other install.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent
sys.path.insert(0, str(ROOT / "scripts"))
WANTS_PLAIN = os.environ.get("FLIGHTSTACK_PLAIN", "0") not in ("", "0")


class WithBinaries(Distribution):
    """Marks the wheel as being for one platform and one Python."""

    def has_ext_modules(self) -> bool:
        return not WANTS_PLAIN


class CompileTheTick(build_ext):
    """Compile, or else leave the plain Python and say why."""

    def run(self) -> None:
        if self.editable_mode or self.inplace:
            return
        from compiling.build import compile_into

        target = Path(self.build_lib).resolve()
        # setuptools keeps this folder between builds, and an old binary would hide the new source.
        for stale in target.rglob("*.so"):
            stale.unlink()
        tell("flightstack: compiling the tick, which takes some minutes.")
        try:
            compile_into(ROOT, target)
        except (Exception, SystemExit) as error:
            tell(
                f"flightstack: the tick could not be compiled ({error}), so the plain Python is "
                "installed. It flies the same, but more slowly. For the compiled build, install a C "
                "compiler and Python's headers (on Debian: build-essential python3-dev), and install again."
            )


def tell(text: str) -> None:
    """pip hides a build's output unless it is given -v, so the terminal is written to directly."""
    print(text, file=sys.stderr)
    with suppress(OSError), Path("/dev/tty").open("w") as terminal:
        if not sys.stderr.isatty():
            print(f"\r{text}", file=terminal)


setup(distclass=WithBinaries, cmdclass={"build_ext": CompileTheTick})
