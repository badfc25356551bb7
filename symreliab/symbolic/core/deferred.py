"""The base of the deferred nodes: expressions that stand for a quantity with no closed form.

A node's arguments are a ``Body``, then its operands (limits, a time), then the values of the body's
parameters. An infinite operand is wrapped in ``Data``, since ``sympy.limit`` gives up at the sight of ``oo``.
"""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar

import sympy as sp
from sympy.core.cache import cacheit
from sympy.core.evalf import evalf, evalf_table
from sympy.printing.precedence import precedence
from sympy.printing.printer import Printer

from symreliab.numeric.arrays import Function
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.symbolic.core.bodies import Body, Data, bind, placeholder
from symreliab.symbolic.core.border import compile_expression
from symreliab.symbolic.core.hooks import SymPyHooks
from symreliab.symbolic.core.realness import may_be_complex
from symreliab.symbolic.precise.evaluation import (
    Number,
    PrecisionUnavailable,
    context,
    evaluate_precisely,
    to_sympy,
)

logger = logging.getLogger(__name__)

#: A 15-digit ``evalf`` works with fewer bits than this, its guard bits included. One of 20 digits does not.
PRECISE_BITS = 74
PRECISE_DIGITS = 20

_ESTIMATING = ContextVar("estimating", default=False)


