"""A MAVLink component, which both the planner's port and the ground station's link are built on."""
