"""Showing on a terminal that a command is still working."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Timer

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TimeElapsedColumn

_QUIET_SECONDS = 0.5


@contextmanager
def progress_on(console: Console, command: str) -> Iterator[Callable[[int, int], None]]:
    """A spinner and a clock, once the command has run a moment. Call the function that this
    yields with the tasks done and the tasks in all, and the bar fills.
    """
    columns = (
        SpinnerColumn(),
        "{task.description}",
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bar = Progress(*columns, console=console, transient=True)
    task = bar.add_task(f"Running {command}", total=None)
    delay = Timer(_QUIET_SECONDS, bar.start)
    delay.start()
    try:
        yield lambda done, total: bar.update(
            task, description="Sampling", completed=done, total=total
        )
    finally:
        delay.cancel()
        delay.join()
        bar.stop()
