"""What the policies share that replace at an age or at intervals."""

from collections.abc import Callable

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.modelling.model import Signature
from symreliab.modelling.types import Scalar
from symreliab.numeric.search.minimisation import SEARCH_RANGE
from symreliab.policies.core import TINY, Extent, TimeSearch, typical_age
from symreliab.policies.horizons import HorizonPolicy
from symreliab.renewal.equation import dead_on_arrival
from symreliab.symbolic.core.sealed import sealed
from symreliab.symbolic.nodes.equivalent import equivalent

#: Past this exponent, a discount factor underflows float64.
UNDERFLOW_EXPONENT = 750


def count_since(count: Callable[[sp.Expr], sp.Expr], law: Lifetime, age: sp.Expr, time: sp.Expr) -> sp.Expr:
    """What a count gains in the time after an initial age. A new unit may yet prove dead on arrival."""
    if age == 0:
        return count(time)
    # Each count is computed by itself, since the formulas for integrals of their difference cancel.
    x = variable()
    formula = count(x)
    formula = equivalent(formula, sealed(formula, always=True))
    before, after = formula.xreplace({x: age}), formula.xreplace({x: age + time})
    if dead_on_arrival(law) != 0:
        before = sp.Piecewise((before, age > TINY), (0, True))
    return after - before


class TimePolicy(HorizonPolicy):
    """A policy whose decision is a time, with the fields ``lifetime`` and ``discount``."""

    _positional = 1
    _holds_for_any_law = True

    def _call(self) -> Signature:
        name, arguments, named = super()._call()
        return name, arguments, {key: value for key, value in named.items() if key != "discount" or value}

    def _reach(self, typical: sp.Expr) -> Scalar:
        """How many typical times to search."""
        return SEARCH_RANGE

    def _extent(self) -> Extent:
        typical = typical_age(self.lifetime)
        reach = self._reach(typical)
        if self.discount:  # later costs are worth less than float64 can hold
            reach = sp.Min(UNDERFLOW_EXPONENT / (self.discount * typical), reach, evaluate=False)
        return TimeSearch(typical, reach)
