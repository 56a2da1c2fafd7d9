"""Fit a vehicle's inertias, rotors, servos and delay to its flight logs."""
