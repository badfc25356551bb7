"""The chance that one of several independent causes is the first to strike.

References
----------
Kalbfleisch and Prentice (2002), The Statistical Analysis of Failure Time Data, second edition, chapter 8.
"""

from collections.abc import Iterable

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import over_atoms
from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime, variable
from symreliab.lifetimes.base.quantities import where_nonzero
from symreliab.modelling.domains import TIME
from symreliab.modelling.model import Model
from symreliab.modelling.quantity import quantity
from symreliab.modelling.types import Argument, Time, Value
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.nodes.integrals import integral


class _Race(Model):
    """A cause and its rivals as a model, so that their formula is derived once for each structure."""

    def __init__(self, law: Lifetime, rivals: tuple[Lifetime, ...]) -> None:
        self._store(law=law, rivals=rivals)

    @quantity(t=TIME)
    def by(self, t: Time) -> Value:
        x = variable()
        spared = sp.Mul(*(rival._sf(x) for rival in self.rivals))

        def at_atom(time: sp.Expr, mass: sp.Expr) -> sp.Expr:
            return mass * sp.Mul(*(rival._sf(time) + rival._mass(time) for rival in self.rivals))

        by_density = integral(where_nonzero(self.law._density(x), lambda density: density * spared), x, 0, t)
        return by_density + over_atoms(self.law._atoms(), at_atom, until=t)

    @quantity()
    def ever(self) -> sp.Expr:
        return self.by(sp.oo)


def cumulative_incidence(law: Lifetime, rivals: Iterable[Lifetime], t: Argument) -> Value:
    r"""The chance of failing by the time t from one cause, before any of its independent rivals strikes.

    .. math:: I(t) = \int_0^t \prod_i \bar F_i(u)\,dF(u)

    If the cause and a rival strike at the same instant, the cause wins.

    Parameters
    ----------
    law : Lifetime
        The law F of the time at which the cause would strike if it were alone.
    rivals : list of Lifetime
        The laws :math:`F_i` of the other causes.
    t : number, array or expression
        The time. At ``oo`` the result is the share of all units that fail from this cause.

    Examples
    --------
    >>> a, b = sp.symbols("a b", positive=True)
    >>> sr.cumulative_incidence(sr.Exponential(rate=a), [sr.Exponential(rate=b)], sp.oo)
    a/(a + b)
    """
    if not isinstance(rivals, Iterable):
        raise ModelError(f"rivals must be a list of laws, got {rivals!r:.80}")
    race = _Race(as_lifetime(law, "law"), tuple(as_lifetime(rival, "each of rivals") for rival in rivals))
    if t is sp.oo:
        return race.ever()
    if isinstance(t, float) and t == np.inf and not race.free_symbols:
        return float(race.ever())
    return race.by(t)
