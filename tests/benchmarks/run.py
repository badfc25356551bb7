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


def main(topics):
    print(
        "| Work | symreliab | Error | Peer | Its time | Its error | Speed-up |\n|---|---|---|---|---|---|---|"
    )
    for topic in topics or sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py")):
        for row in importlib.import_module(f"bench_{topic}").rows():
            ratio = f"{row.theirs / row.ours:.3g}" if row.theirs else ""
            cells = row.work, duration(row.ours), size(row.error), row.peer, duration(row.theirs)
            print("|", " | ".join([*cells, size(row.their_error), ratio]), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
