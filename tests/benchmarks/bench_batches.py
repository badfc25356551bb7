"""Many sets of parameters in one call, beside a loop that calls the same evaluator for each."""

import numpy as np
import sympy as sp
from harness import Row, best_times

import symreliab as sr

t, k, b, c = sp.symbols("t k b c", positive=True)


def batch_row(work, expression, ranges, size):
    """The error is the batch's distance from the loop."""
    function, generator = sr.lambdify([*ranges], expression), np.random.default_rng(1)
    first, *others = (generator.uniform(*ends, size) for ends in ranges.values())
    (batch, found), (loop, each) = best_times(
        lambda nudge: function(first * nudge, *others),
        lambda nudge: [function(*values) for values in zip(first * nudge, *others, strict=True)],
        rounds=1,
    )
    return Row(work, batch, abs(found / each - 1).max(), "set by set", loop)


def rows():
    weibull = sr.Weibull(shape=k, scale=b)
    burr = sr.Lifetime.from_sf((1 + (t / b) ** k) ** -c, t)
    ranges = {b: (8, 15), k: (2, 4)}
    for name, law, more in (("Weibull", weibull, {}), ("typed Burr", burr, {c: (2, 3)})):
        count = sr.RenewalProcess(law).expected_count(30)
        yield batch_row(f"Renewal function for 1,000 {name} laws", count, ranges | more, 1000)
    best = sr.BlockReplacement(weibull, failure_cost=c, planned_cost=1).optimum().at
    yield batch_row("100 block replacement optima", best, ranges | {c: (5, 20)}, 100)
