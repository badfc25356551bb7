"""Rewrite expressions so that float64 keeps their digits and their range.

There are three kinds of rule. A difference from a limit becomes the function that computes it directly, as
1 - exp(-x) becomes -expm1(-x). A logarithm moves inside a function that would underflow, as in log(erfc(x)).
And a product of very large and very small factors becomes one exponential of a sum of logarithms. The
functions that SymPy lacks are written as ``Call`` nodes, which name them as generated code does.
"""

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from functools import lru_cache

import sympy as sp

from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.core.deferred import Deferred


class Call(sp.Expr):
    """A call of a NumPy, SciPy or kernel function, named by its first argument."""

    is_commutative = True
    is_number = False

    def __new__(cls, name: object, *arguments: sp.Expr) -> "Call":
        return super().__new__(cls, sp.core.symbol.Str(str(name)), *map(sp.sympify, arguments))


class Forms(sp.Expr):
    """Equal forms of one value, of which the first that keeps its digits is taken.

    The first argument holds the value as it was given if high precision is the last resort, else None.
    """

    is_commutative = True
    is_number = False

    @classmethod
    def of(cls, usual: sp.Expr, others: Sequence[sp.Expr], unsolved: sp.Expr | None) -> "Forms":
        return cls(Data(unsolved), usual, *others)


#: Takes a part that may cancel and its rewritten form, and gives what stands in its place.
AddForms = Callable[[sp.Expr, sp.Expr], sp.Expr]
_ADD_FORMS: ContextVar[AddForms | None] = ContextVar("add_forms", default=None)

#: Pairs of terms are looked for only in a sum of at most this many.
PAIRED_TERMS_LIMIT = 30
#: A power with a greater exponent may overflow by itself, and so is multiplied in logarithms.
PLAIN_EXPONENT_LIMIT = 12

#: The functions that grow or fall as fast as an exponential.
_EXPONENTIAL_KINDS = (
    sp.gamma,
    sp.factorial,
    sp.uppergamma,
    sp.lowergamma,
    sp.erfc,
    sp.expint,
    sp.besselk,
    sp.besseli,
    sp.binomial,
    sp.beta,
    sp.RisingFactorial,
)
_NEVER_NEGATIVE = {"np.exp", "exp_of_sum", "power_from_log", "lower_gamma_ratio", "upper_gamma_ratio"} | {
    f"scipy.special.{name}" for name in ("erfc", "erfcx")
}


def _as_gammas(factor: sp.Expr) -> sp.Expr:
    """A power of a factorial as that of a gamma function, and any other factor as it is."""
    base, power = factor.as_base_exp()
    return sp.gamma(base.args[0] + 1, evaluate=False) ** power if isinstance(base, sp.factorial) else factor


