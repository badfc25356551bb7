"""The logarithm of an integral that underflows."""

import sympy as sp

from symreliab.numeric.integration.log_integrals import minus_log_integral
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.slopes import slope_of


class LogQuadrature(Deferred):
    """-log of the integral of exp(-g) from zero to a limit, where the body holds g."""

    operand_count = 1
    kernel = staticmethod(minus_log_integral)

    def display(self, x: sp.Symbol, exponent: sp.Expr) -> sp.Expr:
        return -sp.log(integral(sp.exp(-exponent), x, 0, *self.operands))

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        # The quotient of two such integrals would lose the digits of their logarithms; a difference does not.
        return slope_of(self, symbol)
