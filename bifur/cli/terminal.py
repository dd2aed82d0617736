"""Messages and progress bars. They go to standard error, which leaves standard output to the result."""

import contextlib
import logging
import sys
import time
from collections.abc import Iterator

from bifur.progress import Progress

_SECONDS_BETWEEN_LINES = 10.0


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())  # looks up sys.stderr each time: a progress bar replaces it


@contextlib.contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Show what the libraries log, such as that they are compiling."""
    handler = _Saying()
    levels = {logger: logger.level for logger in map(logging.getLogger, ("bifur", "network_check"))}
    for logger in levels:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.removeHandler(handler)
            logger.setLevel(level)


@contextlib.contextmanager
def progress_display() -> Iterator[Progress]:
    """A progress callback: a bar on a terminal, and a line now and then in a log file.

    Whatever is printed inside the block goes to standard error.
    """
    with contextlib.redirect_stdout(sys.stderr):
        if sys.stderr.isatty():
            yield from _bars()
        else:
            yield _lines()


def _count(done: float, total: float | None) -> str:
    return f"{done / total:.0%}" if total else f"{done:g}"


def _lines() -> Progress:
    start = last = time.monotonic()

    def show(task: str, done: float, total: float | None) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            say(
                f"Working for {last - start:.0f} s; {task}{'' if total else ' so far'}: {_count(done, total)}"
            )

    return show


def _bars() -> Iterator[Progress]:
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[count]}"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as display:
        bars: dict[str, progress.TaskID] = {}

        def show(task: str, done: float, total: float | None) -> None:
            if task not in bars:
                # A task with no total never says that it is over, so the next task ends it.
                for old in display.tasks:
                    if old.finished or old.total is None:
                        display.remove_task(bars.pop(old.description))
                bars[task] = display.add_task(task, total=total, completed=int(done), count="")
            display.update(bars[task], completed=done, total=total, count=_count(done, total))

        yield show
