"""Laws that are taken from random variables of ``sympy.stats``."""

from contextlib import suppress

import sympy as sp

from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.operations.mixtures import Discrete
from symreliab.lifetimes.operations.standby import standby
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.breakpoints import solve_simple
from symreliab.symbolic.core.budget import attempt


def _from_density(density: sp.Expr, x: sp.Symbol, support: sp.Interval) -> Lifetime:
    """Make the law of a density whose stated support may be too wide, as that of SymPy's Kumaraswamy is.

    If the density is not valid on that support, it is tried up to each zero of one of its factors.
    """
    start = 0 if support.start is -sp.oo else support.start
    try:
        return Lifetime.from_pdf(density, x, support=(start, support.end))
    except ModelError:
        for factor in sp.Mul.make_args(density):
            for end in solve_simple(factor.as_base_exp()[0], x):
                if (end - start).is_positive and (support.end - end).is_extended_positive:
                    with suppress(ModelError):
                        return Lifetime.from_pdf(density, x, support=(start, end))
        raise


@builds("from_sympy")
def from_sympy(rv: sp.Expr) -> Lifetime:
    """Make the law of a random variable. See ``Lifetime.from_sympy``."""
    from sympy import stats  # It is slow to import, and seldom needed.

    if not isinstance(rv, sp.Expr) or not stats.random_symbols(rv):
        raise ModelError(f"rv must be a random variable from sympy.stats, got {rv!r:.80}")
    variables = stats.random_symbols(rv)
    if rv.is_Add or rv.is_Mul:
        constant, rest = rv.as_independent(*variables, as_Add=rv.is_Add)
        if rest != rv and constant.is_positive:
            law = from_sympy(rest)
            return law.shifted(constant) if rv.is_Add else law.scaled(constant)
        # The terms of a sum are independent if no variable occurs in two of them.
        occurrences = sum(len(stats.random_symbols(term)) for term in rv.args)
        if rv.is_Add and rest == rv and occurrences == len(variables):
            return standby(*map(from_sympy, rv.args))
    density = attempt(lambda: stats.density(rv), lambda found: True)
    table = density if isinstance(density, dict) else getattr(density, "dict", None)
    if table:
        return Discrete(dict(table))
    support = getattr(density, "set", None)
    if density is None or not isinstance(support, sp.Interval):
        raise ModelError(
            f"rv must be a continuous or finite random variable, or a sum of multiples of them, got {rv}"
        )
    x = variable()
    return _from_density(density(x), x, support)
