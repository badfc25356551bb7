"""A node for a textbook's difference of transforms, such as g*(s) - 1 + s E[G], which cancels for small s."""

from collections.abc import Sequence

import sympy as sp

from symreliab.numeric.guarded_sums import sum_unless_cancelled
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.sealed import Sealed
from symreliab.symbolic.nodes.integrals import LaplaceIntegral
from symreliab.symbolic.precise.evaluation import Number, PrecisionUnavailable, context, evaluate_precisely


class GuardedSum(Sealed):
    """A sum that is computed with more digits where its terms cancel."""

    kernel = staticmethod(sum_unless_cancelled)
    cancels = True

    def kernel_arguments(self) -> Sequence[object]:
        return [((), list(sp.Add.make_args(self.body.expressions[0])))]

    def precise(self, *values: Number) -> Number:
        mp = context()
        scope = dict(zip(self.body.parameters, values, strict=True))
        for extra in (50, 150):
            with mp.extraprec(extra):
                terms = [
                    evaluate_precisely(term, scope) for term in sp.Add.make_args(self.body.expressions[0])
                ]
                total = mp.fsum(terms)
                cancelled_bits = mp.mag(max(map(abs, terms))) - mp.mag(total)
                if cancelled_bits < extra + 20:
                    return total
        raise PrecisionUnavailable

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        return with_guarded_sums(super().partial(symbol))

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        (total,) = self.opened()
        total = close(total, thorough)
        return None if total.has(Deferred) else total


def without_guards(expression: sp.Expr) -> sp.Expr:
    """The expression with plain sums again, for work that would spend all its time where they cancel."""
    return expression.replace(lambda part: isinstance(part, GuardedSum), lambda node: node.opened()[0])


def with_guarded_sums(expression: sp.Expr) -> sp.Expr:
    """The expression with a ``GuardedSum`` for each sum in which a transform may cancel."""

    def may_cancel(part: sp.Basic) -> bool:
        if not (part.is_Add and part.has(LaplaceIntegral)):
            return False
        return len({term.could_extract_minus_sign() for term in part.args}) > 1

    return expression.replace(may_cancel, lambda total: GuardedSum.build([], [total]))
