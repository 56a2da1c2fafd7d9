"""Monitors raise named events, and one state machine decides."""
