"""The errors that a user sees as a message, each with its exit status."""


class FlightstackError(Exception):
    """A flight, a check or a link failed."""

    exit_status = 1


class InputError(FlightstackError):
    """A file or a flag is wrong. Nothing has been sent to the vehicle."""

    exit_status = 2
