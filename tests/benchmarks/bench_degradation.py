"""Optima under gamma wear, in new processes, beside plain SciPy scripts."""

from harness import Row, WarmTime, in_new_process

OURS = """
import sympy as sp, symreliab as sr, scipy.special, scipy.optimize
t = sp.Symbol("t", positive=True)
"""
WEAR = "wear = sr.GammaProcess(shape=2 * t, rate=1, time=t)\n"
THEIRS = """
import numpy as np
from scipy import integrate, optimize, special, stats

def age_rate(age):
    survival = special.gammainc(2 * age, 10)
    length = integrate.quad(lambda t: special.gammainc(2 * t, 10), 0, age, epsrel=1e-10)[0]
    return (5 - 4 * survival) / length

def inspection_rate(plan):
    level, interval = plan
    shapes = 2 * interval * np.arange(1, 60)
    inspections = 1 + special.gammainc(shapes, level).sum()
    later = lambda x: stats.gamma.pdf(x, shapes).sum() * special.gammaincc(2 * interval, 10 - x)
    failure = special.gammaincc(2 * interval, 10) + integrate.quad(later, 0, level, epsrel=1e-10)[0]
    return (0.1 * inspections + 1 + 4 * failure) / (interval * inspections)
"""
#: Each job's work here, the script's work, and the least cost rate that both must find.
JOBS = {
    "Best age under a gamma process": (
        WEAR + "best = sr.AgeReplacement(wear.time_to(10), failure_cost=5, planned_cost=1).optimum()\n"
        "place, rate = float(best.at), float(best.cost_rate)",
        "rate = optimize.minimize_scalar(age_rate, bounds=(0.1, 20), options={'xatol': 1e-8}).fun",
        0.4279376342709033,
    ),
    "Best level and interval of inspection": (
        WEAR + "costs = dict(inspection_cost=0.1, failure_cost=5, planned_cost=1)\n"
        "rate = float(sr.ConditionBasedReplacement(wear, failure_level=10, **costs).optimum().cost_rate)",
        "options = {'xatol': 1e-6, 'fatol': 1e-12}\n"
        "rate = optimize.minimize(inspection_rate, [5, 1], method='Nelder-Mead', options=options).fun",
        0.4172551437532,
    ),
}


def quickest(setup, work, least):
    """The time of a second call, and of a first. Ours warms up on another level, so no result is cached."""
    checked = f"{work}\nassert abs(rate / {least} - 1) < 1e-9"
    first, warm = (
        min(in_new_process(start, checked)[0] for _ in range(2))
        for start in (setup, f"{setup}\n{work.replace('(10)', '(11)').replace('=10', '=11')}")
    )
    return WarmTime(warm, first)


def rows():
    for name, (ours, theirs, least) in JOBS.items():
        yield Row(name, quickest(OURS, ours, least), None, "a SciPy script", quickest(THEIRS, theirs, least))
