"""Rewrite expressions so that float64 keeps their digits and their range."""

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


#: Takes a sum or a logarithm and its rewritten form, and gives what stands in its place.
Steadying = Callable[[sp.Expr, sp.Expr], sp.Expr]
_STEADYING: ContextVar[Steadying | None] = ContextVar("steadying", default=None)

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
    if (top.is_Add or bottom.is_Add) and len(sp.Add.make_args(top - bottom)) < max(
        len(sp.Add.make_args(top)), len(sp.Add.make_args(bottom))
    ):
        return (top - bottom) / bottom
    return None


def _logarithm(value: sp.Expr) -> sp.Expr:
    """log(value), rewritten."""
    if (
        value.is_Add
        and len(value.args) == 2
        and sp.S.One in value.args
        and isinstance(inner := 1 - value, sp.exp)
    ):
        return Call("log_one_minus_exp", rewrite(inner.args[0]))
    if isinstance(2 * value, sp.erfc):
        return Call("scipy.special.log_ndtr", rewrite(-sp.sqrt(2) * (2 * value).args[0]))
    if isinstance(value, sp.erfc):
        return Call("log_erfc", rewrite(value.args[0]))
    if isinstance(value, sp.gamma) and value.args[0].is_positive:
        return Call("log_gamma", rewrite(value.args[0]))
    if (found := _regularised(value)) and found[1] == 1 and isinstance(found[0], sp.uppergamma):
        return Call("log_upper_gamma_ratio", *map(rewrite, found[0].args))
    if isinstance(value, sp.exp):
        return rewrite(value.args[0])
    if not value.is_Add and (excess := _near_one(1 / value)) is not None and excess.is_nonnegative:
        return -Call("log_one_plus", rewrite(excess))
    if (excess := _near_one(value)) is not None:
        if excess.is_nonnegative or (-excess).is_Symbol:
            return Call("log_one_plus", rewrite(excess))
        return Call("log_either_way", rewrite(value), rewrite(excess))
    if value.is_Mul and value.has(sp.exp, *_EXPONENTIAL_KINDS):
        exponentials, rest = sp.sift(value.args, lambda factor: isinstance(factor, sp.exp), binary=True)
        if exponentials:
            return sp.Add(*(rewrite(factor.args[0]) for factor in exponentials)) + _logarithm(sp.Mul(*rest))
    return sp.log(rewrite(value))


