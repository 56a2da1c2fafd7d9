"""The step, and the loop that calls it."""
