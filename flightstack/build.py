"""Which of the two builds is running."""

from pathlib import Path

from flightstack.step import flight

# The compiled build puts a binary beside each module of the tick, and Python prefers it to the source.
COMPILED = not flight.__file__.endswith(".py")
# pip hides what a build prints, so one that was meant to compile and could not leaves its reason here.
_NOTE = Path(__file__).with_name("not_compiled.txt")
NOT_COMPILED_BECAUSE = _NOTE.read_text() if _NOTE.exists() else ""
BUILD = "compiled" if COMPILED else ": ".join(filter(None, ("plain Python", NOT_COMPILED_BECAUSE)))
