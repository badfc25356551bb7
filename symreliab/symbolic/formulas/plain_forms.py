"""Identities that make one node of an expression plainer. Each is taken only where it shortens."""

from collections.abc import Callable, Iterator
from itertools import combinations

import sympy as sp
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from symreliab.symbolic.formulas.algebra.rational_functions import lowest_terms
from symreliab.symbolic.formulas.regrouping import operations
from symreliab.symbolic.formulas.rules import size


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


def _shifted_gammas(product: sp.Expr) -> Iterator[sp.Expr]:
    """Gamma functions a whole step apart as one, and a factor x taken into Gamma(x) or Gamma(x + 1)."""
    bases = [factor.as_base_exp()[0] for factor in product.args]
    gammas = [base for base in bases if isinstance(base, sp.gamma)]
    for function in gammas:
        x = function.args[0]
        steps = {other.args[0] - x for other in gammas} | {sp.S.One, sp.S.NegativeOne}
        for step in sp.ordered(step for step in steps if step.is_Integer and 0 < abs(step) < 6):
            if (x + min(step, 0)).is_positive or (x + step) in (other.args[0] for other in gammas):
                yield product.xreplace({function: sp.gamma(x + step) / sp.rf(x, step)})


def _reflected_gammas(product: sp.Expr) -> Iterator[sp.Expr]:
    """Gamma(x) Gamma(1 - x) is pi / sin(pi x)."""
    powers = [factor.as_base_exp() for factor in product.args]
    gammas = [(base, index) for base, index in powers if isinstance(base, sp.gamma) and index.is_Integer]
    for (first, index), (second, other) in combinations(gammas, 2):
        total = sp.expand_mul(first.args[0] + second.args[0])
        if index == other and total in (1, 2):
            for x in (first.args[0] + 1 - total, second.args[0] + 1 - total):
                value = sp.pi * x ** (total - 1) / sp.sin(sp.expand_mul(sp.pi * x))
                yield product * (value / (first * second)) ** index


def _by_kummer(product: sp.Expr) -> Iterator[sp.Expr]:
    """1F1(b - a; b; -z) for exp(-z) 1F1(a; b; z), which would overflow."""
    for part in product.args:
        if isinstance(part, sp.hyper) and len(part.ap) == len(part.bq) == 1 and product.has(sp.exp):
            turned = sp.hyper([part.bq[0] - part.ap[0]], part.bq, -part.argument) * sp.exp(part.argument)
            yield _merge_powers(product / part * turned)


def _as_exponential_integral(product: sp.Expr) -> Iterator[sp.Expr]:
    """z**-a Gamma(a, z) is E(1 - a, z), the usual name where a may be negative."""
    for part in product.args:
        if isinstance(part, sp.uppergamma) and not part.args[0].is_positive:
            a, z = part.args
            yield _merge_powers(product / part * z**a * sp.expint(sp.expand_mul(1 - a), z))


def _under_one_root(product: sp.Expr) -> Iterator[sp.Expr]:
    """Powers of positive factors taken into a power of a sum: sqrt(2) sqrt(x/2 + 1) is sqrt(x + 2)."""
    powers = [part for part in product.args if part.is_Pow and not part.exp.is_Integer]
    for root in (part for part in powers if part.base.has(sp.Add) and len(sp.Add.make_args(part.base)) <= 2):
        others = [part for part in powers if part.base.is_positive and not part.base.has(sp.Add)]
        alike = [part for part in others if (part.exp / root.exp) in (1, -1)]
        for group in filter(None, dict.fromkeys([tuple(alike), *((part,) for part in others)])):
            factor = sp.Mul(*(part.base ** (part.exp / root.exp) for part in group))
            inside = sp.Add(*(_merge_powers(factor * term) for term in sp.Add.make_args(root.base)))
            yield product / sp.Mul(root, *group) * inside**root.exp


#: Each yields other forms of a product.
PRODUCT_FORMS: tuple[Callable[[sp.Expr], Iterator[sp.Expr]], ...] = (
    _shifted_gammas,
    _reflected_gammas,
    _by_kummer,
    _as_exponential_integral,
    _under_one_root,
)


def _length(product: sp.Expr) -> tuple[int, int]:
    """A few more factors read better than one more gamma function."""
    return operations(product) + 3 * len(product.atoms(sp.gamma)), len(sp.Mul.make_args(product))


