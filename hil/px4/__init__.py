"""The plant behind real PX4."""
