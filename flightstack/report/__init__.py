"""Pages made from logs."""
