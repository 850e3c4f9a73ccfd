"""The command as a process of its own."""

import atexit
import os
import sys
from contextlib import suppress

from mipcover.cli import main


def run() -> None:
    """Run the command, and end without taking every module apart, which is a twentieth of a short run."""
    statuses: list[int] = []
    # Registered first, so that it comes after the threads have ended and all others have tidied up.
    atexit.register(_leave, statuses)
    try:
        main()
    except SystemExit as ending:
        if isinstance(ending.code, int):
            statuses.append(ending.code)
        raise


def _leave(statuses: list[int]) -> None:
    """After a crash, under a debugger, or if the output cannot be written, Python ends as usual."""
    if statuses and sys.gettrace() is None:
        with suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(statuses[0])


if __name__ == "__main__":
    run()
