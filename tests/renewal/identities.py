"""Checks of renewal quantities that share no method with the package's kernels."""

from itertools import combinations_with_replacement

import numpy as np

STEPS = np.arange(-52, 53) / 16
NODES = 1 / (1 + np.exp(-np.pi * np.sinh(STEPS)))
WEIGHTS = np.pi * np.cosh(STEPS) * NODES * NODES[::-1] / 16


def convolution(law, function, t, kinks=()):
    """The integral of function(t - u) dF(u) up to t, by the tanh-sinh rule in p = F(u)."""
    # A sum of n kinks is a kink in the n-th derivative, which the rule feels up to about the sixth.
    sums = set(map(sum, combinations_with_replacement((0, *kinks), 6)))
    cuts = [0, *(t - x for x in sums if x < t), *(x for x in kinks if x < t), *(t * np.arange(1, 8) / 8)]
    edges = np.unique([*law.cdf(np.array(cuts, float)), *(p for p in (1e-6, 0.01, 0.5) if p < law.cdf(t))])
    widths = np.diff(edges)[:, None]
    ages = law.quantile(np.minimum(edges[:-1, None] + widths * NODES, min(edges[-1], 1)))
    return float((function(np.maximum(t - ages, 0)) * widths * WEIGHTS).sum())


def age_bins(later, first, steps):
    """Shu and Flowers's bookkeeping, step by step, for survival functions of the step.

    Gives the fraction replaced at each step, and the age fractions after the last.
    """
    survival, replaced, bins = later(np.arange(steps + 2.0)), [0.0], np.zeros(0)
    staying = np.divide(survival[1:], survival[:-1], out=np.zeros(steps + 1), where=survival[:-1] > 0)
    for step in range(1, steps + 1):
        kept = bins * staying[: bins.size]
        replaced.append((bins - kept).sum() + first(step - 1.0) - first(float(step)))
        bins = np.append(replaced[-1], kept)
    return np.array(replaced), np.append(bins, first(float(steps)))
