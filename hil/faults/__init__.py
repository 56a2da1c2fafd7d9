"""Failures that a scenario injects."""
