"""The deferred results of replacement by an inspected level of wear."""

from collections.abc import Sequence

import sympy as sp

from symreliab.numeric.maintenance.levels import best_level_and_interval, walk_cost_rate
from symreliab.symbolic.core.bodies import fingerprint
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.nodes.slopes import slope_of

#: The operand that selects a result.
BEST_LEVEL, BEST_INTERVAL, LEAST_RATE = 0, 1, -1


class BestPlan(Deferred):
    """The best level and interval. The body holds the cost rate, and then the kernel's ``extent``."""

    operand_count = 1
    variable_names = "Z T"
    kernel = staticmethod(best_level_and_interval)

    def kernel_arguments(self) -> Sequence[object]:
        rate, *extent = (close(part, thorough=False) for part in self.body.expressions)
        return [(self.body.variables, rate), ((), extent), fingerprint(self.body)]

    def display(self, level: sp.Symbol, interval: sp.Symbol, rate: sp.Expr, *extent: sp.Expr) -> sp.Expr:
        patterns = "argmin(#0, #1)[#2]", r"\left(\operatorname*{arg\,min}_{#1} #0\right)_{#2}"
        if self.operands[0] == LEAST_RATE:
            patterns = "min(#0, #1)", r"\min_{#1} #0"
        return Notation(*patterns, rate, sp.Tuple(level, interval), *self.operands)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        # The operand selects a result, so it must stay a number.
        return slope_of(self, symbol)


class WalkCostRate(Deferred):
    """The cost per inspection of a Wiener process, in units of the noise of one interval.

    The operands are the drift of one interval, the level, the level of failure, the cost of every cycle, and
    the further cost of one that fails.
    """

    operand_count = 5
    variable_names = ""
    kernel = staticmethod(walk_cost_rate)

    def display(self) -> sp.Expr:
        patterns = (
            "(#3 + #4*FailureChance(#0, #1, #2))/MeanSteps(#0, #1, #2)",
            r"\frac{#3 + \left(#4\right) P\left(#0, #1, #2\right)}{N\left(#0, #1, #2\right)}",
        )
        return Notation(*patterns, *self.operands)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        return slope_of(self, symbol)
