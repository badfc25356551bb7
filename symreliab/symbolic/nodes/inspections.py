"""The deferred best plan of inspections."""

from collections.abc import Sequence

import sympy as sp

from symreliab.numeric.maintenance.inspection import best_inspections
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.nodes.optima import ContinuousOptimum
from symreliab.symbolic.nodes.slopes import slope_of

#: The numbers that ask for the least cost in units of downtime, and for how many times are known.
LEAST_COST, KNOWN_TIMES = 0, -1


class BestInterval(ContinuousOptimum):
    """The optimum of periodic inspection, in units of downtime. Its typical interval is sqrt(r E[X])."""


class BestInspection(Deferred):
    """The time of the n-th inspection, given its cost in units of downtime. The body holds H and h."""

    operand_count = 2
    kernel = staticmethod(best_inspections)

    def kernel_arguments(self) -> Sequence[object]:
        variables = self.body.variables
        law = [close(part, thorough=False) for part in self.body.expressions]
        return [(variables, law), ((), kinks_of(sp.Tuple(*law), *variables))]

    def display(self, x: sp.Symbol, cumulative_hazard: sp.Expr, hazard: sp.Expr) -> sp.Expr:
        patterns = "InspectionTime(#2, Lambda(#0, #1), #3)", r"t^*_{#2}\left(H(#0) = #1,\ r = #3\right)"
        if self.operands[0] == LEAST_COST:
            patterns = "InspectionCost(Lambda(#0, #1), #3)", r"C^*\left(H(#0) = #1,\ r = #3\right)"
        return Notation(*patterns, x, close(cumulative_hazard), *self.operands)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        number, ratio = self.operands
        if symbol == number:
            return sp.S.Zero
        if symbol == ratio:
            return slope_of(self, symbol, 0, sp.oo)
        return slope_of(self, symbol)
