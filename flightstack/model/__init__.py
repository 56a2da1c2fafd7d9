"""Geometry, rotor theory, and the records that pass through a tick."""
