"""Messages and live progress on standard error."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from rich.console import Console
from rich.progress import Progress as Bar
from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from mipcover.forms.run import Progress


def plain(text: str, style: str = "") -> "Text":
    """Return users' text such that neither Rich nor the terminal takes any of it for a command."""
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text), style)


def say(message: str, style: str = "") -> None:
    Console(stderr=True).print(plain(message, style), soft_wrap=True)


def fail(message: str, status: int) -> NoReturn:
    say(f"Error: {message}", "red")
    sys.exit(status)


@contextmanager
def live_progress() -> Iterator[Callable[["Progress"], None]]:
    """Yield a progress callback. Away from a terminal it shows only the line about compiling."""
    console, compiling = Console(stderr=True), False
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    bar = Bar(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4)
    task = bar.add_task("starting")

    def update(progress: "Progress") -> None:
        nonlocal compiling
        if progress.phase == "compile" and not compiling:
            compiling = True
            console.print("Compiling the search code; later runs skip this.", soft_wrap=True)
        bar.update(task, description=progress.summary)

    if console.is_terminal:
        with bar:
            yield update
    else:
        yield update
