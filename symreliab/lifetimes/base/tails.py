"""How fast a law's tail falls, which decides where its moment generating function is finite."""

from functools import lru_cache

import sympy as sp

from symreliab.lifetimes.base.quantities import Quantities, variable
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.deferred import is_abstract
from symreliab.symbolic.limits import limit


def _converges_at(law: Quantities, rate: sp.Expr) -> bool:
    """Return whether E[exp(rate X)] is finite, by comparison with the integrable 1 / (x log(x)**2)."""
    x = variable()
    return limit(law.sf(x) * x * sp.log(x) ** 2 * sp.exp(rate * x), x, sp.oo) == 0


@lru_cache(maxsize=256)
def _decay_rates(law: Quantities) -> list[tuple[sp.Expr, bool, sp.Basic]]:
    """Find the tail's exponential rate r, which is the limit of H(t) / t, for each case of the parameters.

    Each item holds r, whether E[exp(r X)] is finite, and the condition of that case.
    """
    x = variable()
    if law._upper() is not sp.oo or is_abstract(law.sf(x)):
        return [(sp.oo, False, sp.true)]
    try:
        rates = sp.piecewise_fold(limit(law.cumulative_hazard(x) / x, x, sp.oo))
        cases = rates.args if isinstance(rates, sp.Piecewise) else [(rates, sp.true)]
        return [
            (rate, case == sp.true and bool(rate.is_positive) and _converges_at(law, rate), case)
            for rate, case in cases
        ]
    except ModelError as error:
        raise ModelError(
            f"the mgf of {law} is not known, since the rate at which its tail falls is not"
        ) from error


def where_finite(law: Quantities, s: sp.Expr, value: sp.Expr, otherwise: sp.Expr = sp.oo) -> sp.Expr:
    """Return ``value`` where E[exp(s X)] is finite, and ``otherwise`` elsewhere. Here s is positive."""

    def in_case(rate: sp.Expr, includes_edge: bool) -> sp.Expr:
        if rate == sp.oo:
            return value
        if rate == 0:
            return otherwise
        return sp.Piecewise((value, s <= rate if includes_edge else s < rate), (otherwise, True))

    return sp.Piecewise(
        *((in_case(rate, includes_edge), case) for rate, includes_edge, case in _decay_rates(law))
    )
