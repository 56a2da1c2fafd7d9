"""Connect the simulated plant to real PX4."""
