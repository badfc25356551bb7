"""Compile expressions to functions on arrays."""

import inspect
import keyword
import logging
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TypeAlias, overload

import mpmath
import numpy as np
import sympy as sp

from symreliab.codegen.constants import abstract_numbers
from symreliab.codegen.digits import check_digits, to_digits
from symreliab.codegen.formulas import write_bounded, write_formula, write_stable_form
from symreliab.codegen.precise_values import PreciseFallback, PreciseFunction
from symreliab.codegen.source import Module, domain_rules, prepare
from symreliab.codegen.writer import as_float, identifiers
from symreliab.numeric.arrays import Array, Function, Numbers
from symreliab.numeric.errors import ModelError
from symreliab.numeric.evaluation import (
    TOLERANCE,
    Formula,
    Layout,
    as_numbers,
    assemble,
    by_method,
    evaluate,
    run_in_blocks,
    within,
)
from symreliab.numeric.singular_points import from_neighbours, in_complex_arithmetic
from symreliab.symbolic.core.floats import widen
from symreliab.symbolic.core.inputs import StandIn, as_expression, as_symbol, without_indexed
from symreliab.symbolic.nodes.inverse import InverseLaplace
from symreliab.symbolic.precise.evaluation import exact_value
from symreliab.symbolic.precise.metering import metered

logger = logging.getLogger(__name__)

Symbols: TypeAlias = sp.Symbol | Sequence[sp.Symbol]
Expressions: TypeAlias = sp.Expr | complex | sp.MatrixBase | Sequence["Expressions"]
#: Deferred nodes, nested, can take minutes in mpmath. They get this long for one call.
NODE_SECONDS = 15.0
#: A float, an array, an mpmath number, or nested lists of them, as the compiled expression's layout has it.
Result: TypeAlias = Numbers | mpmath.mpf | list


@lru_cache(maxsize=64)
def _stable_form(symbols: tuple[sp.Symbol, ...], expression: sp.Expr, named: int) -> Function | None:
    module = Module()
    name = write_stable_form(symbols, expression, expression, symbols[:named], module, "bounded")
    return None if name is None else module.load(name)


def _is_float64(constant: sp.Expr) -> bool:
    return constant.is_Float and constant._prec <= 53


class Compiled:
    """One scalar expression in float64, with ball arithmetic to fall back on."""

    def __init__(self, symbols: Sequence[sp.Symbol], expression: sp.Expr) -> None:
        self.symbols, self.expression = tuple(symbols), expression
        module = Module()
        flags = write_formula(symbols, expression, module, "formula")
        self.formula = Formula(module.load("formula"), **flags)  # type: ignore[arg-type]
        self.inverts_transform = any(issubclass(kind, InverseLaplace) for kind in module.node_types)
        self._with_bounds: dict[tuple[sp.Symbol, ...], Formula] = {}
        logger.debug("compiled %s with the kernels %s", expression, list(module.kernels))

    def _formula_for(self, constants: Sequence[sp.Expr]) -> Formula:
        """The formula with its error bounds. The arguments, and constants that are floats, have no error."""
        named = len(self.symbols) - len(constants)
        pairs = zip(self.symbols[named:], constants, strict=True)
        exact = (*self.symbols[:named], *(symbol for symbol, value in pairs if _is_float64(value)))
        if self.formula.is_closed and exact not in self._with_bounds:
            module = Module()
            name = write_bounded(self.symbols, self.expression, exact, module, "bounded")
            self._with_bounds[exact] = self.formula._replace(bounded=module.load(name) if name else None)
        return self._with_bounds.get(exact, self.formula)

    def _by_stable_form(self, constants: Sequence[sp.Expr], values: Sequence[Numbers], size: int) -> Array:
        named = len(self.symbols) - len(constants)
        pairs = zip(self.symbols[named:], constants, strict=True)
        numbers = {symbol: widen(value) for symbol, value in pairs if isinstance(symbol, StandIn)}
        bounded = _stable_form(self.symbols, self.expression.xreplace(numbers), named)
        if bounded is None:
            return np.full(size, np.nan)
        return run_in_blocks([within(TOLERANCE, bounded)], values, size)

    def _recompute(
        self, constants: Sequence[sp.Expr], values: Sequence[Numbers], size: int
    ) -> tuple[Array, Array]:
        """The precise values of the elements that float64 has lost, and which of them were decided."""
        undecided = np.full(size, np.nan), np.zeros(size, bool)
        if self.formula.is_complement and self.inverts_transform:  # that would take seconds for each point
            return undecided
        named = len(self.symbols) - len(constants)
        exact = {x: exact_value(widen(y)) for x, y in zip(self.symbols[named:], constants, strict=True)}
        function = PreciseFunction(self.symbols[:named], prepare(self.expression), exact)
        estimates = [
            partial(self._by_stable_form, constants),
            partial(by_method, in_complex_arithmetic, self.formula.function),
            *[partial(by_method, from_neighbours, self.formula.function)] * self.formula.is_smooth,
        ]
        work = partial(PreciseFallback(function, estimates), values, size)
        return work() if self.formula.is_closed else metered(work, np.inf, NODE_SECONDS) or undecided

    def __call__(
        self,
        names: Sequence[str],
        arguments: Sequence[object],
        constants: Sequence[sp.Expr] = (),
        rules: Sequence[Sequence[str]] = (),
    ) -> Numbers:
        """The value, given the named arguments and then exact values for the remaining symbols."""
        formula = self._formula_for(constants)
        values = [*arguments, *map(as_float, constants)]
        return evaluate(formula, names, values, rules, partial(self._recompute, constants))


