"""Local servers that speak OptiTrack's and Qualisys's protocols, with the plant's poses."""
