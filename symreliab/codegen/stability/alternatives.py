"""Give each sum that cancels at an end of a variable's range other forms to fall back on there.

A kernel integrates and searches over many decades, so it meets the ends of every formula. At run time it
takes, for each element, the first form that keeps its digits.
"""

from collections.abc import Sequence
from functools import lru_cache

import sympy as sp

from symreliab.codegen.stability.expansion import End, Step, Unexpandable, tree_size
from symreliab.codegen.stability.exponential_sums import newton_form
from symreliab.codegen.stability.rewriting import Call, Forms, growing_sums, is_wave, rewrite, sign_of
from symreliab.symbolic.core.bodies import leaves
from symreliab.symbolic.core.deferred import Deferred

#: The most Taylor terms that are written out.
HIGHEST_ORDER = 3
#: A larger part gets no other forms.
SIZE_LIMIT = 400
#: Past this size, orders above the first take seconds and seldom succeed.
TAYLOR_SIZE_LIMIT = 50
#: The ends of only this many variables are looked at.
VARIABLE_LIMIT = 4


def _is_plain(part: sp.Expr) -> bool:
    """Whether it is linear in each symbol, or one product of powers, so that only its zeros cancel."""
    terms = sp.Add.make_args(part)
    factors = [factor for term in terms for factor in sp.Mul.make_args(term) if factor.args]
    if len(terms) > 1:
        return not factors
    return all(factor.is_Pow and not factor.base.args for factor in factors)


def _may_cancel(rewritten: sp.Expr) -> bool:
    for part in sp.preorder_traversal(rewritten):
        if part.is_Add and set(map(sign_of, part.args)) not in ({1}, {-1}) and not _is_plain(part):
            return True
        if isinstance(part, sp.log) and not _is_plain(part.args[0]):
            return True
    return False


def _fails(part: sp.Expr, end: End) -> bool:
    """Whether float64 loses the part at this end."""
    if part.is_Mul:
        return any(abs(end.value(total)) > 1e300 for total in growing_sums(part))
    if part.is_Add:
        return end.cancels(part.args)
    # A logarithm or a sine is lost where its ordinary argument comes close to one of its zeros.
    argument_size = abs(end.value(part.args[0]))
    return bool(argument_size < 100 and abs(end.value(part)) < 1e-7 * argument_size)


def _highest_order(part: sp.Expr) -> int:
    return HIGHEST_ORDER if tree_size(part) <= TAYLOR_SIZE_LIMIT else 1


@lru_cache(maxsize=1024)
def _at_end(part: sp.Expr, x: sp.Symbol, far: bool) -> tuple[sp.Expr | None, bool]:
    """The part's form for an end at which it cancels, if one is found, and whether it still cancels."""
    form, cancels = None, False
    try:
        end = End(part, x, far)
        cancels = _fails(part, end)
        for order in range(1, _highest_order(part) + 1):
            if not cancels:
                break
            end.order, end.still_cancels = order, False
            found = end.form(part)
            cancels = end.still_cancels
            if form is None or not cancels:
                form = found
    except Unexpandable:
        pass
    return form, cancels


@lru_cache(maxsize=1024)
def vanishing_logarithm(total: sp.Expr, x: sp.Symbol, far: bool) -> sp.Expr | None:
    """The logarithm of a sum that cancels at an end, in a form that holds where the sum underflows."""
    for order in range(2, _highest_order(total) + 1):
        try:
            end = End(total, x, far, order)
            if not end.cancels(total.args):
                return None
            terms = end.terms(total)
            leader = end.largest(terms)
        except Unexpandable:
            return None
        if not leader.has(Step):
            # The remainders, which hold steps, are smaller by a power of what has underflowed.
            shares = [terms[key] / terms[leader] * key / leader for key in terms if not key.has(Step)]
            factors = (factor.as_base_exp() for factor in sp.Mul.make_args(leader))
            logarithms = (power * sp.expand_log(sp.log(abs(base)), force=True) for base, power in factors)
            return sp.log(abs(terms[leader])) + sp.Add(*logarithms) + sp.log(sp.Add(*shares))
    return None


def _with_asymptotes(power: sp.Expr, call: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """A call of ``log_power`` that knows the logarithm of its base where the base underflows."""
    found = (vanishing_logarithm(power.base, x, far) for far in (True, False))
    logarithms = [rewrite(logarithm) for logarithm in found if logarithm is not None]
    return Call("log_of_small_power", *call.args[1:], *logarithms) if logarithms else call


def _in_calls(form: sp.Expr) -> sp.Expr:
    """A form from an expansion, rewritten for float64."""

    def as_call(step: Step) -> sp.Expr:
        return Call(step.args[0], *map(rewrite, step.arguments))

    return rewrite(form.replace(lambda part: isinstance(part, Step), as_call))


def _forms_at_ends(part: sp.Expr, variables: Sequence[sp.Symbol]) -> tuple[list[sp.Expr], bool]:
    """Other forms of a part, and whether it is worth high precision where none of them keeps its digits."""
    found = {(x, far): _at_end(part, x, far) for x in variables for far in (True, False)}
    forms = [_in_calls(form) for form, _ in found.values() if form is not None and form != part]
    # A noisy tail makes a mean infinite. Near zero, noise is not worth the time of high precision.
    tail_form, tail_cancels = found[variables[0], True]
    _, start_cancels = found[variables[0], False]
    needs_precision = tail_cancels or (tail_form is not None and not start_cancels)
    return list(dict.fromkeys(forms)), needs_precision and not part.is_Mul


def stable_rewrite(
    expression: sp.Basic, variables: Sequence[sp.Symbol], thorough: bool = False, slowly: bool = True
) -> sp.Basic:
    """``rewrite``, with ``Forms`` for the sums and logarithms that cancel as a variable nears an end.

    ``thorough`` adds Newton's form of a sum of exponentials, which is expensive to compute. ``slowly`` allows
    high precision as the last resort.
    """

    def with_forms(part: sp.Expr, rewritten: sp.Expr) -> sp.Expr:
        present = [x for x in variables if part.has(x)][:VARIABLE_LIMIT]
        if not present or part.has(Deferred, Call):
            return rewritten
        if part.is_Pow:
            may_blow_up = not part.exp.is_positive and not thorough
            return _with_asymptotes(part, rewritten, present[0]) if may_blow_up else rewritten
        if part.has(sp.DiracDelta, sp.floor, sp.ceiling, sp.Mod):
            return rewritten
        if not (is_wave(part) or part.is_Mul or _may_cancel(rewritten)):
            return rewritten
        for x in present if thorough and part.is_Add else ():
            newton = newton_form(part, x)
            if newton is not None:
                return Forms.of(rewritten, [newton], None)
        if sum(1 for _ in leaves(part)) + sp.count_ops(part) >= SIZE_LIMIT:
            return rewritten
        forms, needs_precision = _forms_at_ends(part, present)
        if slowly and needs_precision:
            return Forms.of(rewritten, forms, part)
        return Forms.of(rewritten, forms, None) if forms else rewritten

    return rewrite(expression, with_forms)
