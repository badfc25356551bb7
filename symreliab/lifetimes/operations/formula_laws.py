"""What the laws share that are made of another law and a typed formula."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import plain_values
from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.modelling.domains import FREE
from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.bodies import bind
from symreliab.symbolic.core.deferred import is_abstract
from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.core.verification import sample_points
from symreliab.symbolic.nodes.sums import adopt

Trial = dict[sp.Symbol, sp.Expr]


def typed_in(expr: object, symbol: object, name: str) -> tuple[sp.Symbol, sp.Expr]:
    """A fresh variable, and a user's formula in it."""
    formula = adopt(as_expression(expr, "expr")).xreplace({as_symbol(symbol, name): (x := variable())})
    if any(str(other) == str(symbol) for other in formula.free_symbols - {x}):
        raise ModelError(f"expr has a symbol named {symbol} whose assumptions differ from those of {name}")
    if not formula.has(x):
        raise ModelError(f"expr must depend on {symbol}, got {expr}")
    return x, formula


def values_of(formula: sp.Expr, x: sp.Symbol, points: Array) -> Array:
    """A formula with no other symbol in plain float64, with NaN where it has no real value."""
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
        return f"{self.law!r}.{self._method[0]}", [self._formula(x), x], {}

    def _is_discrete(self) -> bool:
        return self.law._is_discrete()

    def _judged(self) -> sp.Tuple:
        """What decides whether the formula is valid."""
        return sp.Tuple(*self.values)

    def _trials(self) -> list[Trial]:
        """Values for the symbols at which to judge the formula."""
        symbols = list(sp.ordered(self._judged().free_symbols))
        points = sample_points(symbols, 12 if symbols else 1)
        return [dict(zip(symbols, map(sp.Float, point), strict=True)) for point in points]

    def _fault(self, trial: Trial) -> str | None:
        """What is wrong with the formula for these values."""
        raise NotImplementedError

    def _check(self) -> None:
        """With symbols, a fault counts only if all trial values show it: some may be out of domain."""
        if is_abstract(self.body):
            return
        faults = []
        for trial in self._trials():
            with collect_errors():
                if (fault := self._fault(trial)) is None:
                    return
            shown = {symbol: round(float(value), 3) for symbol, value in trial.items()}
            faults.append(f"{fault} (for {shown})" if trial else fault)
        raise ModelError(faults[0])