def _evalf_step(node: "Deferred", precision: int, options: dict) -> tuple:
    """A node's entry in SymPy's table for ``evalf``, which decides once for each call if float64 will do.

    The working precision does not tell: it rises in each sum, and without end in one that cancels. So the
    first request counts, less what sums have added. The outermost sum's precision is half of ``maxprec``.
    """
    ceiling = options.get("maxprec", 0)
    wanted = options.setdefault("wanted", min(precision, ceiling // 2) if ceiling > precision else precision)
    point = node.subs(options["subs"]) if "subs" in options else node
    # SymPy's own quadrature starts afresh at each point, with more guard bits and no ceiling.
    needed = PRECISE_BITS + (30 if "subs" in options and not ceiling else 0)
    value = point._eval_evalf(precision if wanted >= needed else 53)
    if value is None or value.is_infinite:  # SymPy's own product would drop the sign of the other factors
        raise NotImplementedError
    return evalf(value, precision, options)


def unwrapped(operand: sp.Basic) -> sp.Expr:
    """An operand as the expression that it stands for."""
    return operand.content if isinstance(operand, Data) else operand


class Deferred(SymPyHooks):
    """A quantity defined by a body, that prints as mathematics, differentiates and evaluates.

    A subclass gives ``kernel`` and ``kernel_arguments`` for float64, ``precise`` for mpmath, ``partial``
    for derivatives, ``display`` for printing and, if it has one, ``closed_form``.
    """

    is_commutative = True
    operand_count: ClassVar[int] = 0
    variable_names: ClassVar[str] = "u"
    kernel: ClassVar[Function]
    #: Whether it needs more than fifteen digits of its parameters.
    cancels: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        evalf_table[cls] = _evalf_step

    @classmethod
    def build(
        cls, variables: Sequence[sp.Symbol], expressions: Sequence[object], *operands: object
    ) -> sp.Expr:
        """The node for expressions in the given bound variables."""
        body, values = bind(variables, expressions)
        return cls(body, *operands, *values)

    def __new__(cls, body: Body, *arguments: object) -> sp.Expr:
        parts = [sp.sympify(argument, strict=True) for argument in arguments]
        for position, part in enumerate(parts[: cls.operand_count]):
            if part is sp.oo or part is sp.S.NegativeInfinity:
                parts[position] = Data(part)
        return super().__new__(cls, body, *parts)

    @property
    def body(self) -> Body:
        return self.args[0]

    @property
    def operands(self) -> tuple[sp.Expr, ...]:
        return tuple(map(unwrapped, self.args[1 : 1 + self.operand_count]))

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        """The operands, then the values."""
        return self.operands + self.values

    @property
    def values(self) -> tuple[sp.Expr, ...]:
        return self.args[1 + self.operand_count :]

    @property
    def is_number(self) -> bool:
        return all(argument.is_number for argument in self.arguments) and not _is_abstract(self.body)

    def opened(self, variables: Sequence[sp.Symbol] = ()) -> tuple[sp.Expr, ...]:
        """The bound variables, fresh unless given, then the expressions with their values filled in."""
        body = self.body
        variables = variables or [sp.Dummy(**variable.assumptions0) for variable in body.variables]
        mapping = dict(zip((*body.variables, *body.parameters), (*variables, *self.values), strict=True))
        return (*variables, *(expression.xreplace(mapping) for expression in body.expressions))

    def functions(self, values: Sequence[Number]) -> list[Function]:
        """The body's expressions as mpmath functions of the bound variables."""
        body = self.body
        scope = dict(zip(body.parameters, values, strict=True))
        return [
            lambda *point, part=part: evaluate_precisely(
                part, {**scope, **dict(zip(body.variables, point, strict=False))}
            )
            for part in body.expressions
        ]

    def kernel_arguments(self) -> Sequence[object]:
        """The kernel's leading arguments: constants, or pairs of variables and what to compile in them.

        A ``functools.partial`` in place of what to compile is called, and compiled, only if it is needed.
        The kernel then receives the operands, and the parameters as a tuple.
        """
        return [(self.body.variables, expression) for expression in self.body.expressions]

    if TYPE_CHECKING:  # each node names its own arguments, which a plain signature here would forbid
        precise: Callable[..., Number]
        display: Callable[..., sp.Expr]
    else:

        def precise(self, *arguments: Number) -> Number:
            """The value in mpmath, given the operands and the parameters."""
            raise PrecisionUnavailable

        def display(self, *parts: sp.Expr) -> sp.Expr:
            """What prints in this node's place, given the parts from ``opened``."""
            raise NotImplementedError

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        """The derivative by one argument, for a node whose values are its body's own parameters."""
        raise NotImplementedError

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        """An equal formula, if one is found. Unless ``thorough``, only one that is cheap and stable."""
        return None

    def kinks(self, variable: sp.Symbol) -> list[sp.Expr]:
        """The values of a free symbol at which this quantity may not be smooth."""
        return []

    def estimate(self, *arguments: Number) -> float:
        """The float64 value for other arguments, to guide ``precise``."""
        if _ESTIMATING.get():  # float64 has failed, and is asking for the precise value
            raise PrecisionUnavailable
        token = _ESTIMATING.set(True)
        try:
            with collect_errors():
                return float(self.func(self.body, *(sp.Float(float(value)) for value in arguments)))
        finally:
            _ESTIMATING.reset(token)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        generic = [placeholder(f"_o{n}", operand) for n, operand in enumerate(self.operands)]
        generic += self.body.parameters
        mapping = dict(zip(generic, self.arguments, strict=True))
        node = sp.Expr.__new__(type(self), self.body, *generic)
        slopes = {name: argument.diff(symbol) for name, argument in mapping.items() if argument.has(symbol)}
        terms = [
            _partial(node, name).xreplace(mapping) * slope for name, slope in slopes.items() if slope != 0
        ]
        return sp.Add(*terms)

    def __float__(self) -> float:
        if not self.is_number:
            raise TypeError(
                f"Cannot convert an expression in {self.free_symbols or 'abstract laws'} to float"
            )
        return float(_float_value(self))

    def __int__(self) -> int:
        return int(float(self))

    def round(self, n: int | None = None) -> sp.Expr:
        """The value to n decimal places, or as a whole number."""
        return sp.sympify(round(float(self), n)) if self.is_extended_real else super().round(n)

    __round__ = round

    def __format__(self, specification: str) -> str:
        return format(float(self) if specification and self.is_number else str(self), specification)

    def evalf(self, n: int | None = 15, *arguments: object, **options: object) -> sp.Expr:
        """The value to n digits: from float64 up to 15, and from mpmath beyond."""
        if n is not None and 15 < n < PRECISE_DIGITS:
            return super().evalf(PRECISE_DIGITS, *arguments, **options).evalf(n)
        return super().evalf(n, *arguments, **options)

    n = evalf

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        if not self.is_number:
            return None
        mp = context()
        if precision >= PRECISE_BITS - 4:
            try:
                with mp.workprec(precision + 20):
                    return to_sympy(evaluate_precisely(self, {}), precision)
            except PrecisionUnavailable:
                warn_if_inaccurate(f"{type(self).__name__}, which only float64 could compute,", 1e-10, 0.0)
        with mp.workprec(53):
            return to_sympy(mp.mpmathify(_float_value(self)), precision)

    def _eval_is_extended_real(self) -> bool | None:
        if not all(argument.is_extended_real for argument in self.arguments):
            return None
        return True if not may_be_complex(self.body) or self._known_value() is not None else None

    def _known_value(self) -> float | None:
        """The value of a real constant, if it is sure enough to have a sign. ``round`` needs that of 1/x."""
        if not (self.is_number and all(argument.is_extended_real for argument in self.arguments)):
            return None
        try:
            value, error = _value_and_error(self)
        except ModelError:
            return None
        is_sure = value and error < 0.1 and not isinstance(value, complex)  # a zero may have underflowed
        return value if is_sure else None

    def _test_value(self, test: Callable[[float], bool]) -> bool | None:
        value = self._known_value()
        return None if value is None else test(value)

    def _eval_is_finite(self) -> bool | None:
        return self._test_value(math.isfinite)

    def _eval_is_extended_positive(self) -> bool | None:
        return self._test_value(lambda value: value > 0)

    def _eval_is_extended_negative(self) -> bool | None:
        return self._test_value(lambda value: value < 0)

    def doit(self, **hints: object) -> sp.Expr:
        return close(self)

    @cacheit
    def _shown(self) -> sp.Expr:
        """What prints in this node's place, with names for its bound variables that no free symbol has."""
        taken = {symbol.name for symbol in self.free_symbols}
        variables = []
        for name, variable in zip(self.variable_names.split(), self.body.variables, strict=False):
            choices = (
                name,
                *("ijmn" if variable.is_integer else "xyzvw"),
                *(f"{name}{n}" for n in range(99)),
            )
            variables.append(placeholder(next(choice for choice in choices if choice not in taken), variable))
            taken.add(variables[-1].name)
        return self.display(*self.opened(variables))

    def _sympystr(self, printer: Printer) -> str:
        return printer._print(self._shown())

    @property
    def precedence(self) -> int:
        """Tells SymPy's printers where to put parentheses."""
        return precedence(self._shown())

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        shown = self._shown()
        text = printer._print(shown)
        if exp or (printer._print_level > 1 and shown.has(sp.Sum, sp.Product) and not shown.is_Add):
            text = rf"\left({text}\right)"
        return f"{text}^{{{exp}}}" if exp else text

    def _pretty(self, printer: Printer) -> object:
        return printer._print(self._shown())


@lru_cache(maxsize=256)
def _value_and_error(node: Deferred) -> tuple[float, float]:
    with collect_errors() as errors:
        return compile_expression((), node)(), max(errors, default=0.0)


def _float_value(node: Deferred) -> float:
    """The float64 value. Its warning comes each time."""
    value, error = _value_and_error(node)
    warn_if_inaccurate(f"the value of a deferred {type(node).__name__}", error)
    return value


@lru_cache(maxsize=1024)
def _partial(node: Deferred, symbol: sp.Symbol) -> sp.Expr:
    return with_plain_powers(node.partial(symbol))


def with_plain_powers(expression: sp.Expr) -> sp.Expr:
    """The order of a special function may be held unevaluated, and comes out in its derivative's power."""
    return expression.replace(
        lambda part: part.is_Pow and part.exp.has(sp.UnevaluatedExpr),
        lambda power: power.base ** power.exp.doit(),
    )


@lru_cache(maxsize=1024)
def _is_abstract(body: Body) -> bool:
    for expression in body.expressions:
        for part in sp.preorder_traversal(expression):
            if isinstance(part, Body) and _is_abstract(part):
                return True
            if isinstance(part, sp.core.function.AppliedUndef) or getattr(part, "is_abstract", False):
                return True
    return False


def is_abstract(expression: sp.Basic) -> bool:
    """Whether an unspecified law or function occurs, so that there is nothing to compute."""
    return _is_abstract(Body((), (), (expression,)))


def filled_in(formula: sp.Expr, values: Mapping[sp.Basic, sp.Expr]) -> sp.Expr:
    """``xreplace``, which SymPy refuses if it puts a ``Piecewise`` with no last branch into a condition."""
    try:
        return formula.xreplace(values)
    except NotImplementedError:
        total = {
            name: value.replace(
                lambda part: part.is_Piecewise,
                lambda part: sp.Piecewise(*part.args[:-1], (part.args[-1].expr, True)),
            )
            for name, value in values.items()
        }
        return formula.xreplace({**values, **{test: test.xreplace(total) for test in formula.atoms(sp.Rel)}})


def close(expression: sp.Basic, thorough: bool = True) -> sp.Basic:
    """Replace each deferred node that has a closed form."""
    if not expression.args:
        return expression
    parts = [close(part, thorough) for part in expression.args]
    if any(new is not old for new, old in zip(parts, expression.args, strict=True)):
        with suppress(NotImplementedError):  # a condition keeps a node whose formula has no last branch
            expression = expression.func(*parts)
    formula = _closed_form(expression, thorough) if isinstance(expression, Deferred) else None
    return expression if formula is None else formula


@lru_cache(maxsize=1024)
def _closed_form(node: Deferred, thorough: bool) -> sp.Expr | None:
    formula = node.closed_form(thorough)
    if formula is None:
        effort = (
            "no rule gave a form that passed its numerical check"
            if thorough
            else "only quick rules were tried"
        )
        logger.debug("the %s %s stays deferred: %s", type(node).__name__, node, effort)
    return formula
