"""Compile expressions to functions on arrays."""

import inspect
import keyword
import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, TypeAlias

import mpmath
import numpy as np
import sympy as sp

from symreliab.codegen.kernels import kernel_namespace
from symreliab.codegen.rewriting import Call, rewrite
from symreliab.codegen.source import Module, domain_rules, prepare
from symreliab.codegen.writer import identifiers
from symreliab.numeric.arrays import Function, Numbers
from symreliab.numeric.errors import ModelError, warn_if_inaccurate
from symreliab.numeric.evaluation import as_numbers, assemble, evaluate, raises_flag
from symreliab.symbolic.core.bodies import Parameter, is_simple
from symreliab.symbolic.core.budget import attempt
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.floats import refold, widen
from symreliab.symbolic.core.inputs import StandIn, as_expression, as_symbol, without_indexed
from symreliab.symbolic.core.sealed import Sealed
from symreliab.symbolic.nodes.integrals import Quadrature
from symreliab.symbolic.precise.evaluation import context, evaluate_precisely, value_or_limit

Symbols: TypeAlias = sp.Symbol | Sequence[sp.Symbol]
Expressions: TypeAlias = sp.Expr | complex | sp.MatrixBase | Sequence["Expressions"]
#: The position of a result, or a list of layouts, or a matrix's shape and entries.
Layout: TypeAlias = int | list | dict


def _guarded(expression: sp.Expr) -> sp.Expr:
    """The expression with NaN for a logarithm or quotient of a kernel's value that has underflowed."""

    def guard(part: sp.Basic) -> sp.Basic:
        if isinstance(part, sp.log) and part.has(Deferred) and not part.has(sp.Piecewise):
            return sp.log(Call("checked_divisor", rewrite(part.args[0])))
        return 1 / Call("unless_subnormal", rewrite(part.base)) if part.is_Pow else part

    return expression.replace(
        lambda part: (
            (isinstance(part, sp.log) and not part.args[0].is_Add)
            or (part.is_Pow and part.exp == -1 and isinstance(part.base, Deferred))
        ),
        guard,
    )


def _is_complement(part: sp.Basic) -> bool:
    """Whether a part is one less a kernel's value, as a small probability often is."""
    if not (part.is_Add and len(part.args) == 2 and part.args[0] == 1):
        return False
    return part.args[1].could_extract_minus_sign() and part.has(Deferred)


def _complement(part: sp.Expr) -> sp.Expr:
    """One less a kernel's value. One less a mean over time is the mean of one less the integrand."""
    value = 1 - part
    for node in sp.Mul.make_args(value):
        if isinstance(node, Quadrature) and node.operands[0] == 0:
            (x, integrand), weight = node.opened(), value / node * node.operands[1]
            if weight.is_number and node.operands[1].is_Symbol:
                return Quadrature.build([x], [1 - weight * integrand], *node.operands) / node.operands[1]
    return Call("checked_complement", rewrite(value))


def write_formula(symbols: Sequence[sp.Symbol], expression: sp.Expr, module: Module, name: str) -> bool:
    """Add the expression to a module as a function, and say whether it is a closed form."""
    expression = prepare(expression)
    if all(isinstance(node, Sealed) for node in expression.atoms(Deferred)):
        module.function(symbols, expression, checked=True, name=name)
        if expression.has(sp.oo, -sp.oo, sp.DiracDelta):
            module.definitions[-1] += f"\n\n\n{name}.states_infinity = True"
        return True
    guarded = _guarded(expression)
    # Only a result that is a complement needs its small values. A part of a larger formula seldom does.
    factors = [_complement(part) if _is_complement(part) else part for part in sp.Mul.make_args(guarded)]
    ranging = [symbol for symbol in symbols if not isinstance(symbol, Parameter) and symbol.name[:2] != "_c"]
    module.function(symbols, sp.Mul(*factors), name=name, ranging=ranging)
    if any(isinstance(part, Call) and part.args[0].name == "checked_complement" for part in factors):
        module.definitions[-1] += f"\n\n\n{name}.has_complement = True"
    return False


def write_steadier(
    symbols: Sequence[sp.Symbol], expression: sp.Expr, module: Module, name: str, ranging: Sequence[sp.Symbol]
) -> None:
    """Add a closed form in forms that cancel less. Its numbers stay in, since they cancel exactly."""
    module.function(symbols, widen(prepare(expression)), checked=True, name=name, ranging=ranging)


