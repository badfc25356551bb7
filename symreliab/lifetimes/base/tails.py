"""How fast a law's tail falls, which decides where its moment generating function is finite."""

from functools import lru_cache

import sympy as sp

from symreliab.lifetimes.base.quantities import Quantities, variable
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.deferred import is_abstract
from symreliab.symbolic.limits import limit


@lru_cache(maxsize=256)
def _decay(law: Quantities) -> list[tuple[sp.Expr, bool, sp.Basic]]:
    """The limit r of H(t) / t, whether E[exp(r X)] is finite, and the case of the parameters, for each."""
    x = variable()
    if law._upper() is not sp.oo or is_abstract(law.sf(x)):
        return [(sp.oo, False, sp.true)]
    try:
        rates = sp.piecewise_fold(limit(law.cumulative_hazard(x) / x, x, sp.oo))
        cases = rates.args if isinstance(rates, sp.Piecewise) else [(rates, sp.true)]
        edge = law.sf(x) * x * sp.log(x) ** 2
        return [
            (
                rate,
                case == sp.true
                and rate.is_positive is True
                and limit(edge * sp.exp(rate * x), x, sp.oo) == 0,
                case,
            )
            for rate, case in cases
        ]
    except ModelError as error:
        raise ModelError(f"it is not known how fast the tail of {law} falls, nor so its mgf") from error


def where_finite(law: Quantities, s: sp.Expr, value: sp.Expr, otherwise: sp.Expr = sp.oo) -> sp.Expr:
    """A value where E[exp(s X)] is finite, for a positive s, and another where it is not."""

    def in_case(rate: sp.Expr, includes_edge: bool) -> sp.Expr:
        if rate in (0, sp.oo):
            return value if rate else otherwise
        return sp.Piecewise((value, s <= rate if includes_edge else s < rate), (otherwise, True))

    return sp.Piecewise(*((in_case(rate, includes_edge), case) for rate, includes_edge, case in _decay(law)))
