"""The base of the laws that are made from another law and a typed formula."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import plain_values
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.laws.typed_base import Trial, refuse_if_always_faulty, trial_values
from symreliab.modelling.calls import Method
from symreliab.modelling.domains import FREE
from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import bind
from symreliab.symbolic.core.deferred import is_abstract
from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.nodes.sums import adopt


def typed_in(expr: object, symbol: object, name: str) -> tuple[sp.Symbol, sp.Expr]:
    """Check a user's formula, and return a fresh variable with the formula in terms of it."""
    x = variable()
    formula = adopt(as_expression(expr, "expr")).xreplace({as_symbol(symbol, name): x})
    if any(str(other) == str(symbol) for other in formula.free_symbols - {x}):
        raise ModelError(f"expr has a symbol named {symbol} whose assumptions differ from those of {name}")
    if not formula.has(x):
        raise ModelError(f"expr must depend on {symbol}, got {expr}")
    return x, formula


def values_of(formula: sp.Expr, x: sp.Symbol, points: Array) -> Array:
    """Compute a formula in x alone in float64, with NaN where it has no real value."""
    body, values = bind([x], [formula])
    arguments: list[Numbers] = [points, *map(np.float64, values)]
    return plain_values((*body.variables, *body.parameters), body.expressions[0], arguments)


class FormulaLaw(Lifetime):
    """A law, and formulas in one variable that are closed over their parameters."""

    domains = {"values": FREE}
    _nested = ("values",)
    #: The method that makes this law, and the name under which its variable prints.
    _method: tuple[str, str]

    def _keep(self, law: Lifetime, x: sp.Symbol, formulas: Sequence[sp.Expr], **fields: object) -> None:
        body, values = bind([x], formulas)
        self._store(law=law, body=body, values=tuple(values), **fields)

    def _formula(self, x: sp.Expr, position: int = 0) -> sp.Expr:
        return self.body.at(x, *self.values, position=position)

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        x = self._variable(self._method[1])
        return Method(self.law, self._method[0]), [self._formula(x), x], {}

    def _is_discrete(self) -> bool:
        return self.law._is_discrete()

    def _judged(self) -> sp.Tuple:
        """Return the expressions that decide whether the formula is valid."""
        return sp.Tuple(*self.values)

    def _trials(self) -> list[Trial]:
        """Return the values of the symbols at which the formula is checked."""
        return trial_values(list(sp.ordered(self._judged().free_symbols)))

    def _fault(self, trial: Trial) -> str | None:
        """Say what is wrong with the formula for these values, or return None."""
        raise NotImplementedError

    def _check(self) -> None:
        if not is_abstract(self.body):
            refuse_if_always_faulty(self._trials(), self._fault)
