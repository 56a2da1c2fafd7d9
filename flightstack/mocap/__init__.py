"""Get poses from an OptiTrack or a Qualisys server, in a process of its own."""
