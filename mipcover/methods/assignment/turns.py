"""Sharing the threads among the searches and proofs of one solve."""

import math
import threading
import time
from collections.abc import Callable, Sequence

from mipcover.forms.run import Run

NAP_SECONDS = 0.01
# A turn works for a short while. It returns the seconds that it then wants to sit out, or infinity if it is done.
Turn = Callable[[], float]


def take_turns(run: Run, turns: Sequence[Turn], is_open: Callable[[], bool]) -> None:
    """Give each free thread the turn that has had the least time, for as long as the problem is open."""
    spent, lock = [0.0] * len(turns), threading.Lock()
    waiting = set(range(len(turns)))

    def lane(_: int) -> None:
        while is_open() and min(spent) < math.inf:
            with lock:
                number = min((n for n in waiting if spent[n] < math.inf), key=spent.__getitem__, default=None)
                waiting.discard(number)
            if number is None:
                time.sleep(NAP_SECONDS)
                continue
            began = time.perf_counter()
            spent[number] += turns[number]() + time.perf_counter() - began
            with lock:
                waiting.add(number)

    if is_open():
        run.lanes(lane)
