"""Every kind of deferred node against every verb, ours and SymPy's.

    python -m tests.symbolic.node_table [words that a cell's name must hold]

That runs each cell and prints its time. ``test_node_table.py`` runs a share of them. A cell passes if its
answer agrees with the node's own numbers or with theory's limit, or if it is listed as refused and is.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
import sympy as sp
from sympy import Rational, exp, gamma, oo

import symreliab as sr

x, t, a, b = sp.symbols("x t a b", positive=True)
HALF, MEAN = sp.S.Half, gamma(Rational(4, 3))
CUBIC = sr.Weibull(shape=3, scale=1)
#: Where each row is worked on, and a range about it in which each is smooth and monotone.
AT, LOW, HIGH = Rational(4, 5), Rational(7, 10), Rational(9, 10)
SECONDS = 10
LIMITS = ("limit", "sympy.limit")


class Row(NamedTuple):
    """A result in x that holds a node, its limit at one end, and the operations that refuse it."""

    make: Callable[[], sp.Expr]
    end: sp.Expr
    limit: sp.Expr
    refused: tuple[str, ...] = ()


def stretched():
    return sr.Weibull(shape=3, scale=x)


def humped():
    return sr.Lifetime.from_pdf(4 * (1 + t**2) * exp(-2 * t) / 3, t)


def costs(failure):
    return {"failure_cost": failure, "planned_cost": 1}


def ladder():
    rates = {(n, n + 1): x for n in range(7)} | {(n + 1, n): 1 + Rational(n, 7) for n in range(7)}
    return sr.StateModel(initial=0, rates=rates)


def vote():
    events = sp.symbols("e:30")
    laws = {event: sr.Exponential(rate=Rational(n + 1, 100)) for n, event in enumerate(events)}
    return sr.FaultTree(sr.at_least(4, *events), laws)


def repaired():
    return sr.ImperfectRepairProcess(CUBIC, age_factor=HALF, kind=2)


def pair_down():
    law = sr.Lifetime.abstract("G")
    pair = sr.StateModel(initial=0, rates={(0, 1): x, (1, 2): x}, activities=[sr.Activity(law, {1: 0, 2: 1})])
    return sr.substitute(pair.steady_probability(2), {law: CUBIC})


def shocks():
    return sr.EventReplacement.after_shocks(
        lambda j: 1 - exp(-j / 20), mean_interval=1 / x, event_cost=1, failure_cost=50, planned_cost=20
    )


def inspected(kind):
    return kind(CUBIC, inspection_cost=x / 100, downtime_cost=1).optimum()


ROWS = {
    "Quadrature": Row(lambda: sr.integrate(exp(-t - t**3), (t, 0, x)) / x, 0, 1),
    "LaplaceIntegral": Row(lambda: (1 - CUBIC.laplace(x)) / x, 0, MEAN),
    "InverseLaplace": Row(lambda: sr.inverse_laplace(CUBIC.laplace(a) ** 2 / a, a, x), oo, 1),
    "RelativeInverseLaplace": Row(lambda: sr.standby(CUBIC, CUBIC, CUBIC).hazard(2 * x), 0, 0),
    "EquivalentForms": Row(lambda: sr.RenewalProcess(CUBIC).expected_count(x) / x, oo, 1 / MEAN),
    "GuardedSum": Row(lambda: pair_down() / x**2, 0, gamma(Rational(5, 3)) / 2),
    "SeriesSum": Row(
        lambda: sr.DiscreteRenewalProcess(stretched(), interval=1).steady_rate() * x, oo, 1 / MEAN
    ),
    "SeriesProduct": Row(
        lambda: sr.simplify(sp.Product(1 + x / 2 ** (n := sp.Symbol("n", integer=True)) ** 2, (n, 1, oo))),
        0,
        1,
    ),
    "RenewalSequence": Row(
        lambda: sr.DiscreteRenewalProcess(stretched(), interval=HALF).expected_count(10),
        oo,
        0,
        ("sympy.limit",),
    ),
    "Quantile": Row(lambda: humped().quantile(x) / x, 0, Rational(3, 4)),
    "FirstCrossing": Row(lambda: CUBIC.transformed(t + sp.log(1 + t**2), t).sf(x), oo, 0, ("sympy.limit",)),
    "LastCrossing": Row(lambda: sr.RenewalProcess(stretched()).settling_time(Rational(1, 10)), 0, 0, LIMITS),
    "Root": Row(lambda: sr.root(t + sp.sin(t) / 2 - x, t) / x, 0, Rational(2, 3)),
    "Mode": Row(lambda: sr.Lifetime.from_hazard(t**2 + x * t * exp(t), t).mode() * sp.sqrt(x), oo, 1),
    "ContinuousOptimum": Row(
        lambda: sr.AgeReplacement(CUBIC, **costs(5 * x)).optimum().at ** 3 * x, oo, Rational(1, 10)
    ),
    "IntegerOptimum": Row(lambda: shocks().optimum().cost_rate, 0, 0),
    "Least": Row(lambda: sr.minimize(exp(a) + x / a + (b - a) ** 2, [a, b]).value, oo, oo, LIMITS),
    "BestInterval": Row(lambda: inspected(sr.PeriodicInspection).at ** 2 / x, 0, MEAN / 50),
    "BestInspection": Row(lambda: inspected(sr.SequentialInspection).value, 0, 0),
    "VirtualAgeCount": Row(lambda: repaired().expected_count(x) / x**3, 0, 1),
    "VirtualAgeRate": Row(lambda: repaired().rate(x) / x**2, 0, 3),
    "HorizonCost": Row(lambda: sr.AgeReplacement(CUBIC, **costs(5)).expected_cost(HALF, x) / x**3, 0, 5),
    "MomentSum": Row(lambda: sr.Lifetime.from_sf(exp(-(sp.floor(t) ** 2) / x), t).mean(), 0, 1),
    "GammaShapeScore": Row(
        lambda: sr.GammaProcess(shape=t, rate=1, time=t).time_to(1).hazard(x), oo, oo, LIMITS
    ),
    "Solution": Row(lambda: ladder().probability(0, 1), 0, 1),
    "Decision": Row(lambda: vote().probability(x), oo, 1),
}


@cache
def result(name):
    """A row's expression, and its numbers."""
    expression = ROWS[name].make()
    assert name in {type(part).__name__ for part in sp.preorder_traversal(expression)}
    return expression, sr.lambdify([x], expression)


