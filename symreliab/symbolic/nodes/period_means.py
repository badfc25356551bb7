"""The deferred mean over a period that holds too many tests to write out."""

from collections.abc import Sequence

import sympy as sp

from symreliab.numeric.integration.period_means import period_mean
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.nodes.slopes import slope_of


class PeriodMean(Deferred):
    """The mean of a function of the times since each schedule's last test, which are the bound variables.

    The body holds that function, the pieces between tests as ``Data``, and each schedule's repair time.
    """

    kernel = staticmethod(period_mean)

    @property
    def variable_names(self) -> str:  # type: ignore[override]
        return " ".join(f"u{n + 1}" for n in range(len(self.body.variables)))

    def kernel_arguments(self) -> Sequence[object]:
        function, pieces, *repairs = self.body.expressions
        return [(self.body.variables, close(function, thorough=False)), ((), repairs), pieces]

    def display(self, *parts: sp.Expr) -> sp.Expr:
        count = len(self.body.variables)
        patterns = "PeriodMean(Lambda(#0, #1))", r"\left\langle #1 \right\rangle_{#0}"
        return Notation(*patterns, sp.Tuple(*parts[:count]), close(parts[count]))

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        function, pieces, *repairs = self.body.expressions
        if any(repair.has(symbol) for repair in repairs):  # the symbol moves a jump
            return slope_of(self, symbol)
        return PeriodMean.build(self.body.variables, [function.diff(symbol), pieces, *repairs])
