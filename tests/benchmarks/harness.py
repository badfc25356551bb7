"""Timing for the benchmarks."""

import subprocess
import sys
import time
from typing import NamedTuple


class Row(NamedTuple):
    """One line of the table. Times are seconds; errors are against a reference, and None if not measured."""

    work: str
    ours: float
    error: float | None = None
    peer: str = ""
    theirs: float | None = None
    their_error: float | None = None


class WarmTime(float):
    """The seconds of a warm call, which also knows those of the ``first`` one."""

    def __new__(cls, seconds, first):
        time = super().__new__(cls, seconds)
        time.first = first
        return time


def timed(call, *arguments):
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = call(*arguments)
    return time.perf_counter() - start, result


def best_times(*calls, rounds=15):
    """For each ``call(nudge)``, its shortest time after a warm-up, and its result for a nudge of exactly 1.

    A call multiplies a number of its model by the nudge, which differs each time, so no cache helps. The
    calls take turns, five times each, so that a machine whose speed drifts treats them alike.
    """
    firsts, results = zip(*(timed(call, 1.0) for call in calls), strict=True)
    times = [[] for _ in calls]
    for _ in range(rounds):
        for call, seconds in zip(calls, times, strict=True):
            for _ in range(5):
                start = time.perf_counter()
                call(1 + (len(seconds) + 1) * 1e-6)
                seconds.append(time.perf_counter() - start)
    return list(zip(map(WarmTime, map(min, times), firsts), results, strict=True))


def in_new_process(setup, work):
    """The seconds that ``work`` takes in a new interpreter after ``setup``, and the peak memory in MB."""
    code = "\n".join(
        [
            "import time",
            setup,
            "start = time.perf_counter()",
            work,
            "seconds = time.perf_counter() - start",
            "peak = next(line for line in open('/proc/self/status') if line.startswith('VmHWM'))",
            "print(seconds, int(peak.split()[1]) / 1024)",
        ]
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    return tuple(map(float, printed.split()))
