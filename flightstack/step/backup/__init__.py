"""What lands the vehicle after an exception in a stage. It runs none of the stages' code."""
