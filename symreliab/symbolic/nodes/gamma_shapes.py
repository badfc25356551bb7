"""The regularised incomplete gamma functions with a shape that varies, and their derivatives by it.

SymPy's derivative by the shape is a Meijer function, which is slow and overflows. In a gamma process the
shape is the time, so these nodes stand in for the function until a formula is shown to the reader.
"""

from collections.abc import Sequence
from typing import ClassVar

import sympy as sp

from symreliab.numeric.special.gamma_shapes import gamma_shape_slope, gamma_share
from symreliab.symbolic.core.breakpoints import STEEP, moved_kinks
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.floats import is_expensive_order
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.nodes.slopes import slope_of
from symreliab.symbolic.precise.evaluation import Number, context, evaluate_precisely


def _log_density(a: sp.Expr, x: sp.Expr) -> sp.Expr:
    return (a - 1) * sp.log(x) - x - sp.loggamma(a)


class LowerGammaShare(Deferred):
    """P(a, x), the chance that a gamma variable of shape a and rate 1 is at most x."""

    operand_count = 2
    variable_names = ""
    kernel = staticmethod(gamma_share)
    #: The kernel's name for the tail, and the incomplete gamma function that belongs to it.
    side: ClassVar[int] = -1
    function: ClassVar[type] = sp.lowergamma

    def kernel_arguments(self) -> Sequence[object]:
        return [self.side]

    def display(self) -> sp.Expr:
        a, x = self.operands
        return self.function(a, x, evaluate=False) / sp.gamma(a, evaluate=False)

    def precise(self, a: Number, x: Number) -> Number:
        if a == 0:
            return context().mpf(self.side < 0)
        shape, point = sp.Dummy(positive=True), sp.Dummy(positive=True)
        return evaluate_precisely(self.function(shape, point) / sp.gamma(shape), {shape: a, point: x})

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        a, x = self.operands
        if symbol == x:
            return -self.side * sp.exp(_log_density(a, x))
        return -self.side * lower_gamma_share(a, x) * gamma_shape_score(a, x)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        a, x = self.operands
        if a.is_zero:
            return sp.Integer(self.side < 0)
        if not thorough or is_expensive_order(a):
            return None
        return self.function(a, x) / sp.gamma(a)


class UpperGammaShare(LowerGammaShare):
    """Q(a, x) = 1 - P(a, x)."""

    side = 1
    function = sp.uppergamma


class GammaShapeScore(Deferred):
    """The derivative of log P(a, x) by a."""

    operand_count = 2
    variable_names = ""
    kernel = staticmethod(gamma_shape_slope)
    order: ClassVar[int] = 1

    def kernel_arguments(self) -> Sequence[object]:
        return [self.order]

    def display(self) -> sp.Expr:
        patterns = (
            "Subs(Derivative(log(lowergamma(_a, #1)/gamma(_a)), (_a, #2)), _a, #0)",
            r"\left.\partial_a^{#2} \log\frac{\gamma(a, #1)}{\Gamma(a)}\right|_{a = #0}",
        )
        return Notation(*patterns, *self.operands, sp.Integer(self.order))

    def precise(self, a: Number, x: Number) -> Number:
        mp = context()
        digits = mp.prec
        with mp.workprec(3 * digits):
            step = mp.ldexp(a if a else mp.one, -digits // 2)
            lower, upper = LowerGammaShare.build([], [], 1, 1), UpperGammaShare.build([], [], 1, 1)
            # The logarithm comes from the smaller tail, which has the digits.
            values = [
                mp.log(lower.precise(shape, x)) if shape > x else mp.log1p(-upper.precise(shape, x))
                for shape in (a + k * step for k in range(4))
            ]
            if self.order == 1:
                return (4 * values[1] - 3 * values[0] - values[2]) / (2 * step)
            return (2 * values[0] - 5 * values[1] + 4 * values[2] - values[3]) / step**2

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        a, x = self.operands
        if self.order == 2:
            return slope_of(self, symbol, 0, sp.oo)
        if symbol == a:
            return GammaShapeCurvature.build([], [], a, x)
        return sp.exp(_log_density(a, x)) / lower_gamma_share(a, x) * (sp.log(x) - sp.digamma(a) - self)

    def kinks(self, variable: sp.Symbol) -> list[sp.Expr]:
        """The peak of the density of a passage time, if it is too narrow for a kernel to find."""
        a, x = self.operands
        if x.has(variable):
            return []
        return [sp.Piecewise((peak, x > STEEP**2), (0, True)) for peak in moved_kinks([x], a, variable)]


class GammaShapeCurvature(GammaShapeScore):
    """The second derivative of log P(a, x) by a."""

    order = 2


def lower_gamma_share(a: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The deferred P(a, x)."""
    return LowerGammaShare.build([], [], a, x)


def upper_gamma_share(a: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The deferred Q(a, x)."""
    return UpperGammaShare.build([], [], a, x)


def gamma_shape_score(a: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The deferred derivative of log P(a, x) by a."""
    return GammaShapeScore.build([], [], a, x)