def _plainest_product(product: sp.Expr) -> sp.Expr:
    while product.is_Mul:
        forms = [form for rule in PRODUCT_FORMS for form in rule(product)]
        best = min([product, *forms], key=_length) if forms else product
        if best is product:
            break
        product = best
    return product


def _outside_root(power: sp.Expr) -> sp.Expr:
    """b x**(1/k) for (b**k x)**(1/k)."""
    whole = [
        part
        for part in power.base.args
        if part.is_Pow and part.base.is_positive and part.exp.is_real and part.exp * power.exp in (1, -1)
    ]
    front = sp.Mul(*(part.base ** (part.exp * power.exp) for part in whole))
    return front * (power.base / sp.Mul(*whole)) ** power.exp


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
    times = exponent.coeff(lambert)
    if not times.is_Integer:
        return function
    return _merge_powers((lambert.args[0] / lambert) ** times * sp.exp(exponent - times * lambert))


def _is_difference(factor: sp.Expr) -> bool:
    """Whether a factor, or its reciprocal, is a sum with a negative term."""
    base = factor.base if factor.is_Pow and factor.exp == -1 else factor
    return bool(base.is_Add and any(term.could_extract_minus_sign() for term in base.args))


def absorb_sign(expression: sp.Expr) -> sp.Expr:
    """(1 - x)/a for -(x - 1)/a."""
    if not (expression.is_Mul and expression.as_coeff_Mul()[0].is_negative):
        return expression
    differences = list(filter(_is_difference, expression.args))
    if not differences:
        return expression
    chosen = max(differences, key=size)
    turned = -chosen if chosen.is_Add else 1 / -chosen.base
    return sp.Mul(*(turned if factor is chosen else factor for factor in expression.args), -1)


def _as_limit_and_tail(function: sp.Expr) -> sp.Expr | None:
    """erf or the lower incomplete gamma function, as its limit far out less its upper tail."""
    if isinstance(function, sp.lowergamma):
        return sp.gamma(function.args[0]) - sp.uppergamma(*function.args)
    if isinstance(function, sp.erf) and function.args[0].is_nonnegative:
        return 1 - sp.erfc(function.args[0])
    return None


def _in_upper_tails(total: sp.Expr) -> sp.Expr:
    """A sum in erfc and the upper gamma function, if their limits then cancel, as in erf(y) - erf(x).

    Far out, the sum as it was cancels to more digits than any precision holds.
    """
    terms = []
    for term in total.args:
        tails = [(factor, _as_limit_and_tail(factor)) for factor in sp.Mul.make_args(term)]
        found = [(factor, form) for factor, form in tails if form is not None]
        if len(found) == 1:
            ((factor, form),) = found
            terms += [term / factor * part for part in sp.Add.make_args(form)]
        else:
            terms.append(term)
    # In 1 + erf(x) the limits add up, so nothing is gained.
    signed = {(rest, number.is_negative) for number, rest in (term.as_coeff_Mul() for term in terms)}
    if not any((rest, not is_negative) in signed for rest, is_negative in signed):
        return total
    rewritten = sp.Add(*terms)
    return rewritten if len(sp.Add.make_args(rewritten)) <= len(total.args) else total


def plainer(part: sp.Basic) -> sp.Basic:
    """One node in a simpler form, given that its parts are already so."""
    if part.is_Add and part.has(sp.erf, sp.lowergamma):
        return _in_upper_tails(part)
    if part.is_Mul:
        return _plainest_product(_merge_powers(part))
    if part.is_Pow and part.base.is_Mul and not part.exp.is_Number:
        return _outside_root(part)
    if part.is_Pow and isinstance(part.base, sp.cot) and part.exp.is_Integer and part.exp < 0:
        return sp.tan(*part.base.args) ** -part.exp
    if isinstance(part, TrigonometricFunction) and part.has(sp.pi):
        return min(part, part.func(sp.expand_mul(part.args[0])), key=size)
    if isinstance(part, sp.log) and isinstance(part.args[0], sp.exp):
        exponent = part.args[0].args[0]
        is_real = all(x.is_real for x in exponent.free_symbols) and exponent.is_rational_function()
        return exponent if is_real and not exponent.has(sp.I) else part
    if _is_power_of_power(part):
        return part.base.base ** (part.base.exp * part.exp)
    if part.is_Pow and part.base.is_Add and not part.exp.is_Integer:
        base = min(part.base, absorb_sign(lowest_terms(part.base)), key=size)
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
