"""The series of elementary and special functions where they are not smooth, or at infinity.

Each rule is a standard expansion, mostly written as a hypergeometric series. At an ordinary point, a rule
falls back on Taylor's series.

References
----------
F. W. J. Olver and others, *NIST Handbook of Mathematical Functions*, Cambridge University Press, 2010.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import count

import sympy as sp

from symreliab.symbolic.asymptotics.expander import Expander, series_of
from symreliab.symbolic.asymptotics.regions import NoSeries
from symreliab.symbolic.asymptotics.series import BEYOND_POWERS, VANISHING, Series, Term
from symreliab.symbolic.core.abstract_functions import Unknown
from symreliab.symbolic.nodes.integrals import integral

HALF = sp.S.Half


def _hypergeometric(expand: Expander, upper: list[sp.Expr], lower: list[sp.Expr], x: sp.Expr) -> Series:
    """The series pFq(upper; lower; x) for a small x, whether it converges or is only asymptotic."""

    def coefficients() -> Iterator[sp.Expr]:
        value = sp.S.One
        for n in map(sp.Integer, count()):
            yield value
            above, below = (sp.Mul(*(expand.region.total(a, n) for a in group)) for group in (upper, lower))
            if below == 0:
                raise NoSeries("the series of a special function has a pole")
            value = value * above / (below * (n + 1))
            if value == 0:
                return

    return expand.power_series(coefficients(), expand(x))


def _order_and_argument(function: sp.Expr, expand: Expander) -> tuple[sp.Expr, sp.Expr, sp.Expr | None]:
    """The order and the argument of a function of two, and the argument's limit unless the order moves."""
    order, x = function.args
    if isinstance(order, sp.UnevaluatedExpr):
        order = order.args[0]
    if order.has(expand.w):
        return order, x, None
    return expand.settled(order), x, expand.limit(x)


def _upper_gamma(a: sp.Expr, x: sp.Expr, expand: Expander) -> Series:
    """The upper incomplete gamma function, for x heading to zero or to either infinity."""
    if expand.limit(x).is_infinite:
        return expand.multiply(
            expand(x ** (a - 1) * sp.exp(-x)), _hypergeometric(expand, [1 - a, sp.S.One], [], -1 / x)
        )
    if not (a.is_Integer and a <= 0):
        return expand.add(
            expand.constant(sp.gamma(a)), expand.scaled(_lower_gamma(a, x, expand), Term(-sp.S.One))
        )
    plain = ((-1) ** (n + 1) / (sp.factorial(n) * (a + n)) if a + n else sp.S.Zero for n in count())
    logarithmic = (-1) ** a / sp.factorial(-a) * (sp.digamma(1 - a) - sp.log(x))
    return expand.add(
        expand(logarithmic), expand.multiply(expand(x**a), expand.power_series(plain, expand(x)))
    )


def _lower_gamma(a: sp.Expr, x: sp.Expr, expand: Expander) -> Series:
    """The lower incomplete gamma function, for x heading to zero or to either infinity."""
    if expand.limit(x).is_infinite:
        return expand.add(
            expand.constant(sp.gamma(a)), expand.scaled(_upper_gamma(a, x, expand), Term(-sp.S.One))
        )
    return expand.multiply(expand(x**a / a), _hypergeometric(expand, [a], [a + 1], -x))


@series_of.register(sp.uppergamma)
@series_of.register(sp.lowergamma)
@series_of.register(sp.expint)
def _incomplete_gamma(function: sp.Expr, expand: Expander) -> Series:
    a, x, end = _order_and_argument(function, expand)
    if end is None and not isinstance(function, sp.lowergamma) and not x.has(expand.w):
        # SymPy's derivative by the order is a Meijer function, where the integral's are its log-moments.
        y = sp.Dummy(positive=True)
        power, factor = (-a, 1) if isinstance(function, sp.expint) else (a - 1, x**a)
        return expand(factor * integral(y**power * sp.exp(-x * y), y, 1, sp.oo))
    if end not in (0, sp.oo):
        return expand.taylor(function)
    if isinstance(function, sp.expint):
        return expand.multiply(expand(x ** (a - 1)), _upper_gamma(1 - a, x, expand))
    return (_upper_gamma if isinstance(function, sp.uppergamma) else _lower_gamma)(a, x, expand)


@series_of.register
def _exponential_integral(function: sp.Ei, expand: Expander) -> Series:
    (x,) = function.args
    end = expand.limit(x)
    if end == 0:
        plain = expand.power_series(
            (1 / (n * sp.factorial(n)) if n else sp.S.Zero for n in count()), expand(x)
        )
        return expand.add(expand(sp.EulerGamma + sp.log(expand.sign(x) * x)), plain)
    if not end.is_infinite:
        return expand.taylor(function)
    return expand.scaled(_upper_gamma(sp.S.Zero, -x, expand), Term(-sp.S.One))