compiled = lru_cache(maxsize=512)(Compiled)


class Evaluator:
    """A compiled expression. ``lambdify`` makes these, and describes them."""

    def __init__(self, args: Symbols, expr: Expressions, digits: int | None = None) -> None:
        self.arguments, self.expression, self.digits = arguments_of(args), expr, digits
        self._given = args
        self._layout, self._parts = parts_of(expr, self.arguments)
        self._names = [symbol.name for symbol in self.arguments]
        self._rules = [domain_rules(symbol) for symbol in self.arguments]
        self._compiled = []
        if digits is not None:
            check_digits(digits)
            return
        for part in self._parts:
            structure, constants = abstract_numbers(part)
            self._compiled.append((compiled((*self.arguments, *constants), structure), [*constants.values()]))

    @property
    def __signature__(self) -> inspect.Signature:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Signature(
            [inspect.Parameter(name, kind) for name in identifiers(self.arguments, keyword.kwlist, True)]
        )

    @property
    def __doc__(self) -> str:  # type: ignore[override]
        return f"Evaluate, broadcasting the arguments {self.__signature__}:\n\n{self.expression}"

    def __repr__(self) -> str:
        return f"lambdify({list(self.arguments)}, {self.expression})"

    def __reduce__(self) -> tuple:
        return Evaluator, (self._given, self.expression, self.digits)

    def _in_order(self, values: tuple, named: dict[str, object]) -> tuple:
        """The arguments by position. A keyword may also be a symbol's very name, or that name in ASCII."""
        signature = self.__signature__
        aliases = {
            alias: name
            for spelling in (identifiers(self.arguments, keyword.kwlist), self._names)
            for alias, name in zip(spelling, signature.parameters, strict=True)
            if alias not in signature.parameters
        }
        return signature.bind(*values, **{aliases.get(key, key): named[key] for key in named}).args

    @overload
    def __call__(self, *values: float, **named: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, *values: object, **named: object) -> Array: ...
    def __call__(self, *values: object, **named: object) -> Result:
        if named or len(values) != len(self.arguments):
            values = self._in_order(values, named)
        if self.digits is None:
            results = [
                function(self._names, values, constants, self._rules)
                for function, constants in self._compiled
            ]
        else:
            for value, name, rules in zip(values, self._names, self._rules, strict=True):
                if rules:
                    as_numbers(value, name, rules)
            results = [self._precisely(part, values, self.digits) for part in self._parts]
        return assemble(self._layout, results)

    def _precisely(self, part: sp.Expr, values: Sequence[object], digits: int) -> mpmath.mpf | np.ndarray:
        expression = prepare(part)

        def at(*point: object) -> mpmath.mpf:
            exact = [as_expression(x, name) for x, name in zip(point, self._names, strict=True)]
            return to_digits(expression, dict(zip(self.arguments, exact, strict=True)), digits)

        if not values:
            return at()
        # Arb and mpmath may leave floating-point flags set, which NumPy would report as its own.
        with np.errstate(all="ignore"):
            return np.frompyfunc(at, len(values), 1)(*(np.asarray(value, object) for value in values))


