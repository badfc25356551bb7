"""What several of the named laws share."""

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime

#: A term below this share of another is lost when the two are added in float64.
NEGLIGIBLE = 1e-17
#: All renewal series have this index, so that equal results compare equal.
RENEWAL_INDEX = sp.Dummy("n", integer=True, positive=True)


class LightTailed(Lifetime):
    """A law whose moments are all finite, whatever its parameters."""

    def _has_all_moments(self) -> bool:
        return True


def normal_cdf(z: sp.Expr) -> sp.Expr:
    """Return the standard normal distribution function, in the form that keeps the digits of its tail."""
    return sp.erfc(-z / sp.sqrt(2)) / 2


def renewal_series(total: Lifetime, t: sp.Expr, density: bool) -> sp.Expr:
    """Return the renewal function or its density, given the law of the sum of ``RENEWAL_INDEX`` lives."""
    term = total._density(t) if density else total._cdf(t)
    return sp.Sum(term, (RENEWAL_INDEX, 1, sp.oo))
