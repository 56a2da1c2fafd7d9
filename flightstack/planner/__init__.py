"""The `--setpoints` port, on which flightstack looks like PX4 to an external planner.

A separate process handles the MAVLink, so that incoming traffic cannot delay the control loop.
"""
