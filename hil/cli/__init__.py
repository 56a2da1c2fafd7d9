"""The commands that hil adds to flightstack."""
