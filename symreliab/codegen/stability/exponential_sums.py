"""Sums of exponentials in Newton's form, where what cancels in time has cancelled in the weights.

A sum of terms c t**n exp(r t) is written as a sum of weights times the divided differences of exp(r t) over
the first one, two, ... rates. Those differences are positive for real rates, and stay accurate when rates are
close or the time is short.

References
----------
A. McCurdy, K. C. Ng and B. N. Parlett, "Accurate computation of divided differences of the exponential
function", Mathematics of Computation 43 (1984), 501-528.
"""

from collections.abc import Iterator

import sympy as sp

from symreliab.codegen.stability.expansion import sample_values
from symreliab.codegen.stability.rewriting import Call, rewrite
from symreliab.symbolic.core.floats import WIDE_BITS
from symreliab.symbolic.formulas.algebra.rational_functions import lowest_terms
from symreliab.symbolic.precise.evaluation import context, evaluate_precisely, to_sympy

#: The most rates, counted with their repeats, and the most terms of a product that is multiplied out.
MODE_LIMIT, TERM_LIMIT = 24, 300
#: For each rate r, the coefficient of each power of time in front of exp(r t).
Modes = dict[sp.Expr, dict[int, sp.Expr]]


def _over_roots(total: sp.RootSum) -> sp.Expr:
    """A sum over the roots of a polynomial, written out if the coefficients are numbers."""
    if total.poly.as_expr().free_symbols - {total.poly.gen}:
        return total
    mp = context()
    with mp.workprec(2 * WIDE_BITS):
        coefficients = [evaluate_precisely(part, {}) for part in total.poly.all_coeffs()]
        roots = mp.polyroots(coefficients, maxsteps=2000, extraprec=4 * WIDE_BITS)
        return sp.Add(*(total.fun(to_sympy(root, WIDE_BITS)) for root in roots))


def _products(expression: sp.Expr, t: sp.Symbol) -> list[tuple[sp.Expr, int, sp.Expr]]:
    """The coefficient, the power of time and the rate of each term. It raises ValueError for other forms."""
    if not expression.has(t):
        return [(expression, 0, sp.S.Zero)]
    base, power = expression.as_base_exp()
    if base == t and power.is_Integer:
        return [(sp.S.One, int(power), sp.S.Zero)]
    if isinstance(expression, sp.exp) and not power.diff(t).has(t):
        return [(sp.exp(power.xreplace({t: sp.S.Zero})), 0, sp.expand_mul(power.diff(t)))]
    if isinstance(expression, (sp.sin, sp.cos, sp.sinh, sp.cosh)):
        return _products(expression.rewrite(sp.exp), t)
    if expression.is_Add:
        return [term for part in expression.args for term in _products(part, t)]
    if not (expression.is_Mul or (power.is_Integer and 1 < power < 9)):
        raise ValueError
    terms = [(sp.S.One, 0, sp.S.Zero)]
    for factor in expression.args if expression.is_Mul else [base] * int(power):
        terms = [(a * b, m + n, r + s) for b, n, s in _products(factor, t) for a, m, r in terms]
        if len(terms) > TERM_LIMIT:
            raise ValueError
    return terms


def _newton_weights(modes: Modes, rates: list[sp.Expr]) -> Iterator[list[sp.Expr]]:
    """The terms of each weight: the sum's value at zero, once d/dt - r has acted for each earlier rate."""
    for rate in rates:
        yield [powers[0] for powers in modes.values() if 0 in powers]
        modes = {
            r: {
                n: (r - rate) * powers.get(n, 0) + (n + 1) * powers.get(n + 1, 0)
                for n in range(max(powers) + 1)
            }
            for r, powers in modes.items()
        }


def newton_form(total: sp.Expr, t: sp.Symbol) -> sp.Expr | None:
    """A call of ``exponential_sum`` that equals the sum, rewritten for float64; None if it is no such sum."""
    try:
        terms = _products(total.replace(lambda part: isinstance(part, sp.RootSum), _over_roots), t)
    except ValueError:
        return None
    lowest = min(0, *(power for _, power, _ in terms))
    modes: Modes = {}
    for coefficient, power, rate in terms:
        powers = modes.setdefault(rate, {})
        powers[power - lowest] = powers.get(power - lowest, 0) + coefficient
    rates = [rate for rate in sp.ordered(modes) for _ in range(max(modes[rate]) + 1)]
    if len(modes) < 2 or not 2 < len(rates) <= MODE_LIMIT:
        return None
    mp, sample = context(), sample_values(total.free_symbols - {t})
    # A weight that is zero but for the rounding of long floats would swamp the smallest values.
    noise = mp.ldexp(1, 16 - min([WIDE_BITS - 40, *(number._prec for number in total.atoms(sp.Float))]))
    weights = []
    with mp.workprec(WIDE_BITS + 100):
        rates.sort(key=lambda rate: -abs(evaluate_precisely(rate, sample)))
        for parts in _newton_weights(modes, rates):
            values = [evaluate_precisely(part, sample) for part in parts]
            if abs(mp.fsum(values)) <= noise * max(map(abs, values), default=0):
                weights.append(sp.S.Zero)
            elif sp.Add(*parts).free_symbols:
                weights.append(lowest_terms(sp.Add(*parts)))
            else:
                weights.append(to_sympy(mp.fsum(values), 53))
    return Call("exponential_sum", t, *map(rewrite, (*rates, *weights))) * t**lowest
