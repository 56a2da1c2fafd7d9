"""`python -m flightstack`."""

from flightstack.cli.main import main

main()
