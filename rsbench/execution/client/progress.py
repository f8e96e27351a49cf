"""Shows how far a run has come: a bar on a terminal or in a notebook, and an occasional line in a log."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from rsbench.core.messages import duration, printable, say

_LOG_SECONDS = 30

Advance = Callable[..., None]


class Pace:
    """The time left at the pace so far. It counts from the first fits to come back after the last compiling."""

    def __init__(self, total: int) -> None:
        self.total, self.done = total, 0
        self._first: tuple[float, int] | None = None

    def add(self, count: int, is_compiling: bool = False) -> None:
        self.done += count
        if is_compiling:
            self._first = None
        if count and self._first is None:
            self._first = time.monotonic(), self.done

    @property
    def seconds_left(self) -> float | None:
        if self._first is None or self.done == self._first[1]:
            return None
        return (self.total - self.done) * (time.monotonic() - self._first[0]) / (self.done - self._first[1])


class Screen:
    """A notebook's output area. A search completes many plans, and they share its one bar."""

    def __init__(self) -> None:
        self._handle: Any = None

    def show(self, name: str, done: int, total: int) -> None:
        from IPython.display import display

        text = f"{printable(name)}: {done:,} of {total:,} fits"
        bundle = {
            "text/html": f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}',
            "text/plain": text,
        }
        if self._handle:
            self._handle.update(bundle, raw=True)
        else:
            self._handle = display(bundle, raw=True, display_id=True)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return bool(ipython and hasattr(ipython.get_ipython(), "kernel"))


def progress_bar(name: str, total: int, screen: Screen | None = None) -> AbstractContextManager[Advance]:
    """Yields a function to call, often, with the number of fits just finished and whether numba is compiling."""
    return _notebook_bar(name, total, screen or Screen()) if _in_notebook() else _terminal_bar(name, total)


@contextmanager
def _notebook_bar(name: str, total: int, screen: Screen) -> Iterator[Advance]:
    done = 0
    shown = 0.0

    def advance(count: int, is_compiling: bool = False) -> None:
        nonlocal done, shown
        done += count
        if time.monotonic() - shown > 0.25:
            shown = time.monotonic()
            screen.show(name, done, total)

    advance(0)
    try:
        yield advance
    finally:
        screen.show(name, done, total)


@contextmanager
def _terminal_bar(name: str, total: int) -> Iterator[Advance]:
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    logged = time.monotonic()
    pace = Pace(total)
    with Progress(
        *columns, console=console, transient=True, refresh_per_second=4, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(printable(name), total=total)

        def advance(count: int, is_compiling: bool = False) -> None:
            nonlocal logged
            pace.add(count, is_compiling)
            bar.advance(task, count)
            now = time.monotonic()
            if not console.is_terminal and now - logged > _LOG_SECONDS:
                logged = now
                left = "" if pace.seconds_left is None else f", about {duration(pace.seconds_left)} left"
                say(f"{name}: {pace.done:,} of {total:,} fits{left}")

        yield advance
