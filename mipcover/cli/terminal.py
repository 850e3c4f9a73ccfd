"""Messages and live progress on standard error."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from rich.console import Console
from rich.text import Text

from mipcover.forms.run import Progress
from mipcover.lazy import Lazy

bars = Lazy("rich.progress")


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

    def announce(progress: "Progress") -> None:
        nonlocal compiling
        if progress.phase == "compile" and not compiling:
            compiling = True
            console.print("Compiling the search code; later runs skip this.", soft_wrap=True)

    if not console.is_terminal:
        yield announce
        return
    columns = bars.SpinnerColumn(), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}")
    bar = bars.Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4)
    task = bar.add_task("starting")

    def update(progress: "Progress") -> None:
        announce(progress)
        bar.update(task, description=progress.summary)

    with bar:
        yield update
