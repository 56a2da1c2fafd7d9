"""The simulated plant and autopilot. These two names are public, and every submodule is internal."""

from hil.api import Result, simulate

__all__ = ["Result", "simulate"]
