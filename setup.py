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
    """Compile. With no compiler, leave the plain Python and a note of why. Any other failure ends the install."""

    def run(self) -> None:
        if self.editable_mode or self.inplace:
            return
        from compiling.build import NoCompiler, compile_into

        target = Path(self.build_lib).resolve()
        # setuptools keeps this folder between builds, and an old binary would hide the new source.
        note = target / "flightstack" / "not_compiled.txt"
        for stale in (*target.rglob("*.so"), note):
            stale.unlink(missing_ok=True)
        tell("flightstack: compiling the tick, which takes some minutes.")
        try:
            compile_into(ROOT, target)
        except NoCompiler as error:
            reason = "the install found no C compiler, or not Python's headers"
            note.write_text(reason)
            tell(
                f"flightstack: {reason} ({error}), so the plain Python is installed. It flies the same, "
                "but several times more slowly. Install a wheel, or build-essential and python3-dev."
            )
        except (Exception, SystemExit) as error:
            raise SystemExit(
                f"flightstack: the tick could not be compiled: {error}. The compiler's own messages are "
                "above. FLIGHTSTACK_PLAIN=1 installs the plain Python, which is several times slower."
            ) from None


def tell(text: str) -> None:
    """pip hides a build's output unless it is given -v, so the terminal is written to directly."""
    print(text, file=sys.stderr)
    with suppress(OSError), Path("/dev/tty").open("w") as terminal:
        if not sys.stderr.isatty():
            print(f"\r{text}", file=terminal)


setup(distclass=WithBinaries, cmdclass={"build_ext": CompileTheTick})
