"""Falling temperatures."""

import time
from collections.abc import Iterator


def cooling(heat: tuple[float, float], stretches: int, seconds: float) -> Iterator[tuple[float, float]]:
    """Yield the share done and the temperature of each stretch.

    A search that is cut off while hot is worthless, so stretches are skipped if the seconds would not last.
    """
    began, done = time.perf_counter(), 0.0
    while stretches and done <= 1 + 1e-9:
        yield done, heat[0] * (heat[1] / heat[0]) ** done
        done = max(done + 1 / max(stretches - 1, 0.5), (time.perf_counter() - began) / max(seconds, 1e-9))