def _loaded(module: Module, name: str) -> Function:
    scope = {**kernel_namespace(), **module.constants}
    # The source holds only our own templates, numbers and sanitised names.
    exec(compile(module.source(), "<symreliab formula>", "exec"), scope)
    return scope[name]


@lru_cache(maxsize=64)
def _steadier(symbols: tuple[sp.Symbol, ...], expression: sp.Expr, named: int) -> Function:
    write_steadier(symbols, expression, module := Module(), "steadier", symbols[:named])
    return _loaded(module, "steadier")


class Compiled:
    """One scalar expression in float64, with mpmath to fall back on."""

    def __init__(self, symbols: Sequence[sp.Symbol], expression: sp.Expr) -> None:
        self.symbols, self.expression = symbols, expression
        module = Module()
        self.closed = write_formula(symbols, expression, module, "formula")
        self.source, self.formula = module.source(), _loaded(module, "formula")

    def __call__(
        self,
        names: Sequence[str],
        arguments: Sequence[object],
        constants: Sequence[sp.Expr] = (),
        rules: Sequence[Sequence[str]] = (),
    ) -> Any:
        """The value, given the named arguments and then exact values for the remaining symbols."""

        def precise(point: Sequence[Numbers]) -> complex:
            mp = context()
            with mp.workprec(200 if hasattr(self.formula, "has_complement") else 80):
                values = [
                    mp.mpmathify(complex(x) if np.iscomplexobj(x) else float(x))
                    for x in point[: len(arguments)]
                ]
                with mp.workprec(400):
                    values += [evaluate_precisely(widen(constant), {}) for constant in constants]
                work = partial(
                    value_or_limit, prepare(self.expression), dict(zip(self.symbols, values, strict=True))
                )
                # Deferred nodes, nested, can take minutes in mpmath.
                value = work() if self.closed else attempt(work, lambda _: True, 10**9, seconds=15)
                # A difference that no precision resolves is taken for zero, and may have been divided by.
                if self.closed and mp.isinf(value) and raises_flag(self.formula, point, under="raise"):
                    warn_if_inaccurate("a formula that cancels past all precision", np.inf)
                return complex(np.nan if value is None else value)

        def steadier(*values: Numbers) -> Numbers:
            pairs = zip(self.symbols[len(arguments) :], constants, strict=True)
            numbers = {symbol: widen(value) for symbol, value in pairs if isinstance(symbol, StandIn)}
            return _steadier(tuple(self.symbols), self.expression.xreplace(numbers), len(arguments))(*values)

        dear = hasattr(self.formula, "has_complement") and "invert_laplace" in self.source
        floats = [float(constant) or (0.0 if constant.is_zero else np.nan) for constant in constants]
        return evaluate(
            self.formula,
            names,
            [*arguments, *floats],
            self.closed,
            None if dear else precise,
            rules,
            steadier,
        )


compiled = lru_cache(maxsize=512)(Compiled)


@lru_cache(maxsize=1024)
def _constant_symbol(position: int) -> sp.Symbol:
    return StandIn(f"_c{position}", positive=True)


def abstract_numbers(expression: sp.Basic) -> tuple[sp.Basic, dict[sp.Symbol, sp.Expr]]:
    """The expression with symbols for the numbers that are not part of its structure, and their values."""
    constants: dict[tuple[sp.Expr, int], sp.Symbol] = {}
    done: dict[sp.Basic, sp.Basic] = {}

    def symbol_for(number: sp.Expr, share: bool) -> sp.Expr:
        is_negative = math.copysign(1, number) < 0
        key = (-number if is_negative else number, -1 if share else len(constants))
        name = constants.setdefault(key, _constant_symbol(len(constants)))
        return -name if is_negative else name

    def visit(part: sp.Basic) -> sp.Basic:
        if part.is_Number:
            if part.is_Float and (part.is_zero or (abs(part) - 1).is_zero):
                return sp.Integer(int(part))
            return (
                symbol_for(part, True)
                if part.is_Float or (part.is_Rational and not is_simple(part))
                else part
            )
        if not part.args or isinstance(part, (sp.RootSum, sp.CRootOf)):
            return part
        if part not in done:
            if isinstance(part, Deferred):
                parts = [
                    symbol_for(x, False) if (x.is_Float or x.is_Rational) and x else visit(x)
                    for x in part.arguments
                ]
                done[part] = sp.Expr.__new__(type(part), part.body, *parts)
            elif part.is_Mul and (refolded := refold(part)) is not None:
                done[part] = visit(refolded[0]) * (visit(refolded[1]) * visit(refolded[2])) ** symbol_for(
                    refolded[3], True
                )
            else:
                parts = [visit(x) for x in part.args]
                done[part] = part if parts == list(part.args) else part.func(*parts)
        return done[part]

    structure = visit(expression)
    return structure, {name: size for (size, _), name in constants.items()}


