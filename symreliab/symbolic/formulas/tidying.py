"""Bounded simplification: a few cheap rewrites, of which the shortest wins."""

import math
from functools import lru_cache

import sympy as sp

from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.verification import sampled_values
from symreliab.symbolic.formulas.cases import by_cases
from symreliab.symbolic.formulas.rational_functions import lowest_terms
from symreliab.symbolic.formulas.regrouping import operations, regroupings

SIZE_LIMIT = 400


def size(expression: sp.Basic) -> int:
    """The number of nodes in the tree. A minus sign is free, so that it never decides between forms."""
    if expression.is_Mul and expression.args[0] is sp.S.NegativeOne:
        return sum(map(size, expression.args[1:])) + (len(expression.args) > 2)
    return 1 + sum(map(size, expression.args))


def _weight(expression: sp.Basic) -> int:
    """The size, with a surcharge for gamma functions, since a few more factors read better than one."""
    return size(expression) + 6 * len(expression.atoms(sp.gamma))


def _squares_expanded(exponent: sp.Expr) -> sp.Expr:
    squares = [part for part in exponent.atoms(sp.Pow) if part.exp == 2 and part.base.is_Add]
    if not squares or size(exponent) > 60:
        return exponent
    return sp.expand_mul(exponent.xreplace({part: sp.expand_multinomial(part) for part in squares}))


def _merge_powers(product: sp.Expr) -> sp.Expr:
    """One power for each base, and (t/b)**k for t**k / b**k."""
    powers: dict[sp.Expr, sp.Expr] = {}
    for factor in sp.Mul.make_args(product):
        base, exponent = factor.as_base_exp()
        if base.is_Pow and base.base.is_positive and base.exp.is_real:
            base, exponent = base.base, base.exp * exponent
        powers[base] = powers.get(base, sp.S.Zero) + exponent
    factors = []
    shared: dict[sp.Expr, list[tuple[sp.Expr, int]]] = {}
    for base, exponent in powers.items():
        exponent = min(exponent, sp.expand_mul(exponent), _squares_expanded(exponent), key=size)
        if base.is_Symbol and base.is_positive and not exponent.is_number:
            sign = -1 if exponent.could_extract_minus_sign() else 1
            shared.setdefault(sign * exponent, []).append((base, sign))
        else:
            factors.append(base**exponent)
    for exponent, bases in shared.items():
        if all(sign < 0 for _, sign in bases):
            factors += [base**-exponent for base, _ in bases]
        else:
            factors.append(sp.Mul(*(base**sign for base, sign in bases)) ** exponent)
    return sp.Mul(*factors)


def _merge_gammas(product: sp.Expr) -> sp.Expr:
    """Gamma functions a whole step apart as one, and a factor x taken into Gamma(x) or Gamma(x + 1)."""
    if not product.has(sp.gamma):
        return product
    gammas = [base for factor in product.args if isinstance(base := factor.as_base_exp()[0], sp.gamma)]
    forms = [product]
    for function in gammas:
        x = function.args[0]
        steps = {other.args[0] - x for other in gammas} | {sp.S.One, sp.S.NegativeOne}
        for step in sp.ordered(step for step in steps if step.is_Integer and 0 < abs(step) < 6):
            if (x + min(step, 0)).is_positive or (x + step) in (other.args[0] for other in gammas):
                forms.append(product.xreplace({function: sp.gamma(x + step) / sp.rf(x, step)}))
    best = min(forms, key=lambda form: (_weight(form), len(sp.Mul.make_args(form))))
    return _merge_gammas(best) if best is not product and best.is_Mul else best


def _by_kummer(product: sp.Expr) -> sp.Expr:
    """1F1(b - a; b; -z) for exp(-z) 1F1(a; b; z), which would overflow."""
    for part in sp.Mul.make_args(product):
        if isinstance(part, sp.hyper) and len(part.ap) == len(part.bq) == 1 and product.has(sp.exp):
            turned = sp.hyper([part.bq[0] - part.ap[0]], part.bq, -part.argument) * sp.exp(part.argument)
            return min(product, _merge_powers(product / part * turned), key=size)
    return product


def _as_powers(function: sp.exp) -> sp.Expr:
    """x**a exp(b) for exp(a log(x) + b)."""
    factors = []
    for term in sp.Add.make_args(function.args[0]):
        logarithms = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)]
        is_power = len(logarithms) == 1 and logarithms[0].args[0].is_positive
        factors.append(logarithms[0].args[0] ** (term / logarithms[0]) if is_power else sp.exp(term))
    return sp.Mul(*factors)


def _without_lambert(function: sp.exp) -> sp.Expr:
    """z / W(z) for exp(W(z))."""
    exponent = sp.expand_mul(function.args[0], deep=False)
    lambert = max(sp.ordered(exponent.atoms(sp.LambertW)), key=size)
    if not (times := exponent.coeff(lambert)).is_Integer:
        return function
    return _merge_powers((lambert.args[0] / lambert) ** times * sp.exp(exponent - times * lambert))


