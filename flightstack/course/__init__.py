"""Plan the quickest flight through a course. Only `problem.py` and `dynamics.py` need casadi."""