@series_of.register(sp.erf)
@series_of.register(sp.erfc)
@series_of.register(sp.erfi)
def _error_function(function: sp.Expr, expand: Expander) -> Series:
    (x,) = function.args
    end = expand.limit(x)
    if not end.is_infinite:
        return expand.taylor(function)
    exponent_sign = 1 if isinstance(function, sp.erfi) else -1
    tail = expand.multiply(
        expand(
            (-1 if isinstance(function, sp.erf) else 1) * sp.exp(exponent_sign * x**2) / (sp.sqrt(sp.pi) * x)
        ),
        _hypergeometric(expand, [HALF, sp.S.One], [], exponent_sign / x**2),
    )
    return tail if exponent_sign > 0 else expand.add(expand.constant(function.func(end)), tail)


def _stirling(x: sp.Expr, order: int, expand: Expander) -> Series:
    """A derivative of the logarithm of the gamma function, for a large x."""
    y = sp.Dummy(positive=True)
    main = ((y - HALF) * sp.log(y) - y + sp.log(2 * sp.pi) / 2).diff(y, order).xreplace({y: x})
    coefficients = (sp.bernoulli(n) / (n * (n - 1)) * sp.ff(1 - n, order) for n in count(2, 2))
    rest = expand.multiply(expand(x ** (-1 - order)), expand.power_series(coefficients, expand(x**-2)))
    return expand.add(expand(main), rest)


@series_of.register(sp.gamma)
@series_of.register(sp.loggamma)
@series_of.register(sp.polygamma)
def _gamma(function: sp.Expr, expand: Expander) -> Series:
    *orders, x = function.args
    end = expand.limit(x)
    order = orders[0] + 1 if orders else sp.S.Zero
    if end is sp.oo and order.is_Integer:
        series = _stirling(x, int(order), expand)
        return expand.exp(series) if isinstance(function, sp.gamma) else series
    if not (end.is_Integer and end <= 0 and order.is_Integer):
        return expand.taylor(function)
    if isinstance(function, sp.gamma):
        return expand(sp.gamma(x + 1) / x)
    y = sp.Dummy(positive=True)
    return expand(function.func(*orders, x + 1) - sp.log(y).diff(y, order).xreplace({y: x}))


@series_of.register(sp.factorial)
@series_of.register(sp.binomial)
@series_of.register(sp.beta)
@series_of.register(sp.RisingFactorial)
@series_of.register(sp.FallingFactorial)
def _made_of_gammas(function: sp.Expr, expand: Expander) -> Series:
    names = [sp.Dummy(positive=True) for _ in function.args]
    formula = function.func(*names).rewrite(sp.gamma)
    return expand(formula.xreplace(dict(zip(names, function.args, strict=True))))


@series_of.register
def _harmonic(function: sp.harmonic, expand: Expander) -> Series:
    return expand(function.rewrite(sp.polygamma))


@series_of.register(sp.betainc)
@series_of.register(sp.betainc_regularized)
def _incomplete_beta(function: sp.Expr, expand: Expander) -> Series:
    a, b, low, high = function.args
    whole = sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b)
    unit = 1 / whole if isinstance(function, sp.betainc_regularized) else sp.S.One
    if low != 0 or a.has(expand.w) or b.has(expand.w):
        x = sp.Dummy(positive=True)
        return expand(unit * integral(x ** (a - 1) * (1 - x) ** (b - 1), x, low, high))
    end = expand.limit(high)
    if end == 0:
        return expand.multiply(expand(unit * high**a / a), _hypergeometric(expand, [a, 1 - b], [a + 1], high))
    if expand.region.total(end, -sp.S.One) == 0:
        return expand(unit * whole - function.func(b, a, 0, 1 - high))
    return expand.taylor(function)


