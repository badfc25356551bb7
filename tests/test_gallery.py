"""Each model of the gallery gives what its source prints.

The manual's build runs every script, so these comparisons are in the second tier.
"""

import runpy
from math import exp, log
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from matplotlib import pyplot

import symreliab as sr

GALLERY = Path(__file__).parent.parent / "gallery"
pytestmark = pytest.mark.slow


def run(name):
    scope = runpy.run_path(str(next(GALLERY.glob(f"*/{name}.py"))))
    pyplot.close("all")
    return scope


def value(expression, **numbers):
    return float(sr.substitute(expression, {s: numbers[s.name] for s in expression.free_symbols}))


def test_priority_and():
    scope = run("priority_and")
    a, b, t = 0.3, 0.2, 4.0
    printed = a / (a + b) * (1 - exp(-(a + b) * t)) - exp(-b * t) * (1 - exp(-a * t))
    assert value(scope["gate"].probability("gate failed", scope["t"]), a=a, b=b, t=t) == pytest.approx(
        printed
    )


def test_gaver_parallel():
    scope = run("gaver_parallel")
    fixed = scope["pair"].subs({scope["G"]: sr.Deterministic(value=3), scope["lam"]: 0.1})
    assert float(fixed.mean_time_to(2)) == pytest.approx(10 + 5 / (1 - exp(-0.3)))


def test_delta_shock():
    assert float(run("delta_shock")["life"].mean()) == pytest.approx(1 / (1 - exp(-0.5)))


def test_lam_policy():
    def cost_rate(count):
        repairing = 5 * sum(0.9**-j for j in range(count - 1))
        return (3000 + 40 * repairing) / (100 * sum(1.1**-j for j in range(count)) + repairing)

    best = run("lam_policy")["policy"].optimum()
    assert best.at == min(range(1, 100), key=cost_rate)
    assert float(best.cost_rate) == pytest.approx(cost_rate(int(best.at)))


def test_crow_amsaa():
    scope = run("crow_amsaa")
    failures = np.array(scope["hours"][:-1])
    assert scope["result"].parameters["k"] == pytest.approx(len(failures) / np.log(1000 / failures).sum())


def test_demonstration_test():
    assert run("demonstration_test")["units"](2, 1.5) == pytest.approx(log(0.1) / (2**1.5 * log(0.95)))


def test_redundancy_allocation():
    designs = np.indices((10, 10, 10)).reshape(3, -1).T + 1
    costs = designs @ [40, 15, 3] + 10_000 * (1 - (1 - np.power([0.1, 0.05, 0.2], designs)).prod(axis=1))
    assert list(run("redundancy_allocation")["best"].at) == list(designs[costs.argmin()])


def test_brown_proschan():
    scope = run("brown_proschan")
    assert scope["cycle"].sf(scope["t"]) == sp.exp(-scope["p"] * scope["t"] ** 2)


@pytest.mark.parametrize("script", sorted(GALLERY.glob("*/*.py")), ids=lambda script: script.stem)
def test_a_page_prints_and_draws(script, capsys):
    pyplot.close("all")
    runpy.run_path(str(script))
    assert capsys.readouterr().out and pyplot.gca().has_data()
    pyplot.close("all")
