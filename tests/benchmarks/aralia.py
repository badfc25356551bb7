"""The Aralia fault trees, beside SCRAM if it is installed.

    python tests/benchmarks/aralia.py FOLDER [trees]

The folder holds the XML files and ``published.csv``, with the columns tree, probability and cut_sets. Times
are processor seconds, from reading a file to its probability, and then to its count of minimal cut sets.
"""

import csv
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import symreliab as sr

SCRAM_SECONDS = 10


def timed(call):
    """The result of a call, or None if it is refused, and its time."""
    start = time.process_time()
    try:
        result = call()
    except sr.ModelError:
        result = None
    return result, time.process_time() - start


def scram_seconds(path):
    """SCRAM's time for the probability, or None if it gives none."""
    if not shutil.which("scram"):
        return None
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = ["scram", "--bdd", "--probability", "true", "-l", "1", str(path)]
    try:
        subprocess.run(command, capture_output=True, timeout=SCRAM_SECONDS, check=True)
    except subprocess.SubprocessError:
        return None
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def solved(path):
    tree = sr.FaultTree.from_open_psa(path)
    return tree, float(tree.probability())


def verdict(found, published, tolerance):
    if found is None:
        return "refused"
    if not published:
        return f"{found:g}, unpublished"
    return "agrees" if abs(found / float(published) - 1) <= tolerance else f"DIFFERS: {found}"


def main(folder, names):
    print("| Tree | Probability | Time | SCRAM | Cut sets | Time |\n|---|---|---|---|---|---|")
    ours = theirs = count = 0
    for row in csv.DictReader((folder / "published.csv").read_text().splitlines()):
        if names and row["tree"] not in names:
            continue
        path = folder / f"{row['tree']}.xml"
        result, seconds = timed(lambda path=path: solved(path))
        tree, probability = result or (None, None)
        sets, set_seconds = timed(tree.cut_set_count) if tree else (None, 0)
        peer = scram_seconds(path)
        if tree and peer:
            ours, theirs, count = ours + seconds, theirs + peer, count + 1
        cells = [row["tree"], verdict(probability, row["probability"], 1e-5), f"{seconds:.2f}"]
        cells += [f"{peer:.2f}" if peer else "", verdict(sets, row["cut_sets"], 0), f"{set_seconds:.2f}"]
        print("|", " | ".join(cells), "|", flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"\n{count} trees that both solve: {ours:.1f} s, and SCRAM {theirs:.1f} s. Peak memory {peak:.0f} MB."
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