@series_of.register(sp.besselk)
@series_of.register(sp.besseli)
def _modified_bessel(function: sp.Expr, expand: Expander) -> Series:
    order, x, end = _order_and_argument(function, expand)
    falls = isinstance(function, sp.besselk)
    if end is sp.oo:
        main = sp.sqrt(sp.pi / (2 * x)) * (sp.exp(-x) if falls else sp.exp(x) / sp.pi)
        rest = _hypergeometric(expand, [HALF + order, HALF - order], [], (-1 if falls else 1) / (2 * x))
        return expand.multiply(expand(main), rest)
    if end != 0:
        return expand.taylor(function)

    def growing(n: sp.Expr, factor: sp.Expr) -> Series:
        return expand.multiply(expand(factor * (x / 2) ** n), _hypergeometric(expand, [], [n + 1], x**2 / 4))

    if not falls:
        return growing(order, 1 / sp.gamma(order + 1))
    if not order.is_Integer:
        return expand.add(*(growing(n, sp.gamma(-n) / 2) for n in (order, -order)))
    n = int(abs(order))
    poles = sum(
        sp.factorial(n - j - 1) / sp.factorial(j) * (-1) ** j * (x / 2) ** (2 * j - n) / 2 for j in range(n)
    )
    digammas = (
        (sp.digamma(j + 1) + sp.digamma(n + j + 1)) / (sp.factorial(j) * sp.factorial(n + j)) for j in count()
    )
    return expand.add(
        expand(sp.S(poles)),
        growing(sp.Integer(n), (-1) ** (n + 1) * sp.log(x / 2) / sp.factorial(n)),
        expand.multiply(expand((-x / 2) ** n / 2), expand.power_series(digammas, expand(x**2 / 4))),
    )


@series_of.register
def _hyper(function: sp.hyper, expand: Expander) -> Series:
    upper = list(function.ap)
    lower = list(function.bq)
    x = function.argument
    if sp.Tuple(*upper, *lower).has(expand.w):
        return expand.taylor(function)
    end = expand.limit(x)
    if end not in (0, sp.oo, -sp.oo):
        return expand.taylor(function)
    if end == 0:
        return _hypergeometric(expand, upper, lower, x)
    if len(upper) == len(lower) == 1:
        return _kummer(upper[0], lower[0], x, expand)
    if (len(upper), len(lower), end) != (2, 1, -sp.oo):
        raise NoSeries("there is no rule for this hypergeometric function at infinity")
    return _gauss(upper, lower[0], x, expand)


def _kummer(a: sp.Expr, b: sp.Expr, x: sp.Expr, expand: Expander) -> Series:
    """1F1(a; b; x) for a large x of either sign."""
    if expand.sign(x) < 0:
        return expand.multiply(expand(sp.exp(x)), _kummer(b - a, b, -x, expand))
    main = expand(sp.gamma(b) / sp.gamma(a) * sp.exp(x) * x ** (a - b))
    hidden = expand.unknown(expand(x**-a).split()[0].scale, "what remains is exponentially smaller")
    series = expand.multiply(main, _hypergeometric(expand, [b - a, 1 - a], [], 1 / x))
    return expand.add(series, expand.of(hidden))


def _gauss(upper: list[sp.Expr], c: sp.Expr, x: sp.Expr, expand: Expander) -> Series:
    """2F1 as x falls without bound."""
    parts = []
    if not expand.region.sign(upper[0] - upper[1]) or (upper[0] - upper[1]).is_integer:
        # Here the two series below have poles, so only the first term is given, with its logarithm.
        a, b = sorted(upper, key=lambda a: expand.region.sign(2 * a - sum(upper)))
        factor = sp.log(-x) if a == b else sp.gamma(b - a)
        lead, _ = expand(sp.gamma(c) * factor / (sp.gamma(b) * sp.gamma(c - a)) * (-x) ** -a).split()
        return expand.of(
            lead, expand.unknown(expand.times(lead.scale, VANISHING), "the next terms are logarithmic")
        )
    for a, b in (upper, upper[::-1]):
        main = sp.gamma(c) * sp.gamma(b - a) / (sp.gamma(b) * sp.gamma(c - a)) * (-x) ** -a
        parts.append(
            expand.multiply(expand(main), _hypergeometric(expand, [a, a - c + 1], [a - b + 1], 1 / x))
        )
    return expand.add(*parts)


@series_of.register
def _polylogarithm(function: sp.polylog, expand: Expander) -> Series:
    order, x, end = _order_and_argument(function, expand)
    if end == 0:
        return expand.power_series((sp.Integer(n) ** -order if n else sp.S.Zero for n in count()), expand(x))
    if end is not -sp.oo or not (order.is_Integer and order > 0):
        return expand.taylor(function)
    # The inversion formula.
    terms = (
        sp.dirichlet_eta(n) * sp.log(-x) ** (order - n) / sp.factorial(order - n)
        for n in range(0, order + 1, 2)
    )
    return expand(-2 * sp.Add(*terms) - (-1) ** order * sp.polylog(order, 1 / x))


@series_of.register(sp.sin)
@series_of.register(sp.cos)
def _wave(function: sp.Expr, expand: Expander) -> Series:
    large, small = expand.large_part(expand(function.args[0]))
    if any(term.coefficient is sp.nan for term in large):
        return expand.of(Term(sp.nan))
    phase = sp.Add(*(expand.expression(term) for term in large))
    coefficients = (function.func(phase + n * sp.pi / 2) / sp.factorial(n) for n in count())
    return expand.power_series(map(expand.region.total, coefficients), small)


