"""The deferred rewards of a chain in which activities run on through many states."""

from collections.abc import Sequence

import sympy as sp

from symreliab.numeric.errors import ModelError
from symreliab.numeric.markov.spans import SpannedChain, reduce_spanned_chain
from symreliab.numeric.markov.spans_in_time import follow_spanned_chain
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.core.breakpoints import kinks_of, split_impulses
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.notation import Notation


class SpannedReward(Deferred):
    """``ChainReward``, where the rows of some states are rates that hold while their activities run.

    The body holds the chain, the order of derivative, its values, and in the number of ticks and the rate of
    a Poisson clock the weights of that many ticks, and of that many or more.
    """

    variable_names = "k q"
    kernel = staticmethod(reduce_spanned_chain)

    @classmethod
    def of(
        cls,
        chain: SpannedChain,
        values: Sequence[sp.Expr],
        variables: Sequence[sp.Symbol],
        weights: Sequence[tuple[sp.Expr, sp.Expr]],
    ) -> sp.Expr:
        """The node, with the values as its arguments, where substitution can reach them."""
        names = [sp.Dummy(real=True) for _ in values]
        lists = (sp.Tuple(*part) for part in (names, *zip(*weights, strict=True)))
        node = cls.build(variables, [Data(chain), sp.S.Zero, *lists])
        return node.xreplace(dict(zip(names, values, strict=True)))

    def kernel_arguments(self) -> Sequence[object]:
        chain, order, values, *weights = self.body.expressions
        return [chain, int(order), ((), list(values)), *((self.body.variables, list(x)) for x in weights)]

    def display(self, *parts: sp.Basic) -> sp.Expr:
        size = self.body.expressions[0].content.chain.size
        primes = "'" * int(self.body.expressions[1])
        return Notation(f"Reward{size}{primes}", rf"r_{{{size}}}{primes}")

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        chain, order, *lists = self.body.expressions
        slopes = zip(self.body.parameters, (value.diff(symbol) for value in self.values), strict=True)
        speeds = {name: speed for name, speed in slopes if speed != 0}
        names = {name: sp.Dummy(real=True) for name in speeds}

        def slope(part: sp.Expr) -> sp.Expr:
            return sp.Add(*(part.diff(name) * names[name] for name in names if part.has(name)))

        doubled = (sp.Tuple(*parts, *map(slope, parts)) for parts in lists)
        node = self.build(self.body.variables, [chain, order + 1, *doubled])
        values = dict(zip(self.body.parameters, self.values, strict=True))
        return node.xreplace(values | {names[name]: speed for name, speed in speeds.items()})


class SpannedTransient(Deferred):
    """The same chain's rate of reward at a time, a derivative of it or, for order -1, its integral.

    The body holds the chain, the order, whether errors count against the value alone, the chain's values, the
    weights as functions of the elapsed time, and the transform of the impulses that are left out.
    """

    operand_count = 1
    variable_names = "u s"
    kernel = staticmethod(follow_spanned_chain)
    is_expensive = True

    def kernel_arguments(self) -> Sequence[object]:
        x, s = self.body.variables
        chain, order, relative, values, weights, impulses = self.body.expressions
        smooth, fixed = zip(*(split_impulses(weight, x) for weight in weights), strict=True)
        atoms = [part for n, own in enumerate(fixed) for atom in own for part in (sp.Integer(n), *atom)]
        return [
            chain,
            int(order),
            relative.content,
            ((), list(values)),
            ((x,), list(smooth)),
            ((), kinks_of(sp.Tuple(*smooth), x)),
            ((), atoms),
            ((s,), impulses),
        ]

    def display(self, *parts: sp.Basic) -> sp.Expr:
        size = self.body.expressions[0].content.chain.size
        order = int(self.body.expressions[1])
        return Notation(
            f"D**({order})[Reward{size}](#0)", rf"D^{{{order}}} r_{{{size}}}\left(#0\right)", *self.operands
        )

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol not in self.operands:
            raise ModelError(
                "a result in time has no derivative by a parameter where an activity runs on through "
                "this many states; use differences, or give the activity a phase-type law"
            )
        chain, order, *rest = self.body.expressions
        return self.build(self.body.variables, [chain, order + 1, *rest], symbol)