def _split_exponential(term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The term as rest * exp(exponent), where the exponent may well be small."""
    rest, exponent = [], sp.S.Zero
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if isinstance(factor, sp.exp):
            exponent += rewrite(power)
        elif (
            factor.is_Pow
            and (not power.is_Integer or abs(power) > 1)
            and (base.is_positive or not power.is_Integer)
            and (not power.is_Number or _near_one(base) is not None)
        ):
            exponent += rewrite(power) * _logarithm(base)
        else:
            rest.append(factor)
    return sp.Mul(*rest), exponent


def _complement(term: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """A limit that the term approaches, and the term less that limit in a form that does not cancel."""
    if found := _regularised(term):
        other = "lower_gamma_ratio" if isinstance(found[0], sp.uppergamma) else "upper_gamma_ratio"
        return found[1], -rewrite(found[1]) * Call(other, *map(rewrite, found[0].args))
    for factor in sp.Mul.make_args(term):
        if isinstance(factor, sp.erfc) and term.has(sp.exp) and _decay(term) == 0:
            (z,) = factor.args
            limit = sp.Mul(*(part for part in term.args if not isinstance(part, sp.exp))) / factor / z
            limit /= sp.sqrt(sp.pi)
            return limit, -rewrite(limit) * Call("erfc_shortfall", rewrite(z))
        if isinstance(factor, (sp.erf, sp.erfc)):
            other = "scipy.special.erfc" if isinstance(factor, sp.erf) else "scipy.special.erf"
            return term / factor, -rewrite(term / factor) * Call(other, rewrite(factor.args[0]))
    rest, exponent = _split_exponential(term)
    return (rest, rewrite(rest) * Call("np.expm1", exponent)) if exponent != 0 else None


def _sum(expression: sp.Expr) -> sp.Expr:
    terms, result = list(expression.args), []
    for term in expression.args if len(terms) <= 30 else ():
        if term not in terms:
            continue
        tail = next(
            (factor for factor in sp.Mul.make_args(term) if isinstance(factor, (sp.erfc, sp.erf))), None
        )
        if isinstance(tail, sp.erfc) and -2 * term / tail in terms:
            limit, difference = (
                2 * term / tail,
                -rewrite(term / tail) * Call("scipy.special.erfc", rewrite(-tail.args[0])),
            )
        elif isinstance(tail, sp.erf) and term / tail in terms:
            limit, difference = (
                -term / tail,
                rewrite(term / tail) * Call("scipy.special.erfc", rewrite(-tail.args[0])),
            )
        elif found := _complement(term):
            limit, difference = found
        else:
            continue
        if -limit in terms:
            terms.remove(term)
            terms.remove(-limit)
            result.append(difference)
    return sp.Add(*result, *map(rewrite, terms))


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
    return _steadied(sp.Pow(base, power, evaluate=False), call) if base.is_Add else call


def _is_part_of(part: sp.Expr, whole: sp.Expr) -> bool:
    return all(term.is_number or term in sp.Add.make_args(whole) for term in sp.Add.make_args(part))


def _in_logarithms(exponent: sp.Expr, powers: dict[sp.Expr, sp.Expr], special: dict) -> sp.Expr:
    """exp(exponent) times powers of positive bases and of special functions, as one exponential."""
    gammas = [(base.args[0], power) for base, power in special.items() if isinstance(base, sp.gamma)]
    signs = [Call("gamma_sign", rewrite(x)) for x, power in gammas if power % 2 and not x.is_positive]
    logarithms = list(_log_gammas(gammas))
    decays = [_decay(base**power) for base, power in special.items()]
    all_cancel = sp.expand(exponent + sp.Add(*decays), power_base=False, log=False) == 0
    for base, power in special.items():
        if not (forms := _scaled_logarithm(base)):
            continue
        leading, scaled, whole = forms
        before, after = (
            sp.expand(exponent + shift, power_base=False, log=False) for shift in (0, power * leading)
        )
        a, x = base.args[0], base.args[-1]
        if isinstance(base, sp.uppergamma) and x in powers and (powers[x] + power * a).expand().is_Number:
            # The function's own power of x cancels exactly, where two large logarithms would not.
            exponent, powers[x] = after, (powers[x] + power * a).expand()
            logarithms.append(power * Call("log_reduced_upper_gamma", rewrite(a), rewrite(x)))
        elif (all_cancel and _decay(base) != 0) or (
            0 not in (leading, exponent)
            and sp.count_ops(after) < sp.count_ops([before, leading])
            # For a negative argument the scaled erfc grows, and a new exponent would have to undo that.
            and (x.is_nonnegative or not isinstance(base, sp.erfc) or _is_part_of(after, before))
        ):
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
    return sp.expand(exponent, power_base=False, log=False)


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


def _product(expression: sp.Expr) -> sp.Expr:
    """Multiply in logarithms where factors could overflow and underflow separately."""
    spread = _spread_over_tails(expression)
    if spread is not None:
        return rewrite(spread)
    wave = next((part for part in expression.args if isinstance(part, (sp.cosh, sp.sinh))), None)
    if wave is not None and expression.has(sp.exp):
        fading = Call("np.expm1", rewrite(-2 * wave.args[0]))
        share = 1 + fading / 2 if isinstance(wave, sp.cosh) else -fading / 2
        return rewrite(expression / wave * sp.exp(wave.args[0])) * share
    if found := _regularised(expression):
        function, rest = found
        if not any(
            isinstance(factor.as_base_exp()[0], _EXPONENTIAL_KINDS) or isinstance(factor, sp.exp)
            for factor in sp.Mul.make_args(rest)
        ):
            name = "upper_gamma_ratio" if isinstance(function, sp.uppergamma) else "lower_gamma_ratio"
            return rewrite(rest) * Call(name, *map(rewrite, function.args))
    exponent, plain = sp.S.Zero, []
    powers: dict[sp.Expr, sp.Expr] = {}
    special: dict[sp.Expr, sp.Expr] = {}
    factors = [_as_gammas(factor) for factor in expression.args]
    if any(factor.is_Pow and factor.exp.is_negative and factor.has(sp.Function) for factor in factors):
        factors = [_without_common_decay(factor) for factor in factors]
    for factor in (part for whole in factors for part in sp.Mul.make_args(whole)):
        base, power = factor.as_base_exp()
        if isinstance(factor, sp.exp):
            exponent += power
        elif (
            not base.is_number
            and power.is_Integer
            and (isinstance(base, sp.gamma) or _scaled_logarithm(base))
        ):
            special[base] = special.get(base, 0) + power
        elif (not power.is_Number or abs(power) > 12) and _has_logarithm(base, power):
            powers[base] = powers.get(base, 0) + power
        else:
            plain.append(rewrite(factor))
    if len(special) + len(powers) + (exponent != 0) > 1 and (
        special or len(powers) > 1 or exponent.has(sp.Pow)
    ):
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
    sums = [base for factor in product.args if (base := factor.as_base_exp()[0]).is_Add]
    growing = [
        base
        for base in sums
        if base.has(sp.exp, sp.cosh) or any(not x.exp.is_Number for x in base.atoms(sp.Pow))
    ]
    return growing if sum(not part.is_Atom for part in product.args) > 1 else []


def _steadied(part: sp.Expr, rewritten: sp.Expr) -> sp.Expr:
    if (steadying := _STEADYING.get()) is None:
        return rewritten
    token = _STEADYING.set(None)  # the other forms need none of their own
    try:
        return steadying(part, rewritten)
    finally:
        _STEADYING.reset(token)


def rewrite(expression: sp.Basic, steadying: Steadying | None = None) -> sp.Basic:
    """An equal expression, with ``Call`` nodes, that float64 evaluates more safely."""
    if steadying is not None:
        token = _STEADYING.set(steadying)
        try:
            return rewrite(expression)
        finally:
            _STEADYING.reset(token)
    if not expression.args or isinstance(expression, (Call, Forms, sp.RootSum)):
        return expression
    return _rewritten(expression, _STEADYING.get())


@lru_cache(maxsize=4096)
def _rewritten(expression: sp.Basic, steadying: Steadying | None) -> sp.Basic:
    """The rules look at a part many times over, which without a cache grows exponentially with depth."""
    if isinstance(expression, Deferred):
        return sp.Expr.__new__(type(expression), expression.body, *map(rewrite, expression.arguments))
    if expression.is_Add:
        return _steadied(expression, _sum(expression))
    if expression.is_Mul:
        product = _product(expression)
        return _steadied(expression, product) if growing_sums(expression) else product
    if isinstance(expression, sp.log):
        return _steadied(expression, _logarithm(expression.args[0]))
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
    if isinstance(expression, sp.erfinv) and abs(end := expression.args[0].as_coeff_Add()[0]) == 1:
        return end * Call("scipy.special.erfcinv", rewrite(1 - end * expression.args[0]))
    if (
        expression.is_Pow
        and not expression.exp.is_Number
        and expression.base.is_Add
        and _near_one(expression.base) is not None
        and expression.exp.is_integer is not True
    ):
        return Call("power_from_log", rewrite(expression.exp), _logarithm(expression.base))
    parts = [rewrite(part) for part in expression.args]
    if is_wave(expression):
        return _steadied(expression, Call("checked_wave", expression.func(*parts, evaluate=False), *parts))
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
    return 1 if isinstance(term, sp.exp) or term.is_nonnegative else -1 if term.is_nonpositive else 0
