"""Name what is wrong with a vehicle, from a log of any flight. The truth that a simulation logs is never read."""