def _plainer(part: sp.Basic) -> sp.Basic:
    """One node in a simpler form, given that its parts are already so."""
    if part.is_Mul:
        merged = _merge_powers(part)
        return _by_kummer(_merge_gammas(merged)) if merged.is_Mul else merged
    if _is_power_of_power(part):
        return part.base.base ** (part.base.exp * part.exp)
    if part.is_Pow and part.base.is_Add and not part.exp.is_Integer:
        base = min(part.base, lowest_terms(part.base), key=size)
        return base**part.exp
    if isinstance(part, sp.exp) and part.has(sp.LambertW):
        return min(part, _without_lambert(part), key=size)
    if isinstance(part, sp.exp) and part.has(sp.log):
        return min(_as_powers(part), part, key=size)
    if isinstance(part, sp.expint) and part.args[1] == 0 and (part.args[0] - 1).is_positive:
        return 1 / (part.args[0] - 1)
    return part


def _is_power_of_power(part: sp.Basic) -> bool:
    return bool(part.is_Pow and part.base.is_Pow and part.base.base.is_positive and part.base.exp.is_real)


def _absorb_sign(expression: sp.Expr) -> sp.Expr:
    """(1 - x)/a for -(x - 1)/a."""
    if not (expression.is_Mul and expression.as_coeff_Mul()[0].is_negative):
        return expression
    differences = [
        factor
        for factor in expression.args
        if (base := 1 / factor if factor.is_Pow and factor.exp == -1 else factor).is_Add
        and any(term.could_extract_minus_sign() for term in base.args)
    ]
    if not differences:
        return expression
    chosen = max(differences, key=size)
    turned = -chosen if chosen.is_Add else 1 / -chosen.base
    return sp.Mul(*(turned if factor is chosen else factor for factor in expression.args), -1)


def _merged(expression: sp.Expr) -> sp.Expr:
    return expression.replace(lambda part: bool(part.args), _plainer)


def _length(expression: sp.Expr) -> int:
    return operations(expression) + 2 * len(expression.atoms(sp.gamma))


@lru_cache(maxsize=4096)
def _shortened(expression: sp.Basic, outermost: bool = True) -> sp.Basic:
    """The shortest grouping of each sum, from the inside out."""
    if not expression.args or isinstance(expression, (Deferred, sp.RootSum, sp.Piecewise, sp.Sum)):
        return expression
    is_rational = expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer)
    parts = [_shortened(part, not is_rational) for part in expression.args]
    best = expression if parts == list(expression.args) else _plainer(expression.func(*parts))
    if is_rational and (outermost or expression.is_Add) and best.has(sp.Add) and operations(best) > 2:
        best = min((best, *(_absorb_sign(_merged(form)) for form in regroupings(best))), key=_length)
    return best if _length(best) < _length(expression) else expression


def tidy(expression: sp.Expr, thorough: bool = True) -> sp.Expr:
    """An equal expression that is no longer. Every step is an identity, and none searches.

    Unless ``thorough``, sums are not regrouped, since a rule's own grouping is the one that keeps its digits.
    """
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(*((tidy(value, thorough), condition) for value, condition in expression.args))
    if not expression.args or size(expression) > (3 if thorough else 1) * SIZE_LIMIT:
        return expression
    is_rational = not expression.has(sp.Function) and all(
        part.exp.is_Integer for part in expression.atoms(sp.Pow)
    )
    if is_rational and size(expression) > SIZE_LIMIT:
        return expression
    merged = _merged(expression)
    best = _absorb_sign(min((merged, expression, lowest_terms(merged)), key=_weight))
    if not thorough or is_rational or best.has(sp.Float, sp.oo, -sp.oo, sp.nan, sp.zoo):
        return best
    return _shortened(best)


def _plain_infinities(expression: sp.Expr) -> sp.Expr:
    """``oo`` for each branch, such as oo / sf(t), that is plus infinity wherever it is taken."""
    branches = list(expression.args) if isinstance(expression, sp.Piecewise) else [(expression, sp.true)]
    for position, (value, test) in enumerate(branches):
        if (
            value.is_Atom
            or not value.has(sp.oo, -sp.oo)
            or value.has(Deferred, sp.Piecewise, sp.Sum, sp.Integral)
        ):
            continue
        alone = sp.Piecewise(*((0, earlier) for _, earlier in branches[:position]), (value, test), (0, True))
        values = sampled_values(alone, list(sp.ordered(alone.free_symbols)), 40)
        if {found for found in values if found == found} - {0} == {math.inf}:
            branches[position] = sp.oo, test
    return sp.Piecewise(*branches)


def polish(expression: sp.Expr) -> sp.Expr:
    """A result as it is handed to the user: its cases in one ``Piecewise``, and short formulas tidied."""
    if expression.has(sp.Piecewise) and size(expression) <= 4 * SIZE_LIMIT:
        merged = by_cases(expression)
        # A branch that is never taken may hold an undefined value, which is worth more length to be rid of.
        if merged is not None and (size(merged) <= 2 * size(expression) or expression.has(sp.zoo, sp.nan)):
            expression = merged
    if expression.has(sp.oo, -sp.oo) and size(expression) <= 4 * SIZE_LIMIT:
        expression = _plain_infinities(expression)
    return expression if expression.has(sp.Float) else tidy(expression)
