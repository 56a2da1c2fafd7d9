"""A progress bar. It is kept apart from `output`, so that `fly` does not import it."""

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn


def progress_bar() -> Progress:
    """Return a bar that draws on standard error, and only on a terminal."""
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.percentage:3.0f} %"),
    )
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
