"""A progress bar on standard error."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY_SECONDS = 1.0
# A terminal holds one live display, so nested and parallel work goes without a bar.
_display = threading.Lock()


@contextmanager
def progress_bar(label: str, total: int, show: bool | None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each step. The bar appears if the work lasts.

    With `show` None, it appears only on a terminal.
    """
    if show is None:
        show = sys.stderr is not None and sys.stderr.isatty()
    if not (show and total and _display.acquire(blocking=False)):
        yield lambda: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("elapsed,"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=console,
        transient=console.is_terminal,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    task = bar.add_task(label, total=total)
    timer = threading.Timer(_DELAY_SECONDS, bar.start)
    try:
        timer.start()
        yield lambda: bar.advance(task)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
        _display.release()
