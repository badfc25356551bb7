"""Importing, and first calls in a new process, which derive and compile their formulas."""

import compileall
from pathlib import Path

from harness import Row, in_new_process

import symreliab

SETUP = """
import numpy as np, sympy as sp, symreliab as sr
k, b, c = sp.symbols("k b c", positive=True)
weibull = lambda shape, scale: sr.Weibull(shape=shape, scale=scale)
ones, lives = np.linspace(1, 2, 10_000), np.random.default_rng(1).weibull(3, 10_000)
"""
FIRST_CALLS = {
    "Weibull(3, 12) renewal function": "sr.RenewalProcess(weibull(3, 12)).expected_count(120 * (ones - 1))",
    "Weibull(0.5, 1) renewal function": "sr.RenewalProcess(weibull(0.5, 1)).expected_count(10 * (ones - 1))",
    "one optimum": "float(sr.AgeReplacement(weibull(2.5, 9), failure_cost=5, planned_cost=1).optimum().at)",
    "10,000 optima": "best = sr.AgeReplacement(weibull(k, b), failure_cost=c, planned_cost=1).optimum()\n"
    "sr.lambdify([k, b, c], best.at)(2 * ones, ones, 5 * ones)",
    "Weibull fit": "sr.fit(sr.Weibull, np.minimum(lives, 0.93), observed=lives < 0.93)",
}


def quickest(setup, work):
    return min(in_new_process(setup, work)[0] for _ in range(5))


def rows():
    compileall.compile_dir(Path(symreliab.__file__).parent, quiet=1)  # as an installation does
    ours = quickest("", "import symreliab")
    yield Row("import", ours, None, "relife", quickest("", "import relife.policies, relife.lifetime_models"))
    yield Row("import", ours, None, "SymPy", quickest("", "import sympy"))
    for name, work in FIRST_CALLS.items():
        yield Row(f"First call: {name}", quickest(SETUP, work))
