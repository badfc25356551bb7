"""The chance that a random strength exceeds a random stress."""

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import quantity


class _Contest(Model):
    """A pair of laws as a model, so that its formula is derived once for each structure."""

    def __init__(self, strength: Lifetime, stress: Lifetime) -> None:
        self._store(strength=strength, stress=stress)

    @quantity()
    def reliability(self) -> sp.Expr:
        if self.strength == self.stress and self.strength._has_all_moments() and not self.strength._atoms():
            return sp.S.Half  # This follows by symmetry, since there are no ties.
        return self.stress._expectation(self.strength._sf)


def stress_strength(*, strength: Lifetime, stress: Lifetime) -> sp.Expr:
    r"""The chance that a strength X exceeds an independent stress Y. A tie is a failure.

    .. math:: R = P(X > Y) = \int_0^\infty \bar F_X(y)\,dF_Y(y)

    Parameters
    ----------
    strength, stress : Lifetime
        The laws of X and Y.

    Examples
    --------
    >>> a, b = sp.symbols("a b", positive=True)
    >>> sr.stress_strength(strength=sr.Exponential(rate=a), stress=sr.Exponential(rate=b))
    b/(a + b)
    """
    return _Contest(as_lifetime(strength, "strength"), as_lifetime(stress, "stress")).reliability()
