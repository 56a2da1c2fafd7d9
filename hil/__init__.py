"""Simulated aircraft for flightstack."""
