"""The simulator's kernel: each call gets the nearest free vehicle, or waits its turn.

There is no list of events. A vehicle is only its base and the time at which it is free again, and the queue is
served up to the time of each new call. Between batches a vehicle may be given another base, or the trips other times.
"""

import math
from typing import NamedTuple

import numpy as np

from mipcover.forms.kernels import kernel
from mipcover.simulation.ground import Ground
from mipcover.simulation.scenario import Calls, Terms
from mipcover.simulation.tally import BINS, BUSY, CALLS, FINEST, GROWTH, LATE, LOST, RESPONSE, WAITED, Tally


class Fleet(NamedTuple):
    """Each vehicle's base, and when it is free."""

    base: np.ndarray
    free_at: np.ndarray


class Queue(NamedTuple):
    """Which calls of a batch wait; and for each priority how many, and a place at or before its first."""

    is_waiting: np.ndarray
    length: np.ndarray
    front: np.ndarray


@kernel
def dispatch(
    calls: Calls, fleet: Fleet, queue: Queue, ground: Ground, terms: Terms, tally: Tally, is_last: bool
) -> None:
    """Play a batch of calls. The last batch also works off the queue."""
    count, waiting = len(calls.time), 0
    for call in range(count + is_last):
        now = calls.time[call] if call < count else np.inf
        while waiting:
            vehicle = _first_free(fleet)
            if fleet.free_at[vehicle] > now:
                break
            _send(_next_in_turn(calls, queue), vehicle, calls, fleet, ground, terms, tally)
            waiting -= 1
        if call == count:
            break
        vehicle = _nearest_free(fleet, ground, calls.point[call], now)
        if vehicle >= 0:
            _send(call, vehicle, calls, fleet, ground, terms, tally)
        elif not terms.lost:
            priority = calls.priority[call]
            if not queue.length[priority]:
                queue.front[priority] = call
            queue.is_waiting[call] = True
            queue.length[priority] += 1
            waiting += 1
        elif now >= terms.start:
            _count(call, 1.0, calls, tally)
            tally.totals[WAITED] += 1
            tally.totals[LOST] += 1


@kernel
def _first_free(fleet: Fleet) -> int:
    first = 0
    for vehicle in range(1, len(fleet.base)):
        if fleet.free_at[vehicle] < fleet.free_at[first]:
            first = vehicle
    return first


@kernel
def _nearest_free(fleet: Fleet, ground: Ground, point: int, now: float) -> int:
    nearest, least = -1, np.inf
    for vehicle in range(len(fleet.base)):
        # A sum, since a branch on which vehicles are free is one that the processor cannot foresee.
        trip = ground.out[point, fleet.base[vehicle]] + 1e300 * (fleet.free_at[vehicle] > now)
        nearest = vehicle if trip < least else nearest
        least = min(least, trip)
    return nearest if least < 1e300 else -1


@kernel
def _next_in_turn(calls: Calls, queue: Queue) -> int:
    """Take the oldest call of the most urgent priority from the queue."""
    priority = 0
    while not queue.length[priority]:
        priority += 1
    call = queue.front[priority]
    while not (queue.is_waiting[call] and calls.priority[call] == priority):
        call += 1
    queue.is_waiting[call] = False
    queue.length[priority] -= 1
    queue.front[priority] = call + 1
    return call


@kernel
def _send(call: int, vehicle: int, calls: Calls, fleet: Fleet, ground: Ground, terms: Terms, tally: Tally) -> None:
    point, base, time = calls.point[call], fleet.base[vehicle], calls.time[call]
    wait, start = max(fleet.free_at[vehicle] - time, 0.0), max(fleet.free_at[vehicle], time)
    trip = ground.out[point, base] * calls.pace[call]
    if calls.is_transported[call]:
        onward = ground.to_hospital[point] + ground.from_hospital[ground.hospital[point], base]
    else:
        onward = ground.back[point, base]
    end = start + trip + calls.work[call] + onward * calls.pace[call]
    fleet.free_at[vehicle] = end
    tally.bases[base, BUSY] += max(min(end, terms.end) - max(start, terms.start), 0.0)
    if time >= terms.start:
        response = terms.delay + wait + trip
        _count(call, 1.0 * (response > terms.targets[calls.priority[call]]), calls, tally)
        tally.bases[base, CALLS] += 1
        tally.responses[int(min(math.log(1 + response / FINEST) / GROWTH, BINS - 1))] += 1
        tally.totals[WAITED] += wait > 0
        tally.totals[RESPONSE] += response


@kernel
def _count(call: int, late: float, calls: Calls, tally: Tally) -> None:
    point, hour, priority = calls.point[call], calls.hour[call], calls.priority[call]
    tally.points[point, CALLS] += 1
    tally.points[point, LATE] += late
    tally.hours[hour, CALLS] += 1
    tally.hours[hour, LATE] += late
    tally.priorities[priority, CALLS] += 1
    tally.priorities[priority, LATE] += late
