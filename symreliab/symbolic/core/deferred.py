"""The base of the deferred nodes: expressions that stand for a quantity with no closed form.

A node's arguments are a ``Body``, then its operands (limits, a time), then the values of the body's
parameters.
"""

import sys
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, ClassVar

import sympy as sp
from sympy.core.cache import cacheit
from sympy.core.evalf import EvalfMixin
from sympy.printing.precedence import precedence

from symreliab.numeric.errors import collect_errors, warn_if_inaccurate
from symreliab.symbolic.core.bodies import Body, bind, placeholder
from symreliab.symbolic.core.border import compile_expression
from symreliab.symbolic.precise.evaluation import (
    Number,
    PrecisionUnavailable,
    context,
    evaluate_precisely,
    to_sympy,
)

Function = Callable[..., Any]
_ESTIMATING = ContextVar("estimating", default=False)


def _digits_asked() -> float:
    """The digits that the outermost ``evalf`` was asked for. SymPy passes down only its working precision."""
    frame: Any = sys._getframe()
    digits = 0
    while frame:
        if frame.f_code is EvalfMixin.evalf.__code__:
            digits = frame.f_locals["n"] or 15
        frame = frame.f_back
    return digits


class Deferred(sp.Expr):
    """A quantity defined by a body, that prints as mathematics, differentiates and evaluates.

    A subclass gives ``kernel`` and ``kernel_arguments`` for float64, ``precise`` for mpmath, ``partial``
    for derivatives, ``display`` for printing and, if it has one, ``closed_form``.
    """

    is_commutative = True
    operand_count: ClassVar[int] = 0
    variable_names: ClassVar[str] = "u"
    kernel: ClassVar[Any]

    @classmethod
    def build(cls, variables: Sequence[sp.Symbol], expressions: Sequence[Any], *operands: Any) -> sp.Expr:
        """The node for expressions in the given bound variables."""
        body, values = bind(variables, expressions)
        return cls(body, *operands, *values)

    def __new__(cls, body: Body, *arguments: Any) -> sp.Expr:
        return super().__new__(cls, body, *(sp.sympify(argument, strict=True) for argument in arguments))

    @property
    def body(self) -> Body:
        return self.args[0]

    @property
    def operands(self) -> tuple[sp.Expr, ...]:
        return self.args[1 : 1 + self.operand_count]

    @property
    def values(self) -> tuple[sp.Expr, ...]:
        return self.args[1 + self.operand_count :]

    @property
    def is_number(self) -> bool:
        return all(argument.is_number for argument in self.args[1:]) and not _is_abstract(self.body)

    def opened(self, variables: Sequence[sp.Symbol] = ()) -> tuple[Any, ...]:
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

    def kernel_arguments(self) -> Sequence[Any]:
        """The kernel's leading arguments: constants, or pairs of variables and what to compile in them.

        The kernel then receives the operands, and the parameters as a tuple.
        """
        return [(self.body.variables, expression) for expression in self.body.expressions]

    def precise(self, *arguments: Any, **_: Any) -> Number:  # each node names its own arguments
        """The value in mpmath, given the operands and the parameters."""
        raise PrecisionUnavailable

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        """The derivative by one argument, for a node whose values are its body's own parameters."""
        raise NotImplementedError

    def display(self, *parts: Any) -> Any:
        """What prints in this node's place, given the parts from ``opened``."""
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
        mapping = dict(zip(generic, self.args[1:], strict=True))
        node = sp.Expr.__new__(type(self), self.body, *generic)
        return sp.Add(
            *(
                _partial(node, name).xreplace(mapping) * slope
                for name, argument in mapping.items()
                if argument.has(symbol) and (slope := argument.diff(symbol)) != 0
            )
        )

    def __float__(self) -> float:
        if not self.is_number:
            raise TypeError(
                f"Cannot convert an expression in {self.free_symbols or 'abstract laws'} to float"
            )
        return _float_value(self)

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        if not self.is_number:
            return None
        mp = context()
        if _digits_asked() > 15:
            try:
                with mp.workprec(precision + 20):
                    return to_sympy(evaluate_precisely(self, {}), precision)
            except PrecisionUnavailable:
                warn_if_inaccurate(f"{type(self).__name__}, which only float64 could compute,", 1e-10, 0.0)
        return to_sympy(mp.mpmathify(_float_value(self)), precision)

    # SymPy would compute the node to answer these, and asks them in every product.
    def _eval_is_extended_positive(self) -> None:
        return None

    def _eval_is_extended_negative(self) -> None:
        return None

    def as_real_imag(self, deep: bool = True, **hints: Any) -> tuple[sp.Expr, sp.Expr]:
        if any(argument.has(sp.I) for argument in self.args[1:]):
            return super().as_real_imag(deep, **hints)
        return self, sp.S.Zero

    def doit(self, **hints: Any) -> sp.Expr:
        return close(self)

    @cacheit
    def _shown(self) -> Any:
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

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self._shown())

    @property
    def precedence(self) -> int:
        """Tells SymPy's printers where to put parentheses."""
        return precedence(self._shown())

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        shown = self._shown()
        text = printer._print(shown)
        if exp or (printer._print_level > 1 and shown.has(sp.Sum, sp.Product) and not shown.is_Add):
            text = rf"\left({text}\right)"
        return f"{text}^{{{exp}}}" if exp else text

    def _pretty(self, printer: Any) -> Any:
        return printer._print(self._shown())


_recent_values: dict[Deferred, float] = {}


def _float_value(node: Deferred) -> float:
    """The float64 value. The last few are kept, unless they came with a warning that must come again."""
    if (value := _recent_values.get(node)) is None:
        with collect_errors() as errors:
            value = compile_expression((), node)()
        warn_if_inaccurate(f"the value of a deferred {type(node).__name__}", max(errors, default=0.0))
        if len(_recent_values) > 64:
            _recent_values.clear()
        if not errors:
            _recent_values[node] = value
    return value


@lru_cache(maxsize=1024)
def _partial(node: Deferred, symbol: sp.Symbol) -> sp.Expr:
    return node.partial(symbol)


@lru_cache(maxsize=1024)
def _is_abstract(body: Body) -> bool:
    parts = (part for expression in body.expressions for part in sp.preorder_traversal(expression))
    return any(
        _is_abstract(part)
        if isinstance(part, Body)
        else isinstance(part, sp.core.function.AppliedUndef) or getattr(part, "is_abstract", False)
        for part in parts
    )


def is_abstract(expression: sp.Basic) -> bool:
    """Whether an unspecified law or function occurs, so that there is nothing to compute."""
    return _is_abstract(Body((), (), (expression,)))


def close(expression: sp.Basic, thorough: bool = True) -> sp.Basic:
    """Replace each deferred node that has a closed form."""
    if not expression.args:
        return expression
    parts = [close(part, thorough) for part in expression.args]
    if any(new is not old for new, old in zip(parts, expression.args, strict=True)):
        expression = expression.func(*parts)
    if isinstance(expression, Deferred) and (formula := _closed_form(expression, thorough)) is not None:
        return formula
    return expression


@lru_cache(maxsize=1024)
def _closed_form(node: Deferred, thorough: bool) -> sp.Expr | None:
    return node.closed_form(thorough)
