"""The judge, the figures and the trace, all taken from the true state."""
