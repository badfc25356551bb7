"""The deferred count of failures under imperfect repair."""

from collections.abc import Sequence
from typing import ClassVar

import sympy as sp

from symreliab.numeric.maintenance.virtual_age import virtual_age_count
from symreliab.symbolic.core.breakpoints import kinks_of, moved_kinks
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.nodes.slopes import slope_of


class VirtualAgeCount(Deferred):
    """Kijima's count at a time, for an age factor.

    The body holds H, h, the renewal function, the renewal density and the model's kind.
    """

    operand_count = 2
    kernel = staticmethod(virtual_age_count)
    order: ClassVar[int] = 0

    @property
    def model_kind(self) -> int:
        """Kijima's 1 or 2."""
        return int(self.body.expressions[4])

    def kernel_arguments(self) -> Sequence[object]:
        variables = self.body.variables
        cumulative_hazard, hazard, *_ = self.body.expressions
        forms = [(variables, close(part, thorough=False)) for part in (cumulative_hazard, hazard)]
        return [
            *forms,
            ((), kinks_of(sp.Tuple(cumulative_hazard, hazard), *variables)),
            self.model_kind,
            self.order,
        ]

    def display(self, x: sp.Symbol, cumulative_hazard: sp.Expr, *others: sp.Expr) -> sp.Expr:
        name, letter = (("KijimaCount", "M"), ("KijimaRate", "m"))[self.order]
        patterns = (
            f"{name}{self.model_kind}(Lambda(#0, #1), #2, #3)",
            letter + r"_{#4}\left(#2;\ q = #3,\ H(#0) = #1\right)",
        )
        return Notation(*patterns, x, close(cumulative_hazard), *self.operands, sp.Integer(self.model_kind))

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol == self.operands[0] and not self.order:
            return VirtualAgeRate(*self.args)
        ends = {self.operands[0]: (0, sp.oo), self.operands[1]: (0, 1)}
        return slope_of(self, symbol, *ends.get(symbol, ()))

    def kinks(self, variable: sp.Symbol) -> list[sp.Expr]:
        x, cumulative_hazard, *_ = self.opened()
        return moved_kinks(kinks_of(cumulative_hazard, x), self.operands[0], variable)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        t, factor = self.operands
        x, *forms, _ = self.opened()
        if (factor - 1).is_zero or not close(forms[1], thorough=False).has(x) or (t == 0 and not self.order):
            return close(forms[self.order].xreplace({x: t}), thorough)
        return (
            close(forms[2 + self.order].xreplace({x: t}), thorough)
            if factor.is_zero and t.is_finite
            else None
        )


class VirtualAgeRate(VirtualAgeCount):
    """Its derivative in time."""

    order = 1
