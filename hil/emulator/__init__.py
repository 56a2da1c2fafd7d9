"""A Pixhawk running PX4, as a companion computer sees it."""
