"""Run the benchmarks and print their table.

python tests/benchmarks/run.py [topics]
"""

import importlib
import sys
from pathlib import Path


def duration(seconds):
    if seconds is None:
        return ""
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def size(error):
    return "" if error is None else f"{error:.0e}"


def first_and_warm(seconds):
    """A time that is not marked as warm is that of a first call."""
    return (seconds.first, seconds) if hasattr(seconds, "first") else (seconds, None)


def cells(row):
    ours, theirs = first_and_warm(row.ours), first_and_warm(row.theirs)
    ratios = [f"{peer / own:.3g}" if peer and own else "" for own, peer in zip(ours, theirs, strict=True)]
    own = [*map(duration, ours), size(row.error)]
    return [row.work, *own, row.peer, *map(duration, theirs), size(row.their_error), *ratios]


def main(topics):
    headings = (
        "Work, First call, Warm, Error, Peer, Its first, Its warm, Its error, Speed-up first, Speed-up warm"
    )
    print(f"| {headings.replace(', ', ' | ')} |\n{'|---' * 10}|")
    for topic in topics or sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py")):
        for row in importlib.import_module(f"bench_{topic}").rows():
            print("|", " | ".join(cells(row)), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
