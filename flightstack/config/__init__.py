"""Typed settings and scenarios, read from files that people type."""
