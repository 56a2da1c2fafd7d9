"""Many flights at once: campaigns, and the published experiments."""
