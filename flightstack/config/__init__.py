"""Typed settings and scenarios, read from hand-written files."""
