"""The decorator that turns a method which states a formula into one that serves symbols and arrays.

The method runs once for each structure of model, on symbols. For an expression, the values then go into that
formula. For numbers, the formula is compiled once, and the values are passed at each call.
"""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from decimal import Decimal
from functools import cached_property, lru_cache, wraps
from typing import cast

import numpy as np
import sympy as sp
from mpmath.libmp import NoConvergence

from symreliab.codegen.evaluator import Compiled, compiled
from symreliab.modelling.domains import Domain
from symreliab.modelling.model import Model, Shape, template
from symreliab.modelling.types import Argument, Quantity, Scalar, Value
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.symbolic.core.bodies import is_simple
from symreliab.symbolic.core.budget import EXCLUSIVE
from symreliab.symbolic.core.deferred import Deferred, close, filled_in, is_abstract
from symreliab.symbolic.core.floats import (
    WIDE_BITS,
    is_expensive_order,
    orders_in,
    recomputed_if_lost,
    settle,
    widen,
)
from symreliab.symbolic.core.inputs import without_indexed
from symreliab.symbolic.formulas.tidying import polish
from symreliab.symbolic.limits import limit
from symreliab.symbolic.nodes.constants import with_reliable_value

_DERIVING = ContextVar("deriving", default=False)


def _argument_symbol(name: str, domain: Domain) -> sp.Symbol:
    if domain.integer:
        return sp.Symbol(f"_{name}", integer=True, nonnegative=True)
    return sp.Symbol(f"_{name}", positive=True)


class GenericFormula:
    """One quantity's formula for one structure of model."""

    def __init__(
        self, method: Callable, shape: Shape, points: tuple[tuple[str, Domain], ...], options: tuple
    ) -> None:
        model, self.parameters = template(shape)
        self.points = [_argument_symbol(name, domain) for name, domain in points]
        token = _DERIVING.set(True)
        try:
            arguments = {name: point for (name, _), point in zip(points, self.points, strict=True)}
            with EXCLUSIVE:
                self.formula = sp.sympify(method(model, **arguments, **dict(options)), strict=True)
        finally:
            _DERIVING.reset(token)

    @cached_property
    def compiled(self) -> Compiled:
        with EXCLUSIVE:
            return compiled((*self.points, *self.parameters), close(self.formula, thorough=False))

    @cached_property
    def exponents(self) -> set[sp.Symbol]:
        return set().union(*(power.exp.free_symbols for power in self.formula.atoms(sp.Pow)))

    @cached_property
    def orders(self) -> set[sp.Symbol]:
        return orders_in(self.formula)

    def expression(self, points: list[sp.Expr], values: tuple[sp.Expr, ...]) -> sp.Expr:
        """The formula for these values, closed where it can be."""
        is_constant = not points and all(
            value.is_Number and not is_expensive_order(value) for value in values
        )
        if is_constant and isinstance(self.formula, Deferred):
            # A constant that stays a node needs none of the care below, which costs more than its kernel.
            node = self.formula.xreplace(dict(zip(self.parameters, values, strict=True)))
            if all(part.is_Number for part in node.arguments) and close(node) is node:
                return node
        plain, restore = without_indexed(sp.Tuple(*points, *values))
        if restore:
            return self.expression(list(plain[: len(points)]), plain.args[len(points) :]).xreplace(restore)
        at_infinity = self._limit(sp.oo, values) if points == [sp.oo] else None
        if at_infinity is not None:
            return at_infinity
        mapping = dict(zip((*self.points, *self.parameters), (*points, *values), strict=True))
        for symbol in self.exponents & mapping.keys():
            # SymPy would factorise huge numbers for an exact power such as 606**(2151/1250).
            if mapping[symbol].is_Rational and mapping[symbol].q > 100 and not is_simple(mapping[symbol]):
                mapping[symbol] = sp.Float(mapping[symbol], 50)
        for symbol, value in mapping.items():
            if is_expensive_order(value) and symbol in self.orders:
                mapping[symbol] = sp.Float(value, precision=WIDE_BITS)
        try:
            # A formula may cancel, so floats go in with spare digits, which the result drops if it can.
            wide = {symbol: widen(value) for symbol, value in mapping.items()}
            result = settle(polish(close(filled_in(self.formula, wide))), points)
        except (TypeError, ValueError, NoConvergence):  # a comparison with NaN; mpmath, for a huge order
            result = sp.nan
        if result.has(sp.nan, sp.zoo):
            return self._singular(mapping, points, values)
        if points and result.is_Number:
            return recomputed_if_lost(result, self.formula, mapping)
        return with_reliable_value(result)

    def _limit(self, point: sp.Expr, values: tuple[sp.Expr, ...]) -> sp.Expr | None:
        """The limit at a point, or None if no rule gives it. A quantity that oscillates is refused."""
        (x,) = self.points
        try:
            return limit(self.expression([x], values), x, point)
        except NoSteadyStateError:
            raise
        except ModelError:
            return None

    def _singular(self, mapping: dict, points: list[sp.Expr], values: tuple[sp.Expr, ...]) -> sp.Expr:
        """The limit at a point, such as zero, where the formula is undefined."""
        if all(value.is_number for value in mapping.values()):
            value = self.compiled(
                [str(point)[1:] for point in self.points], [complex(point).real for point in points], values
            )
            return sp.Integer(int(value)) if value in (0, 1) else sp.sympify(value)
        if len(points) == 1 and points != self.points:
            found = self._limit(points[0], values)
            if found is not None:
                return found
        place = ", ".join(map(str, points or values))
        raise ModelError(f"the formula is undefined at {place}; give numbers for the symbols")


