"""What comes before a flight: parameters, calibration, checks, and waiting to be armed."""