class Evaluator:
    """A compiled expression. ``lambdify`` makes these, and describes them."""

    def __init__(self, args: Symbols, expr: Expressions, digits: int | None = None) -> None:
        self.arguments, self.expression, self.digits = arguments_of(args), expr, digits
        self._given = args
        self._layout, self._parts = parts_of(expr, self.arguments)
        self._names = [symbol.name for symbol in self.arguments]
        self._rules = [domain_rules(symbol) for symbol in self.arguments]
        if digits is not None and (
            isinstance(digits, bool) or not isinstance(digits, int) or not 1 <= digits <= 1000
        ):
            raise ModelError(f"digits must be an integer from 1 to 1000, got {digits!r}")
        self._compiled = []
        for part in self._parts if digits is None else ():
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

    def __call__(self, *values: object, **named: object) -> Any:
        if named or len(values) != len(self.arguments):
            signature = self.__signature__
            # A keyword may also be the symbol's very name, or that name in ASCII.
            aliases = {
                alias: name
                for spelling in (identifiers(self.arguments, keyword.kwlist), self._names)
                for alias, name in zip(spelling, signature.parameters, strict=True)
                if alias not in signature.parameters
            }
            values = signature.bind(*values, **{aliases.get(key, key): named[key] for key in named}).args
        if self.digits is None:
            results = [
                function(self._names, values, constants, self._rules)
                for function, constants in self._compiled
            ]
        else:
            for value, name, rules in zip(values, self._names, self._rules, strict=True):
                if rules:
                    as_numbers(value, name, rules)
            results = [self._precisely(part, values) for part in self._parts]
        return assemble(self._layout, results)

    def _precisely(self, part: sp.Expr, values: Sequence[object]) -> mpmath.mpf | np.ndarray:
        expression = prepare(part)

        def at(*point: object) -> mpmath.mpf:
            exact = [as_expression(x, name) for x, name in zip(point, self._names, strict=True)]
            return _to_digits(expression, dict(zip(self.arguments, exact, strict=True)), self.digits or 0)

        if not values:
            return at()
        return np.frompyfunc(at, len(values), 1)(*(np.asarray(value, object) for value in values))


def _to_digits(expression: sp.Expr, point: dict[sp.Symbol, sp.Expr], digits: int) -> mpmath.mpf:
    """The value as a number of mpmath's global context. A closed form is repeated until it settles."""
    mp = context()
    previous = mp.nan
    for extra in (10, 30, 100, 400):
        with mp.workdps(digits + extra):
            value = value_or_limit(expression, {x: evaluate_precisely(y, {}) for x, y in point.items()})
            if mp.isnan(value):
                break
            if extra == 400 and abs(value) < abs(previous) / 10**250:  # rounding noise, as in sin(pi)
                value = previous = mp.zero
            close = abs(value - previous) <= abs(value) / 10 ** (digits + 1)
        if close or value == previous or expression.has(Deferred):
            with mp.workdps(digits):
                value = +value
            return mpmath.mp.make_mpc(value._mpc_) if value.imag else mpmath.mp.make_mpf(value.real._mpf_)
        previous = value
    raise ModelError(f"the expression has no value to {digits} digits at {point}")


def arguments_of(args: Symbols) -> tuple[sp.Symbol, ...]:
    """A symbol or a sequence of distinct symbols, as a tuple."""
    if isinstance(args, (set, frozenset)):
        raise ModelError("args must be in a fixed order: give a list, not a set")
    symbols = tuple(
        without_indexed(as_symbol(value, "each of args"))[0]
        for value in (args if isinstance(args, (list, tuple, sp.Tuple)) else [args])
    )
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
    if missing := set().union(*(part.free_symbols for part in parts)) - set(arguments):
        twins = {symbol.name for symbol in missing} & {symbol.name for symbol in arguments}
        hint = f" (args has a symbol named {min(twins)}, but with other assumptions)" if twins else ""
        raise ModelError(
            f"the expression depends on {', '.join(sorted(map(str, missing)))}, which args lacks{hint}"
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
        Compute in mpmath to this many digits, and return mpmath numbers.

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
        result = compiled(tuple(symbols), expression).formula(*values)
    return np.broadcast_to(result, np.broadcast_shapes(*map(np.shape, values)))