def arguments_of(args: Symbols) -> tuple[sp.Symbol, ...]:
    """A symbol or a sequence of distinct symbols, as a tuple."""
    if isinstance(args, (set, frozenset)):
        raise ModelError("args must be in a fixed order: give a list, not a set")
    given = args if isinstance(args, (list, tuple, sp.Tuple)) else [args]
    symbols = tuple(without_indexed(as_symbol(value, "each of args"))[0] for value in given)
    if len(set(symbols)) < len(symbols):
        raise ModelError(f"args must be distinct, got {list(symbols)}")
    return symbols


def parts_of(expr: Expressions, arguments: Sequence[sp.Symbol]) -> tuple[Layout, list[sp.Expr]]:
    """The scalar expressions in nested lists and matrices, and the layout that ``assemble`` takes."""
    parts: list[sp.Expr] = []

    def visit(item: Expressions) -> Layout:
        if isinstance(item, sp.MatrixBase):
            return {"shape": item.shape, "entries": [visit(entry) for entry in item]}
        if isinstance(item, (list, tuple, sp.Tuple)):
            return [visit(entry) for entry in item]
        parts.append(without_indexed(as_expression(item, "expr"))[0])
        return len(parts) - 1

    layout = visit(expr)
    missing = set().union(*(part.free_symbols for part in parts)) - set(arguments)
    if missing:
        namesakes = {symbol.name for symbol in missing} & {symbol.name for symbol in arguments}
        hint = f" (args has a symbol named {min(namesakes)}, but with other assumptions)" if namesakes else ""
        names = ", ".join(sorted(map(str, missing)))
        raise ModelError(
            f"the expression depends on {names}, which args lacks{hint}; "
            "list every symbol in args, or give it a value with sr.substitute"
        )
    return layout, parts


def lambdify(args: Symbols, expr: Expressions, *, digits: int | None = None) -> Evaluator:
    """Compile an expression, deferred nodes included, to a function on NumPy arrays.

    The function broadcasts all its arguments, and returns a float for scalars. It refuses a value that
    breaks its symbol's assumptions, except that zero passes for positive. It can be pickled.

    Parameters
    ----------
    args : Symbol or list of Symbol
        The function's arguments, in order.
    expr : expression, list or Matrix
        What to compute. A list gives a list; a matrix gives an array whose last two axes are its own.
    digits : int, optional
        Compute to this many digits, and return mpmath numbers. Those of a closed form are proved.

    Examples
    --------
    >>> t, k = sp.symbols("t k", positive=True)
    >>> count = sr.RenewalProcess(sr.Weibull(shape=k, scale=12)).expected_count(t)
    >>> sr.lambdify([t, k], count)(20.0, [2, 3]).round(4)
    array([1.5185, 1.4301])
    """
    return Evaluator(args, expr, digits)


def plain_values(symbols: Sequence[sp.Symbol], expression: sp.Expr, values: Sequence[Numbers]) -> np.ndarray:
    """Values in float64 alone, with NaN wherever that fails. For scans that can skip such points."""
    with np.errstate(all="ignore"):
        result = compiled(tuple(symbols), expression).formula.function(*values)
    return np.broadcast_to(result, np.broadcast_shapes(*map(np.shape, values)))
