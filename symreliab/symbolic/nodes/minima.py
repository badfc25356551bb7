"""The deferred minimum of an expression in several variables."""

from collections.abc import Sequence
from functools import lru_cache

import sympy as sp

from symreliab.numeric.search.several import FORMULA_EFFORT, INTEGRAL_EFFORT, KERNEL_EFFORT, minimise_several
from symreliab.symbolic.core.bodies import Body
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.core.sealed import Sealed
from symreliab.symbolic.nodes.integrals import Reduction
from symreliab.symbolic.nodes.slopes import Slope, slope_of


@lru_cache(maxsize=64)
def _with_derivatives(body: Body) -> list[sp.Expr]:
    """The function with its exact derivatives, or nothing if they are not practical to compute."""
    function = body.expressions[0]
    free = [x for x in body.variables if not x.is_integer]
    try:
        gradient = [function.diff(x) for x in free]
        parts = [function, *gradient, *(slope.diff(x) for n, slope in enumerate(gradient) for x in free[n:])]
    except NotImplementedError:
        return []
    parts = [close(part.replace(sp.DiracDelta, lambda *_: sp.S.Zero), thorough=False) for part in parts]
    return [] if any(part.has(sp.Derivative, sp.meijerg, Slope) for part in parts) else parts


def _holds_expensive_node(node: Deferred) -> bool:
    inner = sp.Tuple(*node.body.expressions).atoms(Deferred)
    return any(getattr(part, "is_expensive", False) or _holds_expensive_node(part) for part in inner)


def _effort(node: Deferred) -> int:
    """What one value of a node costs."""
    if isinstance(node, Reduction):
        return KERNEL_EFFORT if _holds_expensive_node(node) else INTEGRAL_EFFORT
    if isinstance(node, Sealed):
        return FORMULA_EFFORT
    return KERNEL_EFFORT


class Least(Deferred):
    """Result 0 is the least value, and n the n-th variable there.

    The body holds the function, the lower bounds and the upper ones.
    """

    operand_count = 1
    variable_names = "x y z u v w p q r s"
    kernel = staticmethod(minimise_several)

    def kernel_arguments(self) -> Sequence[object]:
        variables = self.body.variables
        function, *ends = self.body.expressions
        function = close(function, thorough=False)
        derivatives = _with_derivatives(self.body)
        return [
            (variables, function),
            (variables, derivatives) if derivatives else None,
            ((), ends),
            [bool(x.is_integer) for x in variables],
            max(map(_effort, function.atoms(Deferred)), default=FORMULA_EFFORT),
        ]

    def display(self, *parts: sp.Expr) -> sp.Expr:
        count = len(self.body.variables)
        (which,) = self.operands
        patterns = "argmin(#0, #1)[#2]", r"\left(\operatorname*{arg\,min}_{#1} #0\right)_{#2}"
        shown = patterns if which else ("min(#0, #1)", r"\min_{#1} #0")
        return Notation(*shown, parts[count], sp.Tuple(*parts[:count]), which - 1)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        # The operand selects a result, so it must stay a number.
        generic = Least(self.body, *self.operands, *self.body.parameters)
        mapping = dict(zip(self.body.parameters, self.values, strict=True))
        moving = [(name, value.diff(symbol)) for name, value in mapping.items() if value.has(symbol)]
        return sp.Add(*(generic.partial(name).xreplace(mapping) * slope for name, slope in moving))

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        variables = self.body.variables
        function, *ends = self.body.expressions
        (which,) = self.operands
        if which and variables[which - 1].is_integer:
            return sp.S.Zero
        if which or sp.Tuple(*ends).has(symbol):
            return slope_of(self, symbol)
        # By the envelope theorem the least value ignores the motion of its place.
        places = {x: Least(self.body, n, *self.values) for n, x in enumerate(variables, 1)}
        return function.diff(symbol).xreplace(places)
