"""Keep a constant result from the cancellation that SymPy's own ``evalf`` cannot resolve."""

import sympy as sp

from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.nodes.equivalent import EquivalentForms
from symreliab.symbolic.precise.ball_functions import Undefined
from symreliab.symbolic.precise.balls import accurate_bits
from symreliab.symbolic.precise.evaluation import context, evaluator_of, value_or_limit

#: SymPy adds up to 333 bits for cancellation, so a formula that needs fewer than this is safe with it.
SAFE_EXTRA_BITS = 200


def with_reliable_value(result: sp.Expr) -> sp.Expr:
    """A result whose ``float`` is right. Where SymPy's would be wrong, it is wrapped in a node of ours.

    The node prints and closes as the formula does, but takes its value from ball arithmetic.
    """
    if not result.is_number or not result.has(sp.Add) or result.has(Deferred, sp.Integral, sp.Sum, sp.I):
        return result
    try:
        quick = evaluator_of(result).by_precision(result, {}, 53, extra_limit=SAFE_EXTRA_BITS)
        if accurate_bits(quick.value) >= 53:
            return result
        with context().workprec(60):
            truth = value_or_limit(result, {})
    except (ModelError, Undefined):
        return result
    by_sympy = result.evalf()
    if context().isnan(truth) or (by_sympy.is_Number and abs(by_sympy - truth) <= 1e-13 * abs(truth)):
        return result
    return EquivalentForms.build([], [result, result])
