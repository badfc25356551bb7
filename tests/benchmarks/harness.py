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


def best_time(call, repeats=7):
    """The shortest time of ``call(nudge)`` after a warm-up, and its result for a nudge of exactly 1.

    The call multiplies a number of its model by the nudge, which differs each time, so no cache helps.
    """
    result = call(1.0)
    times = []
    for repeat in range(1, repeats + 1):
        start = time.perf_counter()
        call(1 + repeat * 1e-4)
        times.append(time.perf_counter() - start)
    return min(times), result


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
