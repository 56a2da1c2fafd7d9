"""HTML reports made from logs."""
