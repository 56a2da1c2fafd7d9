"""How `setup.py` compiles the tick and the plant with mypyc."""
