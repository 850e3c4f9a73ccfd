"""Compiling in a child process, for a solve that may not be able to wait.

The child leaves the GIL to the solve. It finishes and stores its kernel even after the solve has given up, or the
program has ended, so a series of short runs gets every kernel compiled in the end.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from mipcover.forms.kernels.compiling import POLL_SECONDS
from mipcover.forms.kernels.dispatch import Kernel
from mipcover.forms.kernels.kinds import Kind
from mipcover.forms.kernels.machine_code import MachineCode
from mipcover.interpreters import child_environment, interpreters

IDLE_SECONDS = 10  # Numba holds a few hundred megabytes, so the child does not stay for long.
GREETING = b"ready to compile\n"


class Compiler:
    """The child, which takes one kernel at a time."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissal: threading.Timer | None = None

    def ask(self, kernel: Kernel, arguments: Kind) -> MachineCode | None:
        """Return None on any failure. Compiling in this process then shows the error, if there is one."""
        with self._turn:
            if self._dismissal is not None:
                self._dismissal.cancel()
            try:
                return kernel.cache.load(arguments) or self._ask(kernel, arguments)
            except (OSError, EOFError, AttributeError, pickle.PickleError):
                self._end()
                return None
            finally:
                self._dismissal = threading.Timer(IDLE_SECONDS, self.dismiss)
                self._dismissal.daemon = True
                self._dismissal.start()

    def _ask(self, kernel: Kernel, arguments: Kind) -> MachineCode | None:
        job, is_new = pickle.dumps((kernel, arguments)), self._process is None
        if self._process is None:
            if not (programs := interpreters()):
                return None
            self._process = subprocess.Popen(
                [programs[0], "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                bufsize=0,
                env=child_environment(),
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        jobs, answers = self._process.stdin, self._process.stdout
        assert jobs and answers
        with open(jobs.fileno(), "wb", closefd=False) as sink:
            sink.write(job)
        # Start-up scripts may print before the greeting.
        if is_new and not any(line.endswith(GREETING) for line in answers):
            raise EOFError
        with open(answers.fileno(), "rb", closefd=False) as source:
            return kernel.cache.unpacked(arguments, pickle.load(source))

    def dismiss(self) -> None:
        with self._turn:
            self._end()

    def _end(self) -> None:
        if self._process is not None:
            with self._process:
                self._process.kill()
            self._process = None


_compiler = Compiler()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_compiler.__init__)  # type: ignore[misc]


def compile_elsewhere(kernel: Kernel, arguments: Kind, look_up: Callable[[], object]) -> MachineCode:
    """Wait for the code, and call `look_up` now and then. An error from that ends the wait, but not the work."""
    answers: list[MachineCode | None] = []
    asking = threading.Thread(target=lambda: answers.append(_compiler.ask(kernel, arguments)), daemon=True)
    asking.start()
    while asking.is_alive():
        look_up()
        asking.join(POLL_SECONDS)
    return next(filter(None, answers), None) or kernel.compile(arguments, look_up)


def _serve() -> None:
    with open(os.dup(1), "wb") as answers, suppress(EOFError):
        os.dup2(2, 1)  # Nothing else may print among the answers.
        with suppress(OSError):  # The parent has ended, but its job is still worth doing.
            os.write(answers.fileno(), GREETING)
        while True:
            kernel, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(kernel.cache.packed(arguments, kernel.compile(arguments)), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
