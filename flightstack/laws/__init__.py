"""A user's own control law: its interface, how it is loaded, and trained policies."""
