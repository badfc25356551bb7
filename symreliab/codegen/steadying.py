"""Give each sum that cancels at an end of a variable's range other forms to fall back on there."""

from collections.abc import Sequence
from functools import lru_cache

import sympy as sp

from symreliab.codegen.deviations import End, Step, Unexpandable, tree_size
from symreliab.codegen.exponential_sums import newton_form
from symreliab.codegen.rewriting import Call, Forms, growing_sums, is_wave, rewrite, sign_of
from symreliab.symbolic.core.bodies import leaves
from symreliab.symbolic.core.deferred import Deferred

HIGHEST_ORDER = 3
SIZE_LIMIT = 400
#: Past this size, orders above the first take seconds and seldom succeed.
TAYLOR_SIZE_LIMIT = 50
VARIABLE_LIMIT = 4


def _may_cancel(rewritten: sp.Expr) -> bool:
    return any(
        (part.is_Add and set(map(sign_of, part.args)) not in ({1}, {-1}) and not _is_plain(part))
        or (isinstance(part, sp.log) and not _is_plain(part.args[0]))
        for part in sp.preorder_traversal(rewritten)
    )


def _is_plain(part: sp.Expr) -> bool:
    """Whether it is linear in each symbol, or one product of powers, so that only its zeros cancel."""
    terms = sp.Add.make_args(part)
    return all(
        not factor.args or (len(terms) == 1 and factor.is_Pow and not factor.base.args)
        for term in terms
        for factor in sp.Mul.make_args(term)
    )


def _fails(part: sp.Expr, end: End) -> bool:
    """Whether float64 loses the part at this end."""
    if part.is_Mul:
        return any(abs(end.value(total)) > 1e300 for total in growing_sums(part))
    if part.is_Add:
        return end.cancels(part.args)
    return bool(abs(end.value(part)) < 1e-7 * abs(end.value(part.args[0])) < 1e-5)


@lru_cache(maxsize=1024)
def _at_end(part: sp.Expr, x: sp.Symbol, far: bool) -> tuple[sp.Expr | None, bool]:
    """The part's form for an end at which it cancels, if one is found, and whether it still cancels."""
    form, lossy = None, False
    try:
        end = End(part, x, far)
        lossy = _fails(part, end)
        for order in range(1, HIGHEST_ORDER + 1 if tree_size(part) <= TAYLOR_SIZE_LIMIT else 2):
            if lossy:
                end.order, end.lossy = order, False
                found = end.form(part)
                form, lossy = (found, end.lossy) if form is None or not end.lossy else (form, True)
    except Unexpandable:
        pass
    return form, lossy


@lru_cache(maxsize=1024)
def vanishing_logarithm(total: sp.Expr, x: sp.Symbol, far: bool) -> sp.Expr | None:
    """The logarithm of a sum that cancels at an end, in a form that holds where the sum underflows."""
    for order in range(2, HIGHEST_ORDER + 1 if tree_size(total) <= TAYLOR_SIZE_LIMIT else 2):
        try:
            end = End(total, x, far, order)
            if not end.cancels(total.args):
                return None
            terms = end.terms(total)
            leader = max(
                sp.ordered(terms), key={product: abs(end.value(product)) for product in terms}.__getitem__
            )
            # The remainders are smaller by a power of what has underflowed.
            shares = [terms[key] / terms[leader] * key / leader for key in terms if not key.has(Step)]
        except (Unexpandable, ValueError):
            return None
        if not leader.has(Step):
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
    return rewrite(
        form.replace(
            lambda part: isinstance(part, Step), lambda part: Call(part.args[0], *map(rewrite, part.args[1:]))
        )
    )


def stable_rewrite(
    expression: sp.Basic, variables: Sequence[sp.Symbol], thorough: bool = False, slowly: bool = True
) -> sp.Basic:
    """``rewrite``, with ``Forms`` for the sums and logarithms that cancel as a variable nears an end.

    ``thorough`` adds Newton's form of a sum of exponentials, which is dear to compute. ``slowly`` allows
    high precision as the last resort.
    """

    def with_forms(part: sp.Expr, rewritten: sp.Expr) -> sp.Expr:
        present = [x for x in variables if part.has(x)][:VARIABLE_LIMIT]
        if part.is_Pow:
            steep = present and not part.has(Deferred, Call) and not part.exp.is_positive and not thorough
            return _with_asymptotes(part, rewritten, present[0]) if steep else rewritten
        if (
            not present
            or part.has(Deferred, Call, sp.DiracDelta, sp.floor, sp.ceiling, sp.Mod)
            or not (is_wave(part) or part.is_Mul or _may_cancel(rewritten))
        ):
            return rewritten
        newton = (newton_form(part, x) for x in present) if thorough and part.is_Add else ()
        forms, unsolved = [form for form in newton if form is not None][:1], False
        if not forms and sum(1 for _ in leaves(part)) + sp.count_ops(part) < SIZE_LIMIT:
            found = {(x, far): _at_end(part, x, far) for x in present for far in (True, False)}
            forms = [_in_calls(form) for form, _ in found.values() if form is not None and form != part]
            # A noisy tail makes a mean infinite. Near zero, noise is not worth the time of high precision.
            (tail, lossy_tail), (_, lossy_start) = found[present[0], True], found[present[0], False]
            unsolved = slowly and not part.is_Mul and (lossy_tail or (tail is not None and not lossy_start))
        others = list(dict.fromkeys(forms))
        return Forms.of(rewritten, others, part if unsolved else None) if others or unsolved else rewritten

    return rewrite(expression, with_forms)
