"""From a scenario or the sticks to a setpoint."""
