"""Logarithms of formulas, and their exact derivatives, in forms that compile to fast code."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
import sympy as sp

from symreliab.codegen.rewriting import Call, rewrite
from symreliab.numeric.arrays import Array

DIFFERENCE_STEP = 2e-3


class GammaTail(sp.Function):
    """``log_gamma_tail(side, order, a, x)``. SymPy's own derivatives by a are slow Meijer functions."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        side, order, a, x = self.args
        if argindex == 3:
            return GammaTail(side, order + 1, a, x)
        slope = -side * sp.exp((a - 1) * sp.log(x) - x - sp.loggamma(a) - GammaTail(side, 0, a, x))
        return slope * (sp.log(x) - sp.digamma(a) - self) if order else slope

    def _eval_evalf(self, precision: int) -> None:
        return None


def with_gamma_tails(expression: sp.Expr, symbols: Collection[sp.Symbol]) -> sp.Expr:
    """The expression with ``GammaTail`` for each incomplete gamma function whose shape varies."""
    return expression.replace(
        lambda part: isinstance(part, (sp.uppergamma, sp.lowergamma)) and part.args[0].has(*symbols),
        lambda part: (
            sp.gamma(part.args[0])
            * sp.exp(GammaTail(1 if isinstance(part, sp.uppergamma) else -1, 0, *part.args))
        ),
    )


def with_kernel_calls(expression: sp.Expr) -> sp.Expr:
    """The expression with a call of the kernel for each ``GammaTail``."""
    tails = expression.atoms(GammaTail)
    return expression.xreplace({tail: Call("log_gamma_tail", *map(rewrite, tail.args)) for tail in tails})


def logarithm(expression: sp.Expr) -> sp.Expr:
    """The logarithm, spread over positive factors so that nothing underflows."""
    if expression == 0:
        return -sp.oo
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(*((logarithm(value), condition) for value, condition in expression.args))
    terms, rest = [], []
    for factor in sp.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        if isinstance(factor, sp.exp):
            terms.append(power)
        elif isinstance(base, sp.gamma) and base.args[0].is_positive:
            terms.append(power * sp.loggamma(base.args[0]))
        elif not factor.is_Rational and (base.is_positive or not power.is_Integer):
            terms.append(power * sp.log(base))
        else:
            rest.append(factor)
    return sp.Add(*terms, sp.log(sp.Mul(*rest)))


def _along(expression: sp.Expr, symbol: sp.Symbol, slope: sp.Expr) -> sp.Expr:
    """The derivative by a symbol's coordinate. Term by term, the slope cancels the symbol from divisors."""
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(*((_along(value, symbol, slope), test) for value, test in expression.args))
    return sp.Add(*(slope * term for term in sp.Add.make_args(expression.diff(symbol))))


def jet(expression: sp.Expr, slopes: Sequence[tuple[sp.Symbol, sp.Expr]]) -> list[sp.Expr]:
    """The expression, its gradient, and the upper triangle of its Hessian by rows."""
    gradient = [_along(expression, *pair) for pair in slopes]
    hessian = [_along(entry, *pair) for row, entry in enumerate(gradient) for pair in slopes[row:]]
    return [expression, *gradient, *hessian]


def jet_by_differences(function: Callable[[Array], Array], point: Array, real: Array) -> list[Array]:
    """The same for a function of a point, whose values are of order one, by five-point differences."""
    centre, axes = function(point), np.eye(point.size)

    def differences(step: Array) -> tuple[Array, Array]:
        a, b, c, d = (function(point + n * step) - centre for n in (-2, -1, 1, 2))
        return (a - d + 8 * (c - b)) / 12, (16 * (b + c) - a - d) / 12

    steps, first, second = DIFFERENCE_STEP * np.where(real & (point != 0), abs(point), 1), [], []
    for position, axis in enumerate(axes):
        # The step follows the function's own scale, since a coordinate may have any unit.
        for attempt in range(8):
            slope, bend = differences(steps[position] * axis)
            change = np.where(np.isfinite(centre), abs(slope) + np.sqrt(abs(bend)), 0).mean()
            too_small = change < DIFFERENCE_STEP / 20 and real[position]
            if attempt == 7 or (change < 5 * DIFFERENCE_STEP and not too_small):
                break
            steps[position] *= np.clip(DIFFERENCE_STEP / change, 1e-3, 1e3) if change >= 0 else 0.01
        first.append(slope / steps[position])
        second.append(bend)
    hessian = [
        (second[i] if i == j else (differences(steps * (axes[i] + axes[j]))[1] - second[i] - second[j]) / 2)
        / (steps[i] * steps[j])
        for i, j in zip(*np.triu_indices(point.size), strict=True)
    ]
    return [centre, *first, *hessian]
