"""The errors that a user sees as a message, each with its exit status."""

import traceback


class FlightstackError(Exception):
    """A flight, a check or a link failed."""

    exit_status = 1


class InputError(FlightstackError):
    """A file or a flag is wrong. Nothing has been sent to the vehicle."""

    exit_status = 2


def describe(error: BaseException) -> str:
    """Where an exception was raised and what it says, in one line for a log or a pilot."""
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    file = frame.f_code.co_filename.rpartition("/")[2]
    return f"{file}:{line}: {type(error).__name__}: {error}"[:120]