_derive = lru_cache(maxsize=1024)(GenericFormula)


def is_numeric(value: object) -> bool:
    """Whether an argument asks for numbers rather than for an expression."""
    return isinstance(value, (float, complex, Decimal, np.inexact, list, tuple, range)) or (
        hasattr(value, "__array__") and not isinstance(value, (sp.Basic, np.integer))
    )


def _numbers(
    derivation: GenericFormula, model: Model, points: dict[str, Argument], domains: dict[str, Domain]
) -> Value:
    arrays = [domains[name].array(value, name) for name, value in points.items()]
    values, names = model._structure[1], list(points)
    for position, name in enumerate(names):
        if domains[name].before is not None and (arrays[position] < 0).any():
            *arrays, early = np.broadcast_arrays(*arrays, arrays[position] < 0)
            result = np.full(early.shape, float(domains[name].before or 0))
            result[~early] = derivation.compiled(names, [array[~early] for array in arrays], values)
            return result if result.ndim else float(result)
    return derivation.compiled(names, arrays, values)


def _can_give_numbers(derivation: GenericFormula, model: Model, points: dict[str, Argument]) -> bool:
    """Whether nothing is left symbolic. If something is, an array is refused."""
    symbols = model.free_symbols.union(*(x.free_symbols for x in points.values() if isinstance(x, sp.Basic)))
    is_compiled = "compiled" in vars(derivation)
    if not symbols and (is_compiled or not is_abstract(derivation.formula)):
        return True
    if any(np.asarray(value).ndim for value in points.values()):
        missing = ", ".join(sorted(map(str, symbols))) or "its abstract laws"
        raise ModelError(f"an array needs numbers, but this model depends on {missing}; use lambdify")
    return False


def _expression(
    derivation: GenericFormula, model: Model, points: dict[str, Argument], domains: dict[str, Domain]
) -> sp.Expr:
    exact = []
    for name, value in points.items():
        is_complex = isinstance(value, sp.Expr) and value.has(sp.I)
        exact.append(value if is_complex else domains[name].expression(value, name))
    for domain, point in zip(domains.values(), exact, strict=True):
        if domain.before is not None and point.is_extended_negative:  # type: ignore[union-attr]
            return sp.Integer(domain.before)
    with EXCLUSIVE:
        return derivation.expression(exact, model._structure[1])


def quantity(**domains: Domain) -> Callable[[Callable], Quantity]:
    """Declare a method a quantity, with the domains of the arguments that may be symbols or arrays.

    The method's body runs once for each structure of model, on symbols, and returns a formula. Other
    quantities that it calls give their formulas as they are. Further arguments must be hashable, and
    count as structure.
    """

    def decorate(method: Callable) -> Quantity:
        signature = inspect.signature(method)
        names = list(signature.parameters)[1:]

        @wraps(method)
        def serve(model: Model, *arguments: Argument, **named: Argument) -> Value:
            if named or len(arguments) != len(names):
                bound = signature.bind(model, *arguments, **named)
                bound.apply_defaults()
                given = {name: bound.arguments[name] for name in names}
            else:
                given = dict(zip(names, arguments, strict=True))
            points = {name: given.pop(name) for name in domains}
            if _DERIVING.get():  # another quantity's body is calling, and needs the plain formula
                symbolic = {name: sp.sympify(value, strict=True) for name, value in points.items()}
                return sp.sympify(method(model, **symbolic, **given), strict=True)
            derivation = _derive(method, model._structure[0], tuple(domains.items()), tuple(given.items()))
            if any(map(is_numeric, points.values())) and _can_give_numbers(derivation, model, points):
                return _numbers(derivation, model, points, domains)
            return _expression(derivation, model, points, domains)

        return cast(Quantity, serve)

    return decorate


def after(start: sp.Expr, t: sp.Expr, function: Callable[[sp.Expr], sp.Expr], before: Scalar = 0) -> sp.Expr:
    """``function(t - start)`` from ``start`` on, and ``before`` until then."""
    return function(t) if start == 0 else sp.Piecewise((before, t < start), (function(t - start), True))


def unless_infinite(test: sp.Expr, value: sp.Expr, otherwise: Scalar = sp.oo) -> sp.Expr:
    """``value`` where ``test`` is finite. It guards formulas that would subtract or divide infinities."""
    return sp.Piecewise((value, sp.Lt(test, sp.oo, evaluate=test.is_finite is not None)), (otherwise, True))
