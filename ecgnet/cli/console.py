"""Prints tables to standard output, and progress to standard error."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import pandas as pd

Item = TypeVar("Item")


_interrupted = threading.Event()


def heed_interrupts() -> None:
    """Record Ctrl-C, so that `track` can raise it again if a library swallows it."""

    def interrupt(*_: object) -> None:
        _interrupted.set()
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)


def was_interrupted() -> bool:
    return _interrupted.is_set()


def say(message: str) -> None:
    print(message, file=sys.stderr)


def names(values: Sequence[str] | None) -> tuple[str, ...] | None:
    """Return the values of an option that may be repeated or comma-separated."""
    return tuple(part.strip() for value in values for part in value.split(",")) if values else None


def print_table(table: "pd.DataFrame", decimals: int, **decimals_of: int) -> None:
    floats = table.astype(dict.fromkeys(table.select_dtypes("floating"), float))
    for name, own in decimals_of.items():
        floats[name] = floats[name].map(f"{{:.{own}f}}".format).replace("nan", "-")
    print(floats.to_string(index=False, na_rep="-", float_format=f"{{:.{decimals}f}}".format))


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount done. Without a terminal, log each tenth."""
    from rich.console import Console
    from rich.progress import Progress

    if sys.stderr.isatty():
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(description, total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    tenths = {0, 10}

    def log(done: int) -> None:
        if (tenth := 10 * done // max(total, 1)) not in tenths:
            tenths.add(tenth)
            say(f"{description}: {100 * done // total} %")

    yield log


def track(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    with progress_bar(description, total) as report:
        for done, item in enumerate(items, 1):
            yield item
            if was_interrupted():
                raise KeyboardInterrupt
            report(done)
