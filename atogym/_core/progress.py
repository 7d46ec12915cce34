"""Progress, on standard error: bars in a terminal, and elsewhere a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

Advance = Callable[[str, int], None]

_QUIET_SECONDS = 10.0  # Between two lines of a log.

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def report(text: str) -> None:
    """Say what long work is doing now, if progress is being shown."""
    if listener := _listener.get():
        listener(text)


@contextmanager
def progress_bars(shown: bool, totals: Mapping[str, int]) -> Iterator[Advance]:
    """One bar for each name, above the latest `report`. Yields the function that adds a count to a named bar."""
    if not shown or _listener.get():
        yield lambda name, count: None
        return
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
    from rich.text import Text

    console = Console(stderr=True)
    status = Text(style="dim")
    bars = Progress(TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    tasks = {name: bars.add_task("".join(filter(str.isprintable, name)), total=total) for name, total in totals.items()}
    token = _listener.set((lambda text: setattr(status, "plain", text)) if console.is_terminal else _Log())
    live = Live(Group(bars, status), console=console, transient=True, redirect_stdout=False)
    try:
        if console.is_terminal:
            live.start()
        yield lambda name, count: bars.advance(tasks[name], count)
    finally:
        live.stop()
        _listener.reset(token)


class _Log:
    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self, text: str) -> None:
        if time.monotonic() > self._last + _QUIET_SECONDS:
            self._last = time.monotonic()
            print(text, file=sys.stderr, flush=True)
