"""A progress bar on standard error, for a person who is waiting."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int], None]
"""Is told of each amount of work done."""


@contextmanager
def progress(what: str, total: int | None, *, wanted: bool = True) -> Iterator[Advance]:
    """Shown only on a terminal, and wiped when the work ends. With no total, the bar sweeps."""
    if not wanted or not sys.stderr.isatty():
        yield lambda _amount: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(what, total=total)
        yield lambda amount: bar.advance(task, amount)
