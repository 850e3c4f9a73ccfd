"""Compiling kernels so that Ctrl-C can end it.

An interrupt inside Numba is swallowed by LLVM's callbacks, becomes another error or leaves a lock held. So Numba works
on a thread of its own, which no interrupt reaches, and the caller waits where one does no harm.
"""

import threading
from collections.abc import Callable
from typing import Any

from numba.core import event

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

    def result(self) -> Any:
        try:
            self.start()
            while not self._finished.wait(POLL_SECONDS):
                pass
        finally:
            self.abandoned = True
        if self._error is not None:
            raise self._error
        return self._compiled


class _BetweenPasses(event.Listener):
    """End a compilation that nobody waits for, at a point where Numba's state is whole."""

    def on_start(self, _: object) -> None:
        thread = threading.current_thread()
        if isinstance(thread, Compilation) and thread.abandoned:
            raise KeyboardInterrupt

    def on_end(self, _: object) -> None:
        pass


event.register("numba:run_pass", _BetweenPasses())


def compile_aside(dispatcher: Any) -> None:
    """Make a Numba function compile, or load from the cache, on another thread than the one that calls it."""
    compile_for = dispatcher._compile_for_args
    dispatcher._compile_for_args = lambda *arguments: Compilation(lambda: compile_for(*arguments)).result()
