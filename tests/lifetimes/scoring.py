"""Judge a formula for a law of ``literature.py``: whether it is closed, right and short."""

from typing import NamedTuple

import mpmath
import sympy as sp

from tests.lifetimes.literature import r, s, t, u

UNCLOSED = (sp.Integral, sp.Sum, sp.Product, sp.Limit, sp.RootSum, sp.meijerg, sp.exp_polar, sp.I)
#: The order is below one half, so that every law but the log-Cauchy has that moment.
POINT = {u: sp.Rational(3, 5), r: sp.Rational(3, 10), s: sp.Rational(7, 10)}


class Score(NamedTuple):
    """``verdict`` is "right", "wrong" or "open"."""

    verdict: str
    operations: int = 0
    seconds: float = 0.0


def point_of(law):
    """Exact values for every symbol."""
    values = {symbol: sp.Rational(str(value)) for symbol, value in law.values.items()}
    return {**values, **POINT, t: sp.S(law.support[0]).subs(values) + sp.Rational(3, 5)}


def density_of(law):
    """The density, from what was typed."""
    if law.constructor == "from_hazard":
        return law.formula * law.known["sf"]
    return law.formula if law.constructor == "from_pdf" else -law.formula.diff(t)


def reference(law, quantity, guess):
    """The value by quadrature of the density. A quantile is one Newton step from the guess."""
    point = point_of(law)
    low, high, time = (mpmath.mpf(str(float(sp.S(x).subs(point)))) for x in (*law.support, t))
    density = sp.lambdify(t, density_of(law).subs({**point, t: t}), "mpmath")

    def expect(function, start=low, end=high):
        def integrand(y):  # over log(t), which tames both a pole at zero and a heavy tail
            x = mpmath.exp(y)
            return x * function(x) * density(x) if low < x < high else 0

        first, last = max(mpmath.log(start), -3000), min(mpmath.log(end), 3000)
        cuts = [y for y in (-300, -30, -4, 0, 1.5, 3, 6, 30, 300) if first < y < last]
        # A double exponential has ended long before its exponent is too long to hold.
        last = next((y for y in cuts if y > 1 and abs(integrand(y)) < 1e-40), last)
        first = next((y for y in cuts[::-1] if y < -1 and abs(integrand(y)) < 1e-40), first)
        return mpmath.quad(integrand, [first, *(y for y in cuts if first < y < last), last], maxdegree=6)

    with mpmath.workdps(20):
        if quantity == "quantile":
            return guess - (expect(lambda x: 1, low, guess) - point[u]) / density(mpmath.mpf(guess))
        if quantity == "variance":
            return expect(lambda x: x * x) - expect(lambda x: x) ** 2
        if quantity == "residual":
            return expect(lambda x: x - time, time) / expect(lambda x: 1, time)
        if quantity == "sf":
            return expect(lambda x: 1, time)
        if quantity == "laplace":
            return expect(lambda x: mpmath.exp(-0.7 * min(x, 1000)))
        return expect(lambda x: x ** (1 if quantity == "mean" else 0.3))


def branch_at(formula, point):
    """The formula with each ``Piecewise`` replaced by the branch that is taken at a point."""
    return formula.replace(
        sp.Piecewise, lambda *pairs: next((value for value, test in pairs if test.subs(point)), sp.nan)
    )


def value_of(formula, point):
    return complex(formula.subs(point).evalf(25))


def judge(formula, law, quantity):
    """Score a formula by the known one, or else by quadrature. Conditions do not count towards its size."""
    point = point_of(law)
    is_sympy = all(type(part).__module__.startswith("sympy.") for part in sp.preorder_traversal(formula))
    if not is_sympy or (formula := branch_at(formula, point)).has(*UNCLOSED):
        return Score("open")
    value = value_of(formula, point)
    if quantity in law.known:
        truth = value_of(law.known[quantity], point)
    elif formula is sp.oo:  # quadrature is cut off far out, where even a logarithm has grown large
        truth = value if abs(reference(law, quantity, value.real)) > 500 else 0
    else:
        truth = complex(reference(law, quantity, value.real))
    is_right = value == truth or abs(value - truth) <= 1e-8 * abs(truth)
    return Score("right" if is_right else "wrong", sp.count_ops(formula))
