"""Random plants, missions and faults for campaigns. The controller is never told the values."""
