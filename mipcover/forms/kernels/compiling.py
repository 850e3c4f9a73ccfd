"""Compiling kernels so that Ctrl-C can end it.

An interrupt inside Numba is swallowed by LLVM's callbacks, becomes another error or leaves a lock held. So Numba works
on a thread of its own, which no interrupt reaches, and the caller waits where one does no harm.
"""

import threading
from collections.abc import Callable
from typing import Any

POLL_SECONDS = 0.05  # A wait without an end ignores Ctrl-C on Windows.


class Compilation(threading.Thread):
    def __init__(self, work: Callable[[], Any]) -> None:
        # No daemon: LLVM crashes if Python shuts down under it.
        super().__init__(name="mipcover-compile", daemon=False)
        self._work = work
        self._finished = threading.Event()
        self._compiled: Any = None
        self._error: BaseException | None = None
        self.abandoned = False

    def run(self) -> None:
        try:
            self._compiled = self._work()
        except BaseException as error:
            self._error = error
        self._finished.set()

    def result(self, look_up: Callable[[], object] = bool) -> Any:
        """Wait for the work, and call `look_up` now and then. An error from that ends the wait."""
        try:
            self.start()
            while not self._finished.wait(POLL_SECONDS):
                look_up()
        finally:
            self.abandoned = True
        if self._error is not None:
            raise self._error
        return self._compiled


def end_if_abandoned() -> None:
    """End the compilation on this thread if nobody waits for it."""
    thread = threading.current_thread()
    if isinstance(thread, Compilation) and thread.abandoned:
        raise KeyboardInterrupt
