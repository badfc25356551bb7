"""Score the closed forms of the laws in ``literature.py``, ours and plain SymPy's, and print the tables.

python -m tests.lifetimes.closed_forms [seconds for each of SymPy's tries; 0 leaves SymPy out]
"""

import multiprocessing
import signal
import statistics
import sys
import time

import sympy as sp

import symreliab as sr
from tests.lifetimes.literature import LAWS, QUANTITIES, law_of, r, s, t, u
from tests.lifetimes.scoring import Score, density_of, judge


def by_sympy(law, quantity):
    """Candidates, as a user would ask for them. SymPy is handed the known sf wherever it needs one."""
    (low, high), density, x = law.support, density_of(law), sp.Symbol("x", positive=True)
    survival = law.known.get("sf")

    def expect(weight, start=low):
        return sp.integrate((weight * density).subs(t, x), (x, start, high))

    if quantity == "sf":
        if law.constructor == "from_hazard":
            return [sp.exp(-sp.integrate(law.formula.subs(t, x), (x, low, t)))]
        return [survival if law.constructor == "from_sf" else expect(1, t)]
    if quantity == "quantile":
        return sp.solve(survival - 1 + u, t)
    if quantity == "residual":
        return [sp.integrate(survival.subs(t, x), (x, t, high)) / survival]
    if quantity == "variance":
        return [expect(t**2) - expect(t) ** 2]
    return [expect({"mean": t, "moment": t**r, "laplace": sp.exp(-s * t)}[quantity])]


def our_score(name, quantity):
    law, start = law_of(name), time.process_time()
    formula = QUANTITIES[quantity](law)
    seconds = time.process_time() - start
    return judge(formula, LAWS[name], quantity)._replace(seconds=seconds)


def sympy_score(name, quantity, cap):
    """The best of SymPy's candidates. The timer ends this process."""
    start = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, cap)
    candidates = by_sympy(LAWS[name], quantity)
    seconds = time.process_time() - start
    signal.setitimer(signal.ITIMER_PROF, 30)
    scores = [judge(formula, LAWS[name], quantity) for formula in candidates] or [Score("open")]
    return min(scores, key=lambda score: (score.verdict != "right", score))._replace(seconds=seconds)


def in_new_process(work, *arguments, failure=None):
    """The result of some work that no earlier one has made cheaper; ``failure`` if it raises or is ended."""
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)

    def run():
        try:
            writer.send(work(*arguments))
        except Exception:  # SymPy says "cannot" in many ways
            if failure is None:
                raise

    process = context.Process(target=run)
    process.start()
    writer.close()
    try:
        return reader.recv()
    except EOFError:
        return failure
    finally:
        process.join()


def cell(score):
    mark = {"right": str(score.operations), "wrong": "WRONG", "open": "-"}[score.verdict]
    return f"{mark} ({score.seconds:.1f} s)"


def summary(scores):
    """The figures of one system, by what they count."""
    known = {key: LAWS[key[0]].known[key[1]] for key in scores if key[1] in LAWS[key[0]].known}
    right = {key for key, score in scores.items() if score.verdict == "right"}
    sizes = [(scores[key].operations, sp.count_ops(form)) for key, form in known.items() if key in right]
    times = {
        verdict: [score.seconds for score in scores.values() if score.verdict == verdict] or [0]
        for verdict in ("right", "open")
    }
    return {
        **{
            f"{quantity}, of {len(keys)} known": len(keys & right)
            for quantity in QUANTITIES
            if (keys := {key for key in known if key[1] == quantity})
        },
        f"All, of {len(known)} known": len(sizes),
        "Closed beyond those": len(right) - len(sizes),
        "Wrong": sum(score.verdict == "wrong" for score in scores.values()),
        "Operations, over the known forms'": f"{sum(a for a, _ in sizes) / sum(b for _, b in sizes):.2f}",
        "Longer than 1.2 times the known form, plus one": sum(a > 1.2 * b + 1 for a, b in sizes),
        **{
            f"Seconds to {what}: median, most": f"{statistics.median(seconds):.2f}, {max(seconds):.1f}"
            for what, seconds in zip(("close", "give up"), times.values(), strict=True)
        },
    }


def main(cap):
    sr.Lifetime.from_sf(sp.exp(-t) / (1 + t), t).mean()  # loads what is imported on first use
    ours, theirs = {}, {}
    print("| Law | Quantity | Known | symreliab | SymPy |\n|---|---|---|---|---|")
    for name, law in LAWS.items():
        for quantity in QUANTITIES:
            key = name, quantity
            ours[key] = in_new_process(our_score, *key)
            if cap:
                theirs[key] = in_new_process(sympy_score, *key, cap, failure=Score("open", 0, cap))
            size = sp.count_ops(law.known[quantity]) if quantity in law.known else ""
            cells = *key, size, cell(ours[key]), cell(theirs[key]) if cap else ""
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    columns = [summary(scores) for scores in (ours, theirs) if scores]
    print("\n| | symreliab | SymPy |\n|---|---|---|")
    for row in columns[0]:
        print("|", " | ".join([row, *(str(column[row]) for column in columns)]), "|")
    missed = [key for key, score in theirs.items() if score.verdict == "right" != ours[key].verdict]
    print("\nClosed by SymPy alone:", missed)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 5.0)
