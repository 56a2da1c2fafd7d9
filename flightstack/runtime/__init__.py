"""The real-time loop and systemd: everything that has a clock."""
