"""Whether the vehicle is on the ground or in the air, and what that allows."""