def _regularised(product: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The incomplete gamma function in a product that also holds its complete one, and the other factors."""
    for factor in sp.Mul.make_args(product):
        if isinstance(factor, (sp.uppergamma, sp.lowergamma)):
            rest = product / factor * sp.gamma(factor.args[0])
            whole, shape = sp.gamma(factor.args[0]), factor.args[0]
            # The complete function of a number may have become part of the coefficient.
            absorbed = rest.is_Rational or not (rest.has(sp.gamma) or product.has(sp.exp))
            if (shape.is_Number and shape > 0 and absorbed) or (product.has(whole) and not rest.has(whole)):
                return factor, rest
    return None


def _near_one(base: sp.Expr) -> sp.Expr | None:
    """y, if the base is 1 + y and y can be had without subtracting."""
    if base.is_Add:
        return base - 1 if sp.S.One in base.args else None
    top, bottom = base.as_numer_denom()
    term_count = max(len(sp.Add.make_args(top)), len(sp.Add.make_args(bottom)))
    has_common_terms = len(sp.Add.make_args(top - bottom)) < term_count
    return (top - bottom) / bottom if has_common_terms else None


def _logarithm(value: sp.Expr) -> sp.Expr:
    """log(value), rewritten."""
    if value.is_Add and len(value.args) == 2 and sp.S.One in value.args and isinstance(1 - value, sp.exp):
        return Call("log_one_minus_exp", rewrite((1 - value).args[0]))
    if isinstance(2 * value, sp.erfc):
        return Call("scipy.special.log_ndtr", rewrite(-sp.sqrt(2) * (2 * value).args[0]))
    if isinstance(value, sp.erfc):
        return Call("log_erfc", rewrite(value.args[0]))
    if isinstance(value, sp.gamma) and value.args[0].is_positive:
        return Call("log_gamma", rewrite(value.args[0]))
    found = _regularised(value)
    if found and found[1] == 1 and isinstance(found[0], sp.uppergamma):
        return Call("log_upper_gamma_ratio", *map(rewrite, found[0].args))
    if isinstance(value, sp.exp):
        return rewrite(value.args[0])
    excess = None if value.is_Add else _near_one(1 / value)
    if excess is not None and excess.is_nonnegative:
        return -Call("log_one_plus", rewrite(excess))
    excess = _near_one(value)
    if excess is not None:
        if excess.is_nonnegative or (-excess).is_Symbol:
            return Call("log_one_plus", rewrite(excess))
        return Call("log_either_way", rewrite(value), rewrite(excess))
    if value.is_Mul and value.has(sp.exp, *_EXPONENTIAL_KINDS):
        exponentials, rest = sp.sift(value.args, lambda factor: isinstance(factor, sp.exp), binary=True)
        if exponentials:
            return sp.Add(*(rewrite(factor.args[0]) for factor in exponentials)) + _logarithm(sp.Mul(*rest))
    return sp.log(rewrite(value))


def _may_be_near_one(power: sp.Expr) -> bool:
    """Whether a factor is a power that is better computed as exp(exponent * log(base))."""
    if not power.is_Pow:
        return False
    base, exponent = power.args
    if exponent.is_Integer and not (abs(exponent) > 1 and base.is_positive):
        return False
    return not exponent.is_Number or _near_one(base) is not None


def _split_exponential(term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The term as rest * exp(exponent), where the exponent may well be small."""
    rest, exponent = [], sp.S.Zero
    for factor in sp.Mul.make_args(term):
        if isinstance(factor, sp.exp):
            exponent += rewrite(factor.args[0])
        elif _may_be_near_one(factor):
            exponent += rewrite(factor.exp) * _logarithm(factor.base)
        else:
            rest.append(factor)
    return sp.Mul(*rest), exponent


def _complement(term: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """A limit that the term approaches, and the term less that limit in a form that does not cancel."""
    found = _regularised(term)
    if found:
        other = "lower_gamma_ratio" if isinstance(found[0], sp.uppergamma) else "upper_gamma_ratio"
        return found[1], -rewrite(found[1]) * Call(other, *map(rewrite, found[0].args))
    for factor in sp.Mul.make_args(term):
        if isinstance(factor, sp.erfc) and term.has(sp.exp) and _decay(term) == 0:
            # exp(z**2) erfc(z) approaches 1 / (z sqrt(pi)).
            (z,) = factor.args
            limit = sp.Mul(*(part for part in term.args if not isinstance(part, sp.exp))) / factor / z
            limit /= sp.sqrt(sp.pi)
            return limit, -rewrite(limit) * Call("erfc_shortfall", rewrite(z))
        if isinstance(factor, (sp.erf, sp.erfc)):
            other = "scipy.special.erfc" if isinstance(factor, sp.erf) else "scipy.special.erf"
            return term / factor, -rewrite(term / factor) * Call(other, rewrite(factor.args[0]))
    rest, exponent = _split_exponential(term)
    return (rest, rewrite(rest) * Call("np.expm1", exponent)) if exponent != 0 else None


def _normal_cdf(term: sp.Expr, others: Sequence[sp.Expr]) -> tuple[sp.Expr, sp.Expr] | None:
    """As ``_complement``, for the limit at minus infinity: 1 + erf(z) and 2 - erfc(z) are both erfc(-z)."""
    tail = next((part for part in sp.Mul.make_args(term) if isinstance(part, (sp.erfc, sp.erf))), None)
    if tail is None:
        return None
    weight = term / tail
    limit, sign = (2 * weight, -1) if isinstance(tail, sp.erfc) else (-weight, 1)
    if -limit not in others:
        return None
    return limit, sign * rewrite(weight) * Call("scipy.special.erfc", rewrite(-tail.args[0]))


def _sum(expression: sp.Expr) -> sp.Expr:
    """A sum in which each term that meets minus its own limit is replaced by their difference."""
    terms, differences = list(expression.args), []
    for term in expression.args if len(terms) <= PAIRED_TERMS_LIMIT else ():
        found = (_normal_cdf(term, terms) or _complement(term)) if term in terms else None
        if found and -found[0] in terms:
            limit, difference = found
            terms.remove(term)
            terms.remove(-limit)
            differences.append(difference)
    return sp.Add(*differences, *map(rewrite, terms))


def _scaled_logarithm(base: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """A function's leading exponent, its logarithm without that exponent, and its whole logarithm."""
    if not isinstance(base, _EXPONENTIAL_KINDS):
        return None
    parts = [rewrite(part) for part in base.args]
    if isinstance(base, sp.uppergamma):
        return -base.args[1], Call("log_scaled_upper_gamma", *parts), Call("log_upper_gamma", *parts)
    if isinstance(base, sp.expint):
        reduced = Call("log_reduced_upper_gamma", 1 - parts[0], parts[1])
        return -base.args[1], reduced, reduced - parts[1]
    if isinstance(base, sp.lowergamma):
        return sp.S.Zero, Call("log_lower_gamma", *parts), Call("log_lower_gamma", *parts)
    if isinstance(base, sp.beta) and all(part.is_positive for part in base.args):
        return sp.S.Zero, Call("scipy.special.betaln", *parts), Call("scipy.special.betaln", *parts)
    if isinstance(base, sp.binomial) and all(part.is_integer and part.is_nonnegative for part in base.args):
        return sp.S.Zero, Call("log_binomial", *parts), Call("log_binomial", *parts)
    if isinstance(base, sp.erfc):
        return -(base.args[0] ** 2), Call("log_scaled_erfc", *parts), Call("log_erfc", *parts)
    if isinstance(base, sp.besselk):
        scaled = sp.log(Call("scaled_bessel_k", *parts))
        return -base.args[1], scaled, scaled - parts[1]
    if isinstance(base, sp.besseli):
        scaled = Call("log_scaled_bessel_i", *parts)
        return base.args[1], scaled, scaled + parts[1]
    return None


def _log_gammas(gammas: list[tuple[sp.Expr, sp.Expr]]) -> Iterator[sp.Expr]:
    """The logarithms of powers of gamma functions, with those that differ by an offset taken as ratios."""
    while gammas:
        x, power = gammas.pop()
        for y, other in gammas:
            if other == -power and y.free_symbols & x.free_symbols - (y - x).free_symbols:
                gammas.remove((y, other))
                yield other * Call("log_gamma_ratio", *map(rewrite, (x, y, y - x)))
                break
        else:
            yield power * Call("log_gamma", rewrite(x))


def _log_power(base: sp.Expr, power: sp.Expr) -> sp.Expr:
    call = Call("log_power", rewrite(power), rewrite(base))
    return _with_other_forms(sp.Pow(base, power, evaluate=False), call) if base.is_Add else call


def _is_part_of(part: sp.Expr, whole: sp.Expr) -> bool:
    """Whether each term of one sum is a number or a term of another."""
    return all(term.is_number or term in sp.Add.make_args(whole) for term in sp.Add.make_args(part))


def _expanded(exponent: sp.Expr) -> sp.Expr:
    return sp.expand(exponent, power_base=False, log=False)


def _scaling_simplifies(function: sp.Expr, leading: sp.Expr, before: sp.Expr, after: sp.Expr) -> bool:
    """Whether a function's leading exponent cancels against that of a product."""
    if leading == 0 or before == 0 or sp.count_ops(after) >= sp.count_ops([before, leading]):
        return False
    # For a negative argument the scaled erfc grows, and a new exponent would have to undo that.
    return bool(
        not isinstance(function, sp.erfc) or function.args[0].is_nonnegative or _is_part_of(after, before)
    )


def _in_logarithms(exponent: sp.Expr, powers: dict[sp.Expr, sp.Expr], special: dict) -> sp.Expr:
    """exp(exponent) times powers of positive bases and of special functions, as one exponential.

    ``powers`` and ``special`` give the power of each base and of each function.
    """
    gammas = [(base.args[0], power) for base, power in special.items() if isinstance(base, sp.gamma)]
    signs = [Call("gamma_sign", rewrite(x)) for x, power in gammas if power % 2 and not x.is_positive]
    logarithms = list(_log_gammas(gammas))
    decays = [_decay(base**power) for base, power in special.items()]
    all_cancel = _expanded(exponent + sp.Add(*decays)) == 0
    for base, power in special.items():
        forms = _scaled_logarithm(base)
        if forms is None:
            continue
        leading, scaled, whole = forms
        before, after = _expanded(exponent), _expanded(exponent + power * leading)
        a, x = base.args[0], base.args[-1]
        if isinstance(base, sp.uppergamma) and x in powers and (powers[x] + power * a).expand().is_Number:
            # The function's own power of x cancels exactly, where two large logarithms would not.
            exponent, powers[x] = after, (powers[x] + power * a).expand()
            logarithms.append(power * Call("log_reduced_upper_gamma", rewrite(a), rewrite(x)))
        elif (all_cancel and _decay(base) != 0) or _scaling_simplifies(base, leading, before, after):
            exponent = after
            logarithms.append(power * scaled)
        else:
            logarithms.append(power * whole)
    logarithms += [_log_power(base, power) for base, power in powers.items() if power]
    total = sp.Add(rewrite(exponent), *logarithms)
    if isinstance(total, Call) and total.args[0].name == "log_scaled_erfc":
        return Call("scipy.special.erfcx", total.args[1])
    return sp.Mul(*signs) * Call("exp_of_sum" if special and total.is_Add else "np.exp", total)


def _has_logarithm(base: sp.Expr, power: sp.Expr) -> bool:
    """Whether a power's base is at least zero, as a real result needs unless the power is whole."""
    return bool(base.is_nonnegative or not (power.is_integer or base.is_negative))


def _decay(term: sp.Expr) -> sp.Expr:
    """The exponent at which a product falls or grows far out."""
    exponent = sp.S.Zero
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if isinstance(factor, sp.exp):
            exponent += power
        elif isinstance(base, (sp.erfc, sp.uppergamma, sp.expint)) and base.args[-1].is_nonnegative:
            exponent -= power * base.args[-1] ** (2 if isinstance(base, sp.erfc) else 1)
    return _expanded(exponent)


def _without_common_decay(factor: sp.Expr) -> sp.Expr:
    """A power of a sum whose terms all fall alike, with that exponential in front, where it can cancel."""
    base, power = factor.as_base_exp()
    if not (base.is_Add and power.is_Integer and base.has(sp.erfc, sp.uppergamma, sp.expint)):
        return factor
    first, *others = map(_decay, base.args)
    if first == 0 or any(other != first for other in others):
        return factor
    terms = (sp.powsimp(term * sp.exp(-first), combine="exp") for term in base.args)
    return sp.exp(power * first) * sp.Add(*terms) ** power


def _spread_over_tails(product: sp.Expr) -> sp.Expr | None:
    """exp(x**2) (erfc(x) - erfc(y)) as two terms, so that each tail meets the exponential that scales it."""
    exponent = sp.Add(*(factor.args[0] for factor in product.args if isinstance(factor, sp.exp)))
    growth = [term for term in sp.Add.make_args(sp.expand_mul(exponent)) if not term.is_number]
    for total in (factor for factor in product.args if factor.is_Add and growth):
        decays = [sp.Add.make_args(_decay(tail)) for tail in total.atoms(sp.erfc, sp.uppergamma, sp.expint)]
        if any(-term in decay for term in growth for decay in decays):
            others = [factor for factor in product.args if factor is not total]
            return sp.Add(*(sp.Mul(term, *others) for term in total.args))
    return None


def _with_hyperbolic_split(product: sp.Expr) -> sp.Expr | None:
    """exp(y) cosh(x) as exp(x + y) (1 + exp(-2 x)) / 2, in which nothing overflows by itself."""
    function = next((part for part in product.args if isinstance(part, (sp.cosh, sp.sinh))), None)
    if function is None or not product.has(sp.exp):
        return None
    fading = Call("np.expm1", rewrite(-2 * function.args[0]))
    share = 1 + fading / 2 if isinstance(function, sp.cosh) else -fading / 2
    return rewrite(product / function * sp.exp(function.args[0])) * share


def _with_gamma_ratio(product: sp.Expr) -> sp.Expr | None:
    """A regularised incomplete gamma function times factors that cannot overflow."""
    found = _regularised(product)
    if found is None:
        return None
    function, rest = found
    for factor in sp.Mul.make_args(rest):
        if isinstance(factor, sp.exp) or isinstance(factor.as_base_exp()[0], _EXPONENTIAL_KINDS):
            return None
    name = "upper_gamma_ratio" if isinstance(function, sp.uppergamma) else "lower_gamma_ratio"
    return rewrite(rest) * Call(name, *map(rewrite, function.args))


def _product(expression: sp.Expr) -> sp.Expr:
    """Multiply in logarithms where factors could overflow and underflow separately."""
    spread = _spread_over_tails(expression)
    if spread is not None:
        return rewrite(spread)
    for rule in (_with_hyperbolic_split, _with_gamma_ratio):
        found = rule(expression)
        if found is not None:
            return found

    factors = [_as_gammas(factor) for factor in expression.args]
    if any(factor.is_Pow and factor.exp.is_negative and factor.has(sp.Function) for factor in factors):
        factors = [_without_common_decay(factor) for factor in factors]
    exponent, plain = sp.S.Zero, []
    powers: dict[sp.Expr, sp.Expr] = {}
    special: dict[sp.Expr, sp.Expr] = {}
    for factor in (part for whole in factors for part in sp.Mul.make_args(whole)):
        base, power = factor.as_base_exp()
        is_whole_power = power.is_Integer and not base.is_number
        if isinstance(factor, sp.exp):
            exponent += power
        elif is_whole_power and (isinstance(base, sp.gamma) or _scaled_logarithm(base)):
            special[base] = special.get(base, 0) + power
        elif (not power.is_Number or abs(power) > PLAIN_EXPONENT_LIMIT) and _has_logarithm(base, power):
            powers[base] = powers.get(base, 0) + power
        else:
            plain.append(rewrite(factor))

    extreme_count = len(special) + len(powers) + (exponent != 0)
    # One power times exp(-x) is left alone: logarithms would cost time, and it seldom overflows.
    if extreme_count > 1 and (special or len(powers) > 1 or exponent.has(sp.Pow)):
        return sp.Mul(*plain) * _in_logarithms(exponent, powers, special)
    others = (rewrite(base**power) for base, power in (*powers.items(), *special.items()))
    return sp.Mul(*plain, *others, sp.exp(rewrite(exponent)))


def is_wave(part: sp.Basic) -> bool:
    """Whether it is a sine or the like of an argument that may level off, perhaps at one of its zeros."""
    return isinstance(part, (sp.sin, sp.cos, sp.tan, sp.cot, sp.acos)) and any(
        not inner.is_number
        and (inner.is_Function or (inner.is_Pow and inner.base.is_Add and not inner.exp.is_positive))
        for inner in sp.preorder_traversal(part.args[0])
    )


def growing_sums(product: sp.Expr) -> list[sp.Expr]:
    """The sums in a product that may overflow, although another factor would make up for that."""
    bases = [factor.as_base_exp()[0] for factor in product.args]
    sums = [base for base in bases if base.is_Add]
    growing = [
        base
        for base in sums
        if base.has(sp.exp, sp.cosh) or any(not x.exp.is_Number for x in base.atoms(sp.Pow))
    ]
    return growing if sum(not part.is_Atom for part in product.args) > 1 else []


def _with_other_forms(part: sp.Expr, rewritten: sp.Expr) -> sp.Expr:
    add_forms = _ADD_FORMS.get()
    if add_forms is None:
        return rewritten
    token = _ADD_FORMS.set(None)  # the other forms need none of their own
    try:
        return add_forms(part, rewritten)
    finally:
        _ADD_FORMS.reset(token)


def rewrite(expression: sp.Basic, add_forms: AddForms | None = None) -> sp.Basic:
    """An equal expression, with ``Call`` nodes, that float64 evaluates more safely.

    ``add_forms`` is offered each part that may still cancel, and can give it other forms to fall back on.
    """
    if add_forms is not None:
        token = _ADD_FORMS.set(add_forms)
        try:
            return rewrite(expression)
        finally:
            _ADD_FORMS.reset(token)
    if not expression.args or isinstance(expression, (Call, Forms, sp.RootSum)):
        return expression
    return _rewritten(expression, _ADD_FORMS.get())


@lru_cache(maxsize=4096)
def _rewritten(expression: sp.Basic, add_forms: AddForms | None) -> sp.Basic:
    """The rules look at a part many times over, which without a cache grows exponentially with depth."""
    if isinstance(expression, Deferred):
        return sp.Expr.__new__(type(expression), expression.body, *map(rewrite, expression.arguments))
    if expression.is_Add:
        return _with_other_forms(expression, _sum(expression))
    if expression.is_Mul:
        product = _product(expression)
        return _with_other_forms(expression, product) if growing_sums(expression) else product
    if isinstance(expression, sp.log):
        return _with_other_forms(expression, _logarithm(expression.args[0]))
    if isinstance(expression, sp.ITE):
        return rewrite(expression.to_nnf())
    if isinstance(expression, sp.Piecewise):  # the writer rewrites its conditions, or SymPy would rework them
        return sp.Piecewise(
            *((rewrite(value), condition) for value, condition in expression.args), evaluate=False
        )
    if isinstance(expression, sp.lowergamma) and isinstance(expression.args[0], sp.UnevaluatedExpr):
        shape = expression.args[0].doit()
        return sp.gamma(shape) * Call("lower_gamma_ratio", shape, rewrite(expression.args[1]))
    if isinstance(expression, (sp.betainc, sp.betainc_regularized)) and expression.args[2] == 0:
        # With a small second shape, much of the mass lies where the limit has been rounded to one.
        a, b, _, high = expression.args
        ratio = Call("beta_ratio", *map(rewrite, (a, b, high, sp.together(1 - high, deep=False))))
        return ratio * (rewrite(sp.beta(a, b)) if isinstance(expression, sp.betainc) else 1)
    if isinstance(expression, sp.expint):
        return _in_logarithms(sp.S.Zero, {}, {expression: sp.S.One})
    if isinstance(expression, sp.erfinv):
        end = expression.args[0].as_coeff_Add()[0]
        if abs(end) == 1:
            return end * Call("scipy.special.erfcinv", rewrite(1 - end * expression.args[0]))
    if expression.is_Pow and expression.base.is_Add and _near_one(expression.base) is not None:
        is_fractional = not expression.exp.is_Number and not expression.exp.is_integer
        if is_fractional:
            return Call("power_from_log", rewrite(expression.exp), _logarithm(expression.base))
    parts = [rewrite(part) for part in expression.args]
    if is_wave(expression):
        return _with_other_forms(
            expression, Call("checked_wave", expression.func(*parts, evaluate=False), *parts)
        )
    return expression if parts == list(expression.args) else expression.func(*parts)


def sign_of(term: sp.Expr) -> int:
    """1 or -1 if the term never has the other sign, else 0."""
    if term.is_Mul:
        signs = [sign_of(factor) for factor in term.args]
        return 0 if 0 in signs else (-1) ** signs.count(-1)
    if isinstance(term, Call):
        if term.args[0].name in ("np.expm1", "log_one_plus"):
            return sign_of(term.args[1])
        return int(term.args[0].name in _NEVER_NEGATIVE)
    if isinstance(term, sp.exp) or term.is_nonnegative:
        return 1
    return -1 if term.is_nonpositive else 0
