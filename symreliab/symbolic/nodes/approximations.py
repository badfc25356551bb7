"""An expression that is computed from a table of polynomial pieces."""

from collections.abc import Sequence

import sympy as sp

from symreliab.numeric.approximation.pieces import PieceTree, tree_values
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.notation import Notation


class Approximation(Deferred):
    """The body holds the variables, whose values come first, what is approximated, and the pieces."""

    variable_names = ""
    kernel = staticmethod(tree_values)

    @classmethod
    def of(cls, expression: sp.Expr, variables: Sequence[sp.Symbol], tree: PieceTree) -> sp.Expr:
        return cls.build([], [sp.Tuple(*variables), expression, Data(tree)])

    @property
    def tree(self) -> PieceTree:
        return self.body.expressions[2].content

    def kernel_arguments(self) -> Sequence[object]:
        return [self.body.expressions[2]]

    def display(self, variables: sp.Tuple, expression: sp.Expr, _: Data) -> sp.Expr:
        return Notation("Approximation(#0)", r"\operatorname{approx}\left[#0\right]", expression)

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        # The pieces' own slope would be less accurate than was promised.
        return self.body.expressions[1].diff(symbol)
