"""Starting, reusing and ending the processes in which HiGHS runs, and the thread that stands in for them."""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any

from mipcover.errors import SolverError
from mipcover.interpreters import child_environment, interpreters
from mipcover.lazy import Lazy

SCRIPT = os.path.join(os.path.dirname(__file__), "worker.py")
POLL_SECONDS = 0.02
START_SECONDS = 60  # Enough to import NumPy from a network drive, under a virus scanner.
ERROR_LINES = 8

in_process = Lazy("mipcover.exact.highs.worker")  # Only this way of running HiGHS loads it here.


class Worker:
    """One HiGHS process. It stays for the next job, so that only the first pays for starting it."""

    def __init__(self, interpreter: str) -> None:
        self.interpreter = interpreter
        self._process = subprocess.Popen(
            [interpreter, "-P", SCRIPT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
            env=child_environment(),
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),  # Or Windows opens a console for it.
        )
        self.messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self.ready = threading.Event()
        self._began = time.monotonic()
        self._errors: deque[bytes] = deque(maxlen=ERROR_LINES)
        self._error_listener = threading.Thread(target=self._keep_errors, daemon=True)
        self._error_listener.start()
        threading.Thread(target=self._listen, daemon=True).start()

    def _keep_errors(self) -> None:
        assert self._process.stderr
        with self._process.stderr as pipe:
            self._errors.extend(pipe)

    def _listen(self) -> None:
        assert self._process.stdout
        greeting = b"HiGHS is ready in Python %d.%d\n" % sys.version_info[:2]
        with self._process.stdout as pipe, open(pipe.fileno(), "rb", closefd=False) as source:
            # Start-up scripts may print before the greeting.
            line = next((line for line in source if b"HiGHS is ready" in line), b"")
            if line.endswith(greeting):
                self.ready.set()
                with suppress(EOFError, OSError, pickle.UnpicklingError):
                    while True:
                        self.messages.put(pickle.load(source))
        self.messages.put(("failed", self._last_words()))

    def _last_words(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self._process.kill()
        ending = f"its process ended with status {self._process.wait()}"
        self._error_listener.join(1)
        output = " ".join(b"".join(self._errors.copy()).decode(errors="replace").split())
        return f"{ending}, after printing: {output}" if output else ending

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def failed_to_start(self) -> bool:
        return not self.ready.is_set() and (not self.alive or time.monotonic() > self._began + START_SECONDS)

    def send(self, job: dict[str, Any]) -> None:
        assert self._process.stdin
        # If the process has died, the listener reports it.
        with suppress(OSError), open(self._process.stdin.fileno(), "wb", closefd=False) as sink:
            pickle.dump(job, sink, protocol=5)

    def end(self) -> None:
        assert self._process.stdin
        self._process.kill()
        self._process.stdin.close()
        self._process.wait()


class ThreadWorker:
    """HiGHS in this process, for one job. When told to end, it goes on unheard until it next looks for interrupts."""

    def __init__(self) -> None:
        self.messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._ended = threading.Event()

    def send(self, job: dict[str, Any]) -> None:
        # No daemon: Python aborts if HiGHS calls back while it shuts down.
        threading.Thread(target=self._work, args=(job,), name="mipcover-highs").start()

    def _work(self, job: dict[str, Any]) -> None:
        try:
            in_process.run_on_new_thread(job, lambda *message: self.messages.put(message), self._ended.is_set)
        except Exception as error:
            self.messages.put(("failed", repr(error)))

    def end(self) -> None:
        self._ended.set()


_idle: list[Worker] = []
_unusable: set[str] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


@atexit.register
def _end_idle() -> None:
    while _idle:
        _idle.pop().end()


def warm_up() -> None:
    """Start a worker if none waits, so that it loads while the model is built."""
    if not _idle and (worker := _start()):
        _idle.append(worker)


def _start() -> Worker | None:
    for interpreter in interpreters():
        if interpreter not in _unusable:
            with suppress(OSError, ValueError):
                return Worker(interpreter)
    return None


def _take() -> Worker | None:
    try:
        while not (worker := _idle.pop()).alive:
            worker.end()
    except IndexError:
        return _start()
    return worker


def _ready_worker(give_up: Callable[[], bool]) -> Worker | ThreadWorker | None:
    """Return a process that has loaded HiGHS in this version of Python, else a thread. None if told to give up."""
    while worker := _take():
        try:
            while not worker.ready.wait(POLL_SECONDS) and not worker.failed_to_start:
                if give_up():
                    _idle.append(worker)
                    return None
        except BaseException:
            worker.end()
            raise
        if worker.ready.is_set():
            return worker
        _unusable.add(worker.interpreter)
        worker.end()
    return ThreadWorker()


def messages(job: dict[str, Any], give_up: Callable[[], bool]) -> Generator[tuple[str, Any], None, None]:
    """Run a job and yield what HiGHS reports, until it is done or `give_up` says so."""
    if (worker := _ready_worker(give_up)) is None:
        return
    kind = ""
    try:
        worker.send(job)
        while kind != "done":
            try:
                kind, content = worker.messages.get(timeout=POLL_SECONDS)
            except queue.Empty:
                kind, content = "", None
            if kind != "done" and give_up():
                return
            if kind == "failed":
                raise SolverError(f"HiGHS stopped: {content.rstrip('.')}. If memory ran out, use a smaller problem.")
            if kind:
                yield kind, content
    finally:
        if kind == "done" and isinstance(worker, Worker):
            _idle.append(worker)
        else:
            worker.end()
