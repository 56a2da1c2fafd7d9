"""Wires a plant to the step, either directly or through MAVLink and an autopilot."""
