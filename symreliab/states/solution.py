"""The node for a state model's result, which finds its formula on demand and computes by another way.

The formulas hold differences such as 1 - g*(rate), which lose every digit for a small rate. So a result that
does not close exactly stays a ``Solution``, which only prints the formula.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.states.textbook import Writer, is_rational, with_rivals_summed
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.core.floats import in_floats_of
from symreliab.symbolic.core.inputs import assume_positive
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.formulas.algebra.rational_functions import TooLarge
from symreliab.symbolic.nodes.equivalent import EquivalentForms
from symreliab.symbolic.nodes.sparse_chains import READABLE, UTMOST, Effort
from symreliab.symbolic.precise.evaluation import Number


class _Formula(NamedTuple):
    expression: sp.Expr
    #: Whether it is fit to compute with, and so may stand in the solution's place.
    is_closed: bool


@lru_cache(maxsize=256)
def _formula(solution: "Solution", effort: Effort) -> _Formula | None:
    """The solution written out, or None if that takes more than the effort allows."""
    values, restore = assume_positive(sp.Tuple(*solution.values))
    if isinstance(solution.body.expressions[0], Data):
        return None
    writer = Writer(effort, solution.has(sp.Float))
    try:
        formula = writer.write(solution.body.at(*values))
    except TooLarge:
        return None
    if effort is UTMOST:  # it was asked for, and is too long to search
        return _Formula(writer.restored(formula).xreplace(restore), False)
    if formula.has(sp.nan, sp.zoo):
        return None
    closed = not (writer.inexact or writer.cancels or formula.has(Deferred))
    if closed and writer.numeric and is_rational(formula) and not is_abstract(formula):
        formula = in_floats_of(solution, formula)
    formula = with_rivals_summed(writer.restored(formula)).xreplace(restore)
    return _Formula(formula, closed or is_abstract(solution))


class Solution(EquivalentForms):
    """A result of a state model: its description for ``Writer``, its computation, and its name."""

    @classmethod
    def of(cls, description: sp.Basic, computation: sp.Expr, name: sp.Expr) -> sp.Expr:
        """The node, unless there is nothing to solve."""
        if not (computation.has(Deferred) or description.has(Deferred)):
            return computation
        return cls.build([], [description, computation, name])

    def _is_float(self) -> bool:
        return bool(self.is_number and self.has(sp.Float))

    def opened(self, variables: Sequence[sp.Symbol] = ()) -> tuple[sp.Expr, sp.Expr]:
        """The definition and the computation, as for any ``EquivalentForms``."""
        found = _formula(self, READABLE)
        return found.expression if found else self.computation(), self.computation()

    def _shown(self) -> sp.Expr:
        found = None if self._is_float() else _formula(self, READABLE)
        if found:
            return found.expression
        if self.is_number:
            with collect_errors(), suppress(ModelError):
                return sp.Float(float(self))
        return self.body.at(*self.values, position=2)

    def precise(self, *values: Number) -> Number:
        return self.functions(values)[1]()

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        _, computation, name = self.body.expressions
        patterns = "Derivative(#0, #1)", r"\frac{\partial #0}{\partial \left(#1\right)}"
        return Solution.of(Data(None), computation.diff(symbol), Notation(*patterns, name, symbol))

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        if not thorough:
            return self.computation()
        if self._is_float():
            # A number that comes with a warning stays deferred, so that it warns whenever it is used.
            with collect_errors() as errors:
                value = float(self)
            return None if errors else sp.Float(value)
        found = _formula(self, READABLE)
        return found.expression if found and found.is_closed else None

    def doit(self, **hints: object) -> sp.Expr:
        """The formula, however long, up to a limit."""
        if self._is_float() or (self.is_number and not _formula(self, UTMOST)):
            return close(self)
        found = _formula(self, READABLE) or _formula(self, UTMOST)
        if found is None:
            raise ModelError(
                f"the formula for {self} is too large to write out (the limits are {UTMOST.states} states "
                f"and {UTMOST.terms} terms); keep it as it is, and use subs, diff, float or lambdify on it"
            )
        return found.expression
