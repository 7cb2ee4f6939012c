"""Progress bars, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar(task: str, show: bool | None) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. `show=None` draws only in a terminal or notebook."""
    notebook = "ipykernel" in sys.modules
    console = Console(stderr=True, force_jupyter=False, force_terminal=notebook or None)
    if not (console.is_terminal if show is None else show):
        yield lambda share: None
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=notebook,
        refresh_per_second=4,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        handle = bar.add_task(f"{task:<18}", total=None)
        yield lambda share: bar.update(handle, total=1, completed=share)
        bar.update(handle, total=1, completed=1)
