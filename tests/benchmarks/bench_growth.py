"""Large inputs, each in a new process after a small warm-up, with the peak memory of that process."""

from harness import Row, in_new_process

SETUP = """
import itertools, numpy as np, sympy as sp, symreliab as sr
k, c = sp.symbols("k c", positive=True)
law = sr.Weibull(shape=3, scale=12)
def times(n):
    sr.RenewalProcess(law).expected_count(np.linspace(0, 120, n))
def assets(n):
    best = sr.AgeReplacement(sr.Weibull(shape=k, scale=9), failure_cost=c, planned_cost=1).optimum()
    sr.lambdify([k, c], best.at)(np.linspace(2, 4, n), np.linspace(20, 5, n))
def steps(n):
    sr.DiscreteRenewalProcess(law, interval=120 / n).rate(np.linspace(0, 120, n))
def models(n):
    for scale in np.linspace(1, 2, n):
        part = sr.Weibull(shape=1 + scale, scale=scale)
        sr.RenewalProcess(part).expected_count(1.0)
        float(sr.AgeReplacement(part, failure_cost=5, planned_cost=1).optimum().at)
def parts(n):
    sr.k_out_of_n(n // 2, [sr.Weibull(shape=2, scale=10 + i) for i in range(n)]).sf(np.linspace(0, 99, 100))
def components(n):
    bridge = [[1, 2], [3, 4], [1, 5, 4], [3, 5, 2]]
    routes = itertools.product(bridge, repeat=n // 5)
    paths = [[5 * stage + part for stage, path in enumerate(route) for part in path] for route in routes]
    laws = {i: sr.Weibull(shape=2, scale=10 + i) for i in range(1, n + 1)}
    sr.BlockDiagram(paths, laws).lifetime().sf(np.linspace(0, 99, 100))
"""
SIZES = {
    "times": ("Renewal function at {:,} times", [10**5, 10**6]),
    "assets": ("Optima of {:,} assets", [10**5, 10**6]),
    "steps": ("Discrete renewal over {:,} steps", [10**5, 10**6]),
    "models": ("{:,} models in a loop", [2000, 20_000]),
    "parts": ("k-out-of-n with {} unlike parts", [100]),
    "components": ("Network of {} components", [30]),
}


def rows():
    for name, (label, sizes) in SIZES.items():
        for size in sizes:
            seconds, memory = in_new_process(f"{SETUP}{name}(5)", f"{name}({size})")
            yield Row(f"{label.format(size)} ({memory:.0f} MB)", seconds)
