"""Deferred laws of the sum of n like terms, for every n at once."""

from collections.abc import Sequence

import sympy as sp

from symreliab.numeric.convolution_powers import convolution_power, tabulated_chance
from symreliab.symbolic.core.bodies import fingerprint
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.nodes.slopes import slope_of


class TabulatedChance(Deferred):
    """An expensive chance that falls from one to zero as a count grows. The operand is that count."""

    operand_count = 1
    variable_names = "n"
    kernel = staticmethod(tabulated_chance)

    def kernel_arguments(self) -> Sequence[object]:
        return [
            (self.body.variables, close(self.body.expressions[0], thorough=False)),
            fingerprint(self.body),
        ]

    def display(self, n: sp.Symbol, chance: sp.Expr) -> sp.Expr:
        return chance.xreplace({n: self.operands[0]})

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero if symbol in self.operands else slope_of(self, symbol)


class ConvolutionPower(Deferred):
    """A sequence convolved n times with the masses of a law on a lattice, at a step.

    The body holds the masses and the sequence. The operands are n and the step.
    """

    operand_count = 2
    variable_names = "i"
    kernel = staticmethod(convolution_power)

    def display(self, i: sp.Symbol, mass: sp.Expr, start: sp.Expr) -> sp.Expr:
        patterns = (
            "ConvolutionPower(Lambda(#0, #1), #3, Lambda(#0, #2))(#4)",
            r"\left(\left(#1\right)^{* #3} * \left(#2\right)\right)_{#0 = #4}",
        )
        return Notation(*patterns, i, close(mass), close(start), *self.operands)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero if symbol in self.operands else slope_of(self, symbol)
