"""Ports, MAVLink framing, and PX4's way of being spoken to."""
