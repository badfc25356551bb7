"""Invert a nest of functions from the outside in, and find the inner functions of an expression.

Solving an equation and changing the variable of an integral both rest on these steps.
"""

from collections.abc import Callable, Iterator

import sympy as sp

from symreliab.symbolic.formulas.algebra.products import Axis
from symreliab.symbolic.formulas.rules import NoRule

#: A branch of an inverse is the right one if it gives the sample point back to this relative error.
BRANCH_TOLERANCE = 1e-9
#: For each function, the arguments at which it may take the value y.
INVERSES: dict[type, Callable[[sp.Expr], list[sp.Expr]]] = {
    sp.exp: lambda y: [sp.log(y)],
    sp.log: lambda y: [sp.exp(y)],
    sp.erf: lambda y: [sp.erfinv(y)],
    sp.erfc: lambda y: [sp.erfinv(1 - y)],
    sp.sin: lambda y: [sp.asin(y), sp.pi - sp.asin(y)],
    sp.cos: lambda y: [sp.acos(y), -sp.acos(y)],
    sp.tan: lambda y: [sp.atan(y), sp.pi + sp.atan(y)],
    sp.cot: lambda y: [sp.atan(1 / y)],
    sp.sec: lambda y: [sp.acos(1 / y)],
    sp.asin: lambda y: [sp.sin(y)],
    sp.acos: lambda y: [sp.cos(y)],
    sp.atan: lambda y: [sp.tan(y)],
    sp.acot: lambda y: [1 / sp.tan(y)],
    sp.sinh: lambda y: [sp.asinh(y)],
    sp.cosh: lambda y: [sp.acosh(y), -sp.acosh(y)],
    sp.sech: lambda y: [sp.acosh(1 / y), -sp.acosh(1 / y)],
    sp.tanh: lambda y: [sp.atanh(y)],
    sp.asinh: lambda y: [sp.sinh(y)],
    sp.acosh: lambda y: [sp.cosh(y)],
    sp.atanh: lambda y: [sp.tanh(y)],
}


def undo_outer_operation(function: sp.Expr, x: sp.Symbol, target: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Undo the outermost operation in the equation ``function = target``.

    Return one equation, as a pair of sides, for each branch of the inverse. The list is empty if the
    operation cannot be undone.
    """
    if function.is_Add or function.is_Mul:
        constant, rest = function.as_independent(x, as_Add=function.is_Add)
        if rest == function:
            return []
        return [(rest, target - constant if function.is_Add else target / constant)]
    if type(function) in INVERSES:
        return [(function.args[0], value) for value in INVERSES[type(function)](target)]
    if function.is_Pow and not function.base.has(x):
        return [(function.exp, sp.log(target) / sp.log(function.base))]
    if function.is_Pow and not function.exp.has(x):
        root = target ** (1 / function.exp)
        if function.exp.is_even:
            return [(function.base, root), (function.base, -root)]
        return [(function.base, root)]
    return []


def _inverse_branches(function: sp.Expr, x: sp.Symbol, target: sp.Expr) -> Iterator[sp.Expr]:
    """Yield each x at which a nest of invertible functions may equal the target."""
    if function == x:
        yield target
    for inner, value in undo_outer_operation(function, x, target):
        yield from _inverse_branches(inner, x, value)
    # The function x / (c + d x) holds x twice, but it has an inverse too.
    if function.is_Mul and len(function.args) == 2 and x in function.args:
        denominator = x / function
        if denominator.is_Add:
            slope = denominator.diff(x)
            if not slope.has(x):
                yield target * denominator.xreplace({x: 0}) / (1 - slope * target)


def inverse_on(function: sp.Expr, axis: Axis, target: sp.Expr) -> sp.Expr:
    """Solve ``function = target`` on the branch through the axis's sample point.

    The target is a symbol or its negative.
    """
    (symbol,) = target.free_symbols
    image = Axis(symbol, {**axis.sample, symbol: axis.value(function * symbol / target)})
    point = axis.sample[axis.x]
    for inverse in _inverse_branches(function, axis.x, target):
        if abs(image.value(inverse) - point) <= BRANCH_TOLERANCE * abs(point):
            return inverse
    raise NoRule


def inner_functions(expression: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """Yield the functions of x inside an expression, outermost first, without their constant factors."""
    for part in sp.preorder_traversal(expression):
        if part is expression or not isinstance(part, sp.Expr) or not part.has(x):
            continue
        core = part.as_independent(x, as_Add=False)[1] if part.is_Mul else part
        # A power that is a factor of the whole is skipped, since its base is the better candidate.
        is_outer_power = part.is_Pow and expression.is_Mul and part in expression.args
        if core != x and not is_outer_power:
            yield core


def with_variable(expression: sp.Expr, inner: sp.Expr, x: sp.Symbol, variable: sp.Expr) -> sp.Expr:
    """Put a variable wherever an inner function of x stands, whatever constant multiplies it."""
    if expression == inner:
        return variable
    if not expression.args or not expression.has(x):
        return expression
    if expression.is_Mul and inner.is_Mul:
        constant, core = expression.as_independent(x, as_Add=False)
        if core == inner:
            return constant * variable
    return expression.func(*(with_variable(part, inner, x, variable) for part in expression.args))
