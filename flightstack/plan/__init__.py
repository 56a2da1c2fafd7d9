"""What is worked out before a flight: the route, its checks, and the flip plans."""
