"""An ambulance service in SimPy, which shares no code with mipcover. The tests and the benchmark compare with it."""

import heapq
import itertools
from collections import Counter

import simpy


def run(calls, vehicles, out, onward, targets, delay=0.0, lost=False):
    """Play calls of (time, point, priority, is_transported, work, pace), and return the sums.

    `out[point][base]` is the trip to a call, and `onward[is_transported][point][base]` the driving after it.
    """
    env, free, queue, turn = simpy.Environment(), list(vehicles), [], itertools.count()
    nearest = [sorted(range(len(vehicles)), key=trips.__getitem__) for trips in out]
    sums, busy = Counter(), [0.0] * len(vehicles)

    def handle(point, priority, is_transported, work, pace):
        called = env.now
        base = next((base for base in nearest[point] if free[base]), None)
        sums["calls"] += 1
        if base is None:
            sums["waited"] += 1
            if lost:
                return
            heapq.heappush(queue, (priority, next(turn), vehicle := env.event()))
            base = yield vehicle
        else:
            free[base] -= 1
        response = delay + env.now - called + out[point][base] * pace
        sums["in_time"] += response <= targets[priority]
        sums["response"] += response
        away = (out[point][base] + onward[is_transported][point][base]) * pace + work
        busy[base] += away
        yield env.timeout(away)
        if queue:
            heapq.heappop(queue)[2].succeed(base)
        else:
            free[base] += 1

    def switchboard():
        for time, *call in calls:
            yield env.timeout(time - env.now)
            env.process(handle(*call))

    env.process(switchboard())
    env.run()
    return sums, busy
