"""Which of the two builds is running."""

from flightstack.step import flight

# The compiled build puts a binary beside each module of the tick, and Python prefers it to the source.
COMPILED = not flight.__file__.endswith(".py")
BUILD = "compiled" if COMPILED else "plain Python"
