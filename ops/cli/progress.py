"""A bar for long calculations. It is drawn on standard error, and only for a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from optimiser.progress import Progress, silent


@contextmanager
def progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting (the first run compiles, which takes a while)", total=1)
        yield lambda what, done: bar.update(task, description=what, completed=min(done, 0.999), refresh=done in (0, 1))
