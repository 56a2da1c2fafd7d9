"""The step: samples in and a command out, with no I/O and no clock."""
