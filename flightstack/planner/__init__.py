"""The port of `--setpoints`, on which a planner sees flightstack as it would see PX4.

The MAVLink is spoken by a process of its own, so that nothing that arrives can delay the tick.
"""