_RESTATED = {
    sp.tan: lambda x: sp.sin(x) / sp.cos(x),
    sp.cot: lambda x: sp.cos(x) / sp.sin(x),
    sp.sec: lambda x: 1 / sp.cos(x),
    sp.csc: lambda x: 1 / sp.sin(x),
    sp.sinc: lambda x: sp.sin(x) / x,
    sp.sinh: lambda x: (sp.exp(x) - sp.exp(-x)) / 2,
    sp.cosh: lambda x: (sp.exp(x) + sp.exp(-x)) / 2,
    sp.tanh: lambda x: 1 - 2 / (sp.exp(2 * x) + 1),
    sp.coth: lambda x: 1 + 2 / (sp.exp(2 * x) - 1),
    sp.sech: lambda x: 1 / sp.cosh(x),
    sp.csch: lambda x: 1 / sp.sinh(x),
    sp.asinh: lambda x: sp.log(x + sp.sqrt(x**2 + 1)),
    sp.acosh: lambda x: sp.log(x + sp.sqrt(x**2 - 1)),
    sp.atanh: lambda x: (sp.log(1 + x) - sp.log(1 - x)) / 2,
    sp.asin: lambda x: 2 * sp.atan(x / (1 + sp.sqrt(1 - x**2))),
    sp.acos: lambda x: sp.pi / 2 - sp.asin(x),
    sp.acot: lambda x: sp.atan(1 / x),
}


def _restated(function: sp.Expr, expand: Expander) -> Series:
    return expand(_RESTATED[type(function)](*function.args))


for _kind in _RESTATED:
    series_of.register(_kind, _restated)


@series_of.register
def _arctangent(function: sp.atan, expand: Expander) -> Series:
    (x,) = function.args
    end = expand.limit(x)
    return expand(sp.atan(end) - sp.atan(1 / x)) if end.is_infinite else expand.taylor(function)


@series_of.register(sp.Abs)
@series_of.register(sp.sign)
@series_of.register(sp.Heaviside)
@series_of.register(sp.DiracDelta)
def _by_sign(function: sp.Expr, expand: Expander) -> Series:
    x, *rest = function.args
    head = expand(x).bound() if isinstance(function, sp.Abs) and expand(x).infinity is None else None
    if head and head.coefficient.has(expand.w):
        return expand.of_wave(expand(x), abs(head.coefficient), head.scale)
    sign = expand.sign(x)
    return expand(sign * x if isinstance(function, sp.Abs) else function.func(sign, *rest))


@series_of.register
def _kronecker(function: sp.KroneckerDelta, expand: Expander) -> Series:
    return expand(sp.Integer(expand.holds(sp.Eq(*function.args, evaluate=False))))


@series_of.register(sp.Min)
@series_of.register(sp.Max)
def _extreme(function: sp.Expr, expand: Expander) -> Series:
    better = sp.Lt if isinstance(function, sp.Min) else sp.Gt
    return expand(reduce(lambda a, b: b if expand.holds(better(b, a, evaluate=False)) else a, function.args))


@series_of.register(sp.floor)
@series_of.register(sp.ceiling)
def _whole_part(function: sp.Expr, expand: Expander) -> Series:
    (x,) = function.args
    side = 1 if isinstance(function, sp.floor) else -1
    end = expand.limit(x)
    if end.is_infinite:
        return expand.add(expand(x), expand.of(Term(-side * sp.frac(side * x))))
    if end.is_integer and expand.sign(x - end) == -side:  # It nears a jump, and never reaches it.
        return expand(function.func(end) - side)
    return expand(function.func(end))


@series_of.register(sp.Mod)
@series_of.register(sp.frac)
def _remainder(function: sp.Expr, expand: Expander) -> Series:
    x, period = (*function.args, sp.S.One)[:2]
    return expand(x - period * sp.floor(x / period))


@series_of.register
def _abstract(function: Unknown, expand: Expander) -> Series:
    """An abstract law has every moment, and a density that is smooth at zero."""
    name, kind, order, x = function.args
    if function.by_density() != function:
        return expand(function.by_density())
    if expand.limit(x) is not sp.oo or kind.name == "moment":
        return expand.taylor(function)
    if kind.name == "transform":  # Watson's lemma
        starts = ((-1) ** order * sp.rf(n + 1, order) * Unknown(name, "pdf", n, 0) for n in count())
        return expand.multiply(expand(x ** (-1 - order)), expand.power_series(starts, expand(1 / x)))
    tail = expand.of(expand.unknown(BEYOND_POWERS, f"the tail of {name} is not known"))
    return expand.add(expand(sp.Integer(kind.name == "cdf")), expand.compose(tail, x))
