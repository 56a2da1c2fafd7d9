"""Ports, MAVLink framing, and the protocol for talking to PX4."""
