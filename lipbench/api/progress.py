"""Progress on standard error: a bar in a terminal, and a few plain lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


@contextmanager
def showing_progress(label: str, total: int, show: bool | None) -> Iterator[Callable[[], None]]:
    """Give a function to call after each step. If `show` is None, only a terminal is told."""
    if show is not False and is_terminal():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=total)
            yield lambda: bar.advance(task)
        return
    done = 0

    def advance() -> None:
        nonlocal done
        done += 1
        if show and 4 * done // total > 4 * (done - 1) // total:
            print(f"{label}: {done / total:.0%}", file=sys.stderr, flush=True)

    yield advance
