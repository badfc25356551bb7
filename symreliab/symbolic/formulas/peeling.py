"""Undo a function from the outside in, and find the functions that it is built of."""

from collections.abc import Callable, Iterator

import sympy as sp

from symreliab.symbolic.formulas.products import Axis
from symreliab.symbolic.formulas.terms import NoRule

#: For each function, the arguments at which it may take a value.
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


def outer_layer(function: sp.Expr, x: sp.Symbol, target: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """What is inside the outermost operation, with each value that it may then have."""
    if function.is_Add or function.is_Mul:
        constant, rest = function.as_independent(x, as_Add=function.is_Add)
        return (
            [] if rest == function else [(rest, target - constant if function.is_Add else target / constant)]
        )
    if type(function) in INVERSES:
        return [(function.args[0], value) for value in INVERSES[type(function)](target)]
    if function.is_Pow and not function.base.has(x):
        return [(function.exp, sp.log(target) / sp.log(function.base))]
    if function.is_Pow and not function.exp.has(x):
        root = target ** (1 / function.exp)
        return [(function.base, sign * root) for sign in ((1, -1) if function.exp.is_even else (1,))]
    return []


def _peeled(function: sp.Expr, x: sp.Symbol, target: sp.Expr) -> Iterator[sp.Expr]:
    if function == x:
        yield target
    for inner, value in outer_layer(function, x, target):
        yield from _peeled(inner, x, value)
    if function.is_Mul and len(function.args) == 2 and x in function.args:  # x / (c + d x)
        line = x / function
        if line.is_Add and not (slope := line.diff(x)).has(x):
            yield target * line.xreplace({x: 0}) / (1 - slope * target)


def inverse_on(function: sp.Expr, axis: Axis, target: sp.Expr) -> sp.Expr:
    """The x at which a nest of invertible functions equals a target, on the branch of the axis's sample."""
    (symbol,) = target.free_symbols
    there = Axis(symbol, {**axis.sample, symbol: axis.value(function * symbol / target)})
    for inverse in _peeled(function, axis.x, target):
        if abs(there.value(inverse) - axis.sample[axis.x]) <= 1e-9 * abs(axis.sample[axis.x]):
            return inverse
    raise NoRule


def inner_functions(expression: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """The functions of x inside an expression, outermost first, without their constant factors."""
    for part in sp.preorder_traversal(expression):
        if part is not expression and isinstance(part, sp.Expr) and part.has(x):
            core = part.as_independent(x, as_Add=False)[1] if part.is_Mul else part
            is_factor = expression.is_Mul and part in expression.args
            if core != x and not (is_factor and part.is_Pow):
                yield core


def with_variable(expression: sp.Expr, inner: sp.Expr, x: sp.Symbol, variable: sp.Expr) -> sp.Expr:
    """The expression with a variable wherever an inner function stands, whatever constant multiplies it."""
    if expression == inner:
        return variable
    if not expression.args or not expression.has(x):
        return expression
    if expression.is_Mul and inner.is_Mul:
        constant, core = expression.as_independent(x, as_Add=False)
        if core == inner:
            return constant * variable
    return expression.func(*(with_variable(part, inner, x, variable) for part in expression.args))
