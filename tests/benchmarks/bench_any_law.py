"""Optimal ages of 1,000 assets for every law of the gallery, beside a loop of ``quad`` and ``brentq``."""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import sympy as sp
from harness import Row, WarmTime
from scipy import integrate, optimize, special

import symreliab as sr

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.lifetimes.literature import LAWS, law_of, t

ASSETS, LOOPED = 1000, 12
SPECIAL = {
    "uppergamma": lambda a, x: special.gamma(a) * special.gammaincc(a, x),
    "lowergamma": lambda a, x: special.gamma(a) * special.gammainc(a, x),
    "betainc_regularized": lambda a, b, low, x: special.betainc(a, b, x),
}


def scalar_function(arguments, formula):
    """What a user would type: Python's ``math``, and SciPy for what that lacks."""
    names = {kind: sp.Function(kind.__name__) for kind in (sp.uppergamma, sp.lowergamma)}
    for kind, name in names.items():
        formula = formula.replace(kind, name)
    return sp.lambdify(arguments, formula, [SPECIAL, "math", "scipy"])


def scipy_loop(entry):
    """The optimal age for one asset, from the first-order condition within a bracket that is given."""
    symbols = list(entry.values)
    low, high = (sp.lambdify(symbols, end, "math") for end in entry.support)
    if "sf" in entry.known:
        survival = scalar_function([t, *symbols], entry.known["sf"])
        typed_density = entry.formula if entry.constructor == "from_pdf" else -entry.known["sf"].diff(t)
        density = scalar_function([t, *symbols], typed_density)
    else:
        density = scalar_function([t, *symbols], entry.formula)

        def survival(x, *values):
            return 1 - integrate.quad(density, low(*values), x, values, epsabs=0, epsrel=1e-10)[0]

    def solve(values, ratio, bracket):
        start = low(*values)

        def condition(x):
            length = start + integrate.quad(survival, start, x, values, epsabs=0, epsrel=1e-10)[0]
            return (
                density(x, *values) / survival(x, *values) * length
                - 1
                + survival(x, *values)
                - 1 / (ratio - 1)
            )

        left, right = max(bracket[0], start * (1 + 1e-9)), min(bracket[1], high(*values) * (1 - 1e-6))
        if condition(left) * condition(right) > 0:
            return np.nan
        return optimize.brentq(condition, left, right, xtol=1e-300, rtol=1e-10)

    return solve


def law_row(name):
    entry, generator, ratio = LAWS[name], np.random.default_rng(1), sp.Symbol("ratio", positive=True)
    columns = [value * generator.uniform(0.9, 1.1, ASSETS) for value in entry.values.values()]
    ratios = generator.uniform(5, 20, ASSETS)
    began = time.perf_counter()
    best = sr.AgeReplacement(law_of(name), failure_cost=ratio, planned_cost=1).optimum().at
    ours, seconds = sr.lambdify([*entry.values, ratio], best), []
    compiling = time.perf_counter() - began
    for nudge in (1 + 2e-6, 1 + 1e-6, 1):  # other numbers each time, so that no cached optimum helps
        start = time.perf_counter()
        ages = ours(*columns, ratios * nudge)
        seconds.append(time.perf_counter() - start)
    own = WarmTime(min(seconds), compiling + seconds[0])
    # The loop is handed a bracket round the answer, which flatters it. With no optimum, it has no answer.
    finite = np.flatnonzero(np.isfinite(ages))[:LOOPED]
    if not finite.size or entry.constructor == "from_laplace":
        return Row(name, own)
    solve, looped = scipy_loop(entry), []
    for _ in range(3):
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            theirs = [
                solve(tuple(float(x[n]) for x in columns), float(ratios[n]), (ages[n] / 10, 1.5 * ages[n]))
                for n in finite
            ]
        looped.append((time.perf_counter() - start) * ASSETS / finite.size)
    error = np.nanmax(abs(ages[finite] / theirs - 1))
    return Row(name, own, error, "SciPy loop", WarmTime(min(looped), looped[0]))


def rows():
    yield from map(law_row, LAWS)
