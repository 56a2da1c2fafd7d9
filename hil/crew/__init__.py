"""A simulated pilot and planner, who steer a random flight and hand it over to each other."""
