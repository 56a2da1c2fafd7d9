"""The control laws, allocation, and the map to the servos."""
