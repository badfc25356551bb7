"""The table of integrals and the folding of cases, which give typed laws their closed forms."""

from itertools import product

import mpmath
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from sympy import Piecewise, exp, log, oo

from symreliab.symbolic.core.verification import agrees, is_stable
from symreliab.symbolic.formulas.algebra.cases import by_cases
from symreliab.symbolic.formulas.integration.integrate import integrate_by_rule
from tests.lifetimes.tiers import examples, one_in

x, t, a, b = sp.symbols("x t a b", positive=True)
INTEGRANDS = [
    (1 + x) ** 3 * exp(-a * x),
    x**b * exp(-(x**a)),
    x**2 * exp(-a * x**2 - b * x),
    x * exp(-a * (x - b) ** 2),
    log(x) ** 2 * exp(-a * (log(x) - b) ** 2),
    x * exp(-a * x) * sp.cos(b * x) ** 2,
    x**a * (1 + x**2) ** (-a - b - 1),
    x * exp(-((1 + b * x) ** a)),
    exp(-a * x - b * exp(x)),
    x * sp.erfc(a * x),
    Piecewise((x, x < a), (a * exp(a - x), True)),
]


@pytest.mark.parametrize("integrand", one_in(3, INTEGRANDS), ids=str)
@examples(2)
@given(st.lists(st.floats(0.5, 3), min_size=3, max_size=3))
def test_rules_match_mpmath_before_any_check(integrand, values):
    point = dict(zip((t, a, b), values, strict=True))
    function = sp.lambdify(x, integrand.subs(point), "mpmath")
    end = 60 if integrand.has(exp(x)) else mpmath.inf
    cuts = sorted({0, values[0], values[1], 1, *range(4, 60, 4), end})
    for low, high in ((sp.S.Zero, t), (t, oo), (sp.S.Zero, oo)):
        formula = integrate_by_rule(integrand, x, low, high, True)
        with mpmath.workdps(12):
            truth = mpmath.quad(function, [c for c in cuts if low.subs(point) <= c <= high.subs(point)])
        assert float(formula.subs(point)) == pytest.approx(float(truth), rel=1e-8, abs=1e-11)


def test_the_check_looks_at_every_branch():
    assert agrees(Piecewise((a, a < 2), (a, True), evaluate=False), a)
    assert not agrees(Piecewise((a + 1, (a > 1) & (a < 1.3)), (a, True)), a)
    assert agrees(Piecewise((b - a, a < b)), abs(b - a))
    assert not agrees(Piecewise((a - b, a < b)), abs(b - a))


def test_a_formula_is_stable_if_a_kernel_keeps_its_digits():
    assert is_stable(1 - (1 + a * t) * exp(-a * t), {t})
    assert not is_stable(sp.zeta(2 + a * t) - sp.pi**2 / 6, {t})


TESTS = [t < 1, t <= 1, t > 2, t < a, a > 1, a >= 2, sp.Eq(a, 1), (t < 2) & (a > 1), a < b]


@given(st.lists(st.tuples(st.sampled_from(TESTS), st.sampled_from(TESTS)), min_size=2, max_size=2))
def test_folding_cases_changes_no_value(tests):
    first, second = (Piecewise((t, one), (a + 5, other), (7, True)) for one, other in tests)
    whole = first * second + 1 / second
    folded = by_cases(whole)
    if folded is None:
        assert len(whole.atoms(sp.Rel)) > 3
        return
    assert not any(part.has(Piecewise) for part in folded.atoms(sp.Add, sp.Mul))
    for values in product(map(sp.Integer, (1, 2, 3)), repeat=3):
        point = dict(zip((t, a, b), values, strict=True))
        assert folded.xreplace(point) == whole.xreplace(point)
