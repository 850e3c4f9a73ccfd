"""Keeping the time limit of a solve whose kernels are not compiled yet.

The engine waits for each kernel, so if they all come in time, the result is that of any later run. Near the deadline
a stand-in works beside it, whose plans count only if the engine runs out of time.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mipcover.forms.kernels.dispatch import Kernel, NotCompiled, is_arranged, when_missing
from mipcover.forms.kernels.kinds import Kind
from mipcover.forms.kernels.machine_code import MachineCode
from mipcover.forms.run import Run
from mipcover.lazy import Lazy
from mipcover.methods.request import Request

# A solve whose kernels are compiled needs none of these.
elsewhere, interpreting = Lazy("mipcover.forms.kernels.elsewhere"), Lazy("mipcover.forms.kernels.interpreting")
stand_in = Lazy("mipcover.methods.waiting.stand_in")
# With more time left than this, compiling will most likely end in time.
SHORT_SECONDS = 15
# An engine that leaves less than this share of the limit has been hurried by it.
HURRIED = 0.15
# A kernel that cannot be waited for or left out is interpreted if its arguments hold no more numbers than this.
MOST_INTERPRETED = 300_000
NOTE = (
    "The search code was still being compiled at the time limit, so simpler searches and HiGHS stood in for it. "
    "Run `mipcover compile` once to have all of it ready."
)


class ColdStart:
    """What one solve does about kernels that are missing."""

    def __init__(self, run: Run) -> None:
        self._run, self._deadline, self._limit = run, run.deadline, run.remaining
        self._request: Request | None = None
        self._stand_in: Any = None
        self._lock, self._waiting, self._gave_up = threading.Lock(), set[int](), False
        self._has_begun = False
        self.notes: list[str] = []

    @property
    def _remaining(self) -> float:
        """The run's own figure is less while a phase has only a share of the time."""
        return self._deadline - time.perf_counter()

    @contextmanager
    def watching(self) -> Iterator[None]:
        if is_arranged():
            yield
        else:
            with when_missing(self._remedy):
                yield

    def carry_out(self, engine: Callable[[Request, Run], None], request: Request) -> None:
        request.form  # noqa: B018  # The stand-in needs it too, so it must not be built while the engine waits.
        run, self._request, self._has_begun = self._run, request, True
        try:
            try:
                engine(request, run)
            except NotCompiled:
                if not self._gave_up:
                    raise
                run.cancelled = False  # The lanes took it for an interrupt.
            except KeyboardInterrupt:
                run.cancelled = True
            is_cut_short = run.cancelled or self._remaining < HURRIED * self._limit
            if self._stand_in is not None and is_cut_short and (run.ties_open or not run.closes(run.bound)):
                self._request = None
                if (self._stand_in.hand_in(run) or self._gave_up) and not run.cancelled:
                    self.notes.append(NOTE)
        finally:
            self._request = None
            if self._stand_in is not None:
                self._stand_in.dismiss()

    def _remedy(self, kernel: Kernel, arguments: Kind) -> MachineCode | Callable[..., Any]:
        run = self._run
        run.report("compile")
        if self._deadline == math.inf:
            return kernel.compile(arguments, self._heed_interrupt)
        began, deadline = time.perf_counter(), run.deadline
        self._waiting.add(threading.get_ident())
        try:
            if self._remaining > SHORT_SECONDS:
                return kernel.compile(arguments, self._look_up)
            code: MachineCode = elsewhere.compile_elsewhere(kernel, arguments, self._look_up)
            return code
        except NotCompiled:
            if self._request is not None:
                raise
            return lambda *values: self._without_waiting(kernel, values)
        finally:
            self._waiting.discard(threading.get_ident())
            # The wait must not use up the share of the phase in which it happens to fall.
            run.deadline = max(run.deadline, min(deadline + time.perf_counter() - began, self._deadline))

    def _heed_interrupt(self) -> None:
        """Ctrl-C reaches only the main thread, which then waits for the other lanes."""
        if self._run.cancelled and threading.current_thread() is not threading.main_thread() and self._request:
            raise KeyboardInterrupt

    def _look_up(self) -> None:
        with self._lock:
            if self._stand_in is None and self._request is not None and self._remaining < SHORT_SECONDS:
                self._stand_in = stand_in.StandIn(self._request, self._run, self._remaining, self._is_held_up)
        # Before the engine has begun, nothing could stand in for it, so a short limit allows no wait at all.
        if self._remaining <= (0 if self._has_begun else SHORT_SECONDS):
            self._gave_up = self._gave_up or self._request is not None
            raise NotCompiled
        self._heed_interrupt()

    def _is_held_up(self) -> bool:
        return bool(self._waiting) or self._request is None

    def _without_waiting(self, kernel: Kernel, values: tuple[Any, ...]) -> Any:
        """Building the form and scoring a plan cannot be left out."""
        if interpreting.size_of(values) <= MOST_INTERPRETED:
            return interpreting.interpreted(kernel)(*values)
        with when_missing(lambda *missing: elsewhere.compile_elsewhere(*missing, bool)):
            return kernel(*values)
