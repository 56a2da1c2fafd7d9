"""Writing, reading, replaying and showing flight logs."""