def near(value, tolerance=1e-8):
    return pytest.approx(value, rel=tolerance, abs=0)


def at_the_end(take):
    def check(expression, numbers, row):
        found = take(expression, x, row.end)
        assert not found.has(sp.Limit) and float(found) == near(float(row.limit), 1e-12)

    return check


def tangent(expand):
    def check(expression, numbers, row):
        line, step = expand(expression), 2e-3
        far_left, left, middle, right, far_right = numbers(float(AT) + step * np.arange(-2, 3))
        slope = (far_left - far_right + 8 * (right - left)) / (12 * step)
        assert float(line.subs(x, AT)) == near(middle)
        assert float(line.diff(x)) == near(slope, 1e-5)

    return check


def solved(solve):
    def check(expression, numbers, row):
        assert float(solve(expression - numbers(float(AT)))) == near(float(AT), 1e-6)

    return check


def unchanged(change):
    def check(expression, numbers, row):
        assert float(change(expression).subs(x, AT)) == near(numbers(float(AT)))

    return check


def exact_solutions(expression, numbers, row):
    """SymPy has no method, and must say that and not that there is no solution."""
    with pytest.raises(NotImplementedError):
        sp.solve(expression - sp.Rational(numbers(float(AT))), x)


def integrated(expression, numbers, row):
    nodes, weights = np.polynomial.legendre.leggauss(6)
    area = weights @ numbers(float(AT) + nodes / 10) / 10
    assert float(sr.integrate(expression, (x, LOW, HIGH))) == near(area, 1e-6)


def compiled(expression, numbers, row):
    points = np.array([0.75, 0.85])
    assert sp.lambdify(x, expression)(points) == near(numbers(points))


def plotted(expression, numbers, row):
    points, values = sp.plot(expression, (x, LOW, HIGH), n=3, show=False)[0].get_points()
    assert values == near(numbers(points))


def rewritten(expression):
    return sr.substitute(expression.rewrite(sp.Integral), {})


OPERATIONS = {
    "limit": at_the_end(sr.limit),
    "sympy.limit": at_the_end(sp.limit),
    "expansion": tangent(lambda expression: sr.expansion(expression, x, AT, terms=2)),
    "sympy.series": tangent(lambda expression: sp.series(expression, x, AT, 2).removeO()),
    "root": solved(lambda gap: sr.root(gap, x, between=(LOW, HIGH))),
    "sympy.nsolve": solved(lambda gap: sp.nsolve(gap, x, (0.79, 0.805), verify=False, tol=1e-9)),
    "sympy.solve": exact_solutions,
    "substitute": unchanged(lambda expression: sr.substitute(expression, {x: 2 * a}).subs(a, x / 2)),
    "simplify": unchanged(sr.simplify),
    "sympy.simplify": unchanged(sp.simplify),
    "integrate": integrated,
    "sympy.lambdify": compiled,
    "sympy.plot": plotted,
    "rewrite": unchanged(rewritten),
    "matrix": unchanged(lambda expression: sp.Matrix([[expression, 1], [-1, 0]]).inv()[1, 1]),
}


def run_cell(name, operation):
    row = ROWS[name]
    if operation not in row.refused:
        OPERATIONS[operation](*result(name), row)
        return
    with pytest.raises((sr.ModelError, NotImplementedError), match=r"\w+ \w+ \w+"):
        OPERATIONS[operation](*result(name), row)


def main(words):
    warnings.simplefilter("error", sr.AccuracyWarning)
    faults = 0
    for name, operation in ((name, operation) for name in ROWS for operation in OPERATIONS):
        if all(word in f"{name} {operation}" for word in words):
            start, fault = time.process_time(), ""
            try:
                run_cell(name, operation)
            except (Exception, pytest.fail.Exception) as error:
                fault = repr(error)
            seconds = time.process_time() - start
            faults += bool(fault) or seconds > SECONDS
            print(f"{name:24}{operation:16}{seconds:6.2f} s  {fault}", flush=True)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
