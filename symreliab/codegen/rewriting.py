"""Rewrite expressions so that float64 keeps their digits and their range."""

from typing import Any

import sympy as sp

from symreliab.symbolic.deferred import Deferred


class Call(sp.Expr):
    """A call of a NumPy, SciPy or kernel function, named by its first argument."""

    is_commutative = True
    is_number = False

    def __new__(cls, name: Any, *arguments: Any) -> "Call":
        return super().__new__(cls, sp.core.symbol.Str(str(name)), *map(sp.sympify, arguments))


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


def _as_gammas(factor: sp.Expr) -> sp.Expr:
    if isinstance(factor, sp.factorial):
        return sp.gamma(factor.args[0] + 1, evaluate=False)
    if isinstance(factor, sp.expint):
        order, x = factor.args
        return x ** (order - 1) * sp.Function.__new__(sp.uppergamma, 1 - order, x, evaluate=False)
    return factor


def _regularised(product: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The incomplete gamma function in a product that also holds its complete one, and the other factors."""
    for factor in sp.Mul.make_args(product):
        if isinstance(factor, (sp.uppergamma, sp.lowergamma)):
            rest = product / factor * sp.gamma(factor.args[0])
            if (
                factor.args[0].is_Number
                and factor.args[0] > 0
                and (rest.is_Rational or not rest.has(sp.gamma) and not product.has(sp.exp))
                or product.has(sp.gamma(factor.args[0]))
                and not rest.has(sp.gamma(factor.args[0]))
            ):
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
        return Call("special.log_ndtr", rewrite(-sp.sqrt(2) * (2 * value).args[0]))
    if isinstance(value, sp.erfc):
        return Call("log_erfc", rewrite(value.args[0]))
    if isinstance(value, sp.gamma) and value.args[0].is_positive:
        return Call("special.gammaln", rewrite(value.args[0]))
    if (found := _regularised(value)) and found[1] == 1 and isinstance(found[0], sp.uppergamma):
        return Call("log_upper_gamma_ratio", *map(rewrite, found[0].args))
    if isinstance(value, sp.exp):
        return rewrite(value.args[0])
    if not value.is_Add and (excess := _near_one(1 / value)) is not None and excess.is_nonnegative:
        return -Call("log_one_plus", rewrite(excess))
    if (excess := _near_one(value)) is not None:
        return Call("log_one_plus", rewrite(excess))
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
        other = "special.gammainc" if isinstance(found[0], sp.uppergamma) else "special.gammaincc"
        return found[1], -rewrite(found[1]) * Call(other, *map(rewrite, found[0].args))
    for factor in sp.Mul.make_args(term):
        if isinstance(factor, (sp.erf, sp.erfc)):
            other = "special.erfc" if isinstance(factor, sp.erf) else "special.erf"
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
                -rewrite(term / tail) * Call("special.erfc", rewrite(-tail.args[0])),
            )
        elif isinstance(tail, sp.erf) and term / tail in terms:
            limit, difference = (
                -term / tail,
                rewrite(term / tail) * Call("special.erfc", rewrite(-tail.args[0])),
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
    parts = [rewrite(part) for part in base.args]
    if isinstance(base, sp.uppergamma):
        return -base.args[1], Call("log_scaled_upper_gamma", *parts), Call("log_upper_gamma", *parts)
    if isinstance(base, sp.lowergamma):
        return sp.S.Zero, Call("log_lower_gamma", *parts), Call("log_lower_gamma", *parts)
    if isinstance(base, sp.erfc):
        return -(base.args[0] ** 2), Call("log_scaled_erfc", *parts), Call("log_erfc", *parts)
    if isinstance(base, (sp.besselk, sp.besseli)):
        sign, name = (-1, "special.kve") if isinstance(base, sp.besselk) else (1, "special.ive")
        return sign * base.args[1], sp.log(Call(name, *parts)), sp.log(Call(name, *parts)) + sign * parts[1]
    return None


def _product(expression: sp.Expr) -> sp.Expr:
    """Multiply in logarithms where factors could overflow and underflow separately."""
    if expression.has(sp.exp) and (
        wave := next((part for part in expression.args if isinstance(part, (sp.cosh, sp.sinh))), None)
    ):
        fading = Call("np.expm1", rewrite(-2 * wave.args[0]))
        return rewrite(expression / wave * sp.exp(wave.args[0])) * (
            1 + fading / 2 if isinstance(wave, sp.cosh) else -fading / 2
        )
    if found := _regularised(expression):
        function, rest = found
        if not any(
            isinstance(factor.as_base_exp()[0], _EXPONENTIAL_KINDS) or isinstance(factor, sp.exp)
            for factor in sp.Mul.make_args(rest)
        ):
            return rewrite(rest) * Call(
                "special.gammaincc" if isinstance(function, sp.uppergamma) else "special.gammainc",
                *map(rewrite, function.args),
            )
    factors = [
        part
        for factor in expression.args
        for part in sp.Mul.make_args(
            _as_gammas(factor.base) ** factor.exp
            if factor.is_Pow and isinstance(factor.base, (sp.factorial, sp.expint))
            else _as_gammas(factor)
        )
    ]
    exponent = sp.Add(*(factor.args[0] for factor in factors if isinstance(factor, sp.exp)))
    factors = [factor.as_base_exp() for factor in factors if not isinstance(factor, sp.exp)]
    special = [
        (base, power)
        for base, power in factors
        if not base.is_number and power.is_Integer and (isinstance(base, sp.gamma) or _scaled_logarithm(base))
    ]
    powers = [(base, power) for base, power in factors if not power.is_Number or abs(power) > 12]
    powers = [(base, power) for base, power in powers if base.is_nonnegative]
    if len(special) + len(powers) + (exponent != 0) < 2 or not (
        special or len(powers) > 1 or exponent.has(sp.Pow)
    ):
        return sp.Mul(*(rewrite(base**power) for base, power in factors)) * sp.exp(rewrite(exponent))
    plain = [rewrite(base**power) for base, power in factors if (base, power) not in special + powers]
    logarithms = [Call("log_power", rewrite(power), rewrite(base)) for base, power in powers]
    gammas = [(base.args[0], power) for base, power in special if isinstance(base, sp.gamma)]
    plain += [Call("special.gammasgn", rewrite(x)) for x, power in gammas if power % 2 and not x.is_positive]
    while gammas:
        x, power = gammas.pop()
        partner = next(
            (
                pair
                for pair in gammas
                if pair[1] == -power
                and pair[0].free_symbols & x.free_symbols
                and (pair[0] - x).free_symbols != (pair[0] * x).free_symbols
            ),
            None,
        )
        if partner:
            gammas.remove(partner)
        logarithms.append(
            -power * Call("log_gamma_ratio", rewrite(x), rewrite(partner[0] - x))
            if partner
            else power * Call("special.gammaln", rewrite(x))
        )
    for base, power in special:
        if forms := _scaled_logarithm(base):
            shifted = sp.expand(exponent + power * forms[0], power_base=False, log=False)
            cancels = (
                forms[0] != 0
                and sp.count_ops(shifted)
                < sp.count_ops(sp.expand(exponent, power_base=False, log=False)) + sp.count_ops(forms[0])
                and exponent != 0
            )
            exponent = shifted if cancels else exponent
            logarithms.append(power * forms[1 if cancels else 2])
    return sp.Mul(*plain) * Call("np.exp", sp.Add(rewrite(exponent), *logarithms))


def rewrite(expression: sp.Basic) -> sp.Basic:
    """An equal expression, with ``Call`` nodes, that float64 evaluates more safely."""
    if not expression.args or isinstance(expression, (Call, sp.RootSum)):
        return expression
    if isinstance(expression, Deferred):
        return sp.Expr.__new__(type(expression), expression.body, *map(rewrite, expression.args[1:]))
    if expression.is_Add:
        return _sum(expression)
    if expression.is_Mul:
        return _product(expression)
    if isinstance(expression, sp.log):
        return _logarithm(expression.args[0])
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(
            *((rewrite(value), condition) for value, condition in expression.args), evaluate=False
        )
    if isinstance(expression, sp.lowergamma) and isinstance(expression.args[0], sp.UnevaluatedExpr):
        shape = expression.args[0].doit()
        return sp.gamma(shape) * Call("special.gammainc", shape, rewrite(expression.args[1]))
    if isinstance(expression, sp.expint):
        return rewrite(_as_gammas(expression))
    if (
        expression.is_Pow
        and not expression.exp.is_Number
        and expression.base.is_Add
        and _near_one(expression.base) is not None
        and expression.exp.is_integer is not True
    ):
        return Call("power_from_log", rewrite(expression.exp), _logarithm(expression.base))
    parts = [rewrite(part) for part in expression.args]
    return expression if parts == list(expression.args) else expression.func(*parts)


def sign_of(term: sp.Expr) -> int:
    """1 or -1 if the term never has the other sign, else 0."""
    if term.is_Mul:
        signs = [sign_of(factor) for factor in term.args]
        return 0 if 0 in signs else (-1) ** signs.count(-1)
    if isinstance(term, Call):
        if term.args[0].name in ("np.expm1", "log_one_plus"):
            return sign_of(term.args[1])
        return int(
            term.args[0].name
            in ("np.exp", "power_from_log", "special.gammainc", "special.gammaincc", "special.erfc")
        )
    return 1 if isinstance(term, sp.exp) or term.is_nonnegative else -1 if term.is_nonpositive else 0
