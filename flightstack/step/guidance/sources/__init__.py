"""The sources. Each says what it wants as a `Request`, and holds no protection of its own."""
