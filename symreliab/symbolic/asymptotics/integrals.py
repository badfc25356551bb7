"""The series of an integral, from that of its integrand.

If only the limits move, the integrand's series at each end is integrated term by term, by repeated
integration by parts. If the integrand moves, it is expanded under the integral sign, after a change of
variable that follows its mass, and each coefficient must be a convergent integral.

References
----------
R. Wong, *Asymptotic Approximations of Integrals*, Academic Press, 1989.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import sympy as sp

from symreliab.symbolic.asymptotics.expander import Expander, series_of
from symreliab.symbolic.asymptotics.regions import NoSeries
from symreliab.symbolic.asymptotics.series import UNIT, Scale, Series, Term, power_of_w, written
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.nodes.abstract_laws import as_moments
from symreliab.symbolic.nodes.integrals import Quadrature, integral


def leading_integral(scale: Scale, expand: Expander) -> Term:
    """The first term of a scale's antiderivative."""
    rest, depth = expand.times(scale, power_of_w(1)), 1
    # The integral of m is m w / p if m w is like w**p. Where p = 0, the same holds of log(w), and so on.
    while True:
        if rest:
            key = expand.dominant(rest)[0]
            if not isinstance(key, int) or key <= depth:
                break
        rest = expand.times(rest, ((depth + 1, sp.S.One),))
        depth = depth + 1
    slope, _ = expand(sp.expand_log(sp.log(written(rest, expand.w)), force=True).diff(expand.w)).split()
    return Term(1 / slope.coefficient, expand.over(scale, slope.scale))


def accumulated(
    series: Series, first: Callable[[Scale], Term], increment: Callable[[sp.Expr], sp.Expr], expand: Expander
) -> Series:
    """The series whose ``increment`` is given, with no constant term. ``first`` starts that of one scale."""

    def terms(rest: Series) -> Iterator[Term]:
        while True:
            head = rest.get(0)
            if head is None:
                return
            guess, rest = first(head.scale), rest.after(1)
            if head.coefficient.has(expand.w):
                yield expand.unknown(guess.scale, "what is summed or integrated oscillates")
            yield Term(head.coefficient * guess.coefficient, guess.scale)
            if head.coefficient != 0:
                excess = expand(increment(expand.expression(guess))).split()[1]
                rest = expand.add(rest, expand.scaled(excess, Term(-head.coefficient)))

    return Series(expand, terms(series))


def antiderivative(function: sp.Expr, expand: Expander) -> Series:
    """The series of the antiderivative in w that has no constant term."""
    return accumulated(
        expand(function),
        lambda scale: leading_integral(scale, expand),
        lambda part: part.diff(expand.w),
        expand,
    )


def is_light(function: sp.Expr, expand: Expander) -> bool:
    """Whether a product with an exponential falls faster than every power of w.

    The first term of its logarithm tells, where its own series would need every term that grows.
    """
    factors = [part.as_base_exp() for part in sp.Mul.make_args(function) if part.has(expand.w)]
    if not any(base is sp.E for base, _ in factors) or function.has(Deferred, sp.Piecewise):
        return False
    with suppress(NoSeries):
        logarithms = (power * sp.log(base * expand.sign(base)) for base, power in factors)
        lead = expand(sp.Add(*logarithms) / sp.log(expand.w)).split()[0]
        return expand.growth(lead.scale) > 0 and expand.region.sign(lead.coefficient) < 0
    return False


def is_integrable(function: sp.Expr, expand: Expander) -> bool:
    """Whether the integral of a function of w converges at infinity."""
    if is_light(function, expand):
        return True
    for coefficient, scale in expand(function):
        if expand.growth(leading_integral(scale, expand).scale) < 0:
            return True
        if coefficient is sp.nan or coefficient.has(expand.w):
            raise NoSeries("it is not known whether an integral converges")
        if coefficient != 0:
            return False
    return True


def definite(integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, expand: Expander) -> sp.Expr:
    """An integral that is free of w, as a coefficient."""
    if is_abstract(integrand) and (low, high) == (0, sp.oo):
        moments = as_moments(integrand, x)
        if moments is not None:
            return moments
    return expand.finite(integral(integrand, x, low, high))


def _seen_from(end: sp.Expr, side: int, w: sp.Symbol) -> sp.Expr:
    """A point that nears an end from one side as w grows."""
    return sp.sign(end) * w if end.is_infinite else end + side / w


def _by_limits(integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, expand: Expander) -> Series:
    """The integral between the ends that the limits head for, plus what lies between each and its end."""
    w, parts, converges = expand.w, [], True
    ends = [expand.limit(low), expand.limit(high)]
    for sign, limit, end in zip((-1, 1), (low, high), ends, strict=True):
        if not limit.has(w) or expand(limit).infinity is not None:
            continue
        side = expand.sign(limit if end.is_infinite else limit - end)
        if side:
            point = _seen_from(end, side, w)
            function = sign * integrand.xreplace({x: point}) * point.diff(w)
            converges &= is_integrable(function, expand)
            large = side * limit if end.is_infinite else side / (limit - end)
            parts.append(expand.compose(antiderivative(function, expand), large))

    def constant() -> Iterator[Term]:
        if not converges:
            yield expand.unknown(UNIT, "the constant term of a divergent integral is not known")
        yield Term(definite(integrand, x, ends[0], ends[1], expand))

    if ends[0] != ends[1]:
        parts.append(Series(expand, constant()))
    return expand.add(*parts)


def convergent(integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, expand: Expander) -> sp.Expr:
    """An integral that is free of w, after a test at zero and infinity, which holds for all parameters."""
    for end in (end for end in (low, high) if end in (0, sp.oo)):
        point = _seen_from(end, 1, expand.w)
        if not is_integrable(integrand.xreplace({x: point}) * point.diff(expand.w), expand):
            raise NoSeries("the next coefficient is a divergent integral")
    return definite(integrand, x, low, high, expand)


def under_the_sign(integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, expand: Expander) -> Series:
    """Term by term, in a variable that keeps the limits still and, if need be, follows the mass."""
    w, y = expand.w, sp.Dummy(positive=True)
    if high.has(w) and not high.is_infinite:
        integrand = (high - low) * integrand.xreplace({x: low + (high - low) * y})
        low, high = sp.S.Zero, sp.S.One
    elif low.has(w):
        integrand, low = integrand.xreplace({x: low + y}), sp.S.Zero
    else:
        integrand = integrand.xreplace({x: y})

    def stretched(length: sp.Expr) -> Callable[[], Series]:
        def way() -> Series:
            function = length * integrand.xreplace({y: length * y})
            return expand.termwise(function, y, lambda part: convergent(part, y, low, high, expand))

        return way

    lengths = [sp.S.One]
    if (low, high) == (0, sp.oo):
        lengths += _lengths(integrand, y, w)
    return expand.first_of(*map(stretched, lengths))


def _lengths(integrand: sp.Expr, y: sp.Symbol, w: sp.Symbol) -> list[sp.Expr]:
    """The lengths over which the parts c(w) y**p of an integrand vary."""
    found = []
    for part in sp.preorder_traversal(integrand):
        if part.is_Mul and part.has(y) and part.has(w):
            factor, rest = part.as_independent(y)
            base, power = rest.as_base_exp()
            if base == y and not power.has(w, y) and factor.has(w):
                found.append((-factor if factor.could_extract_minus_sign() else factor) ** (-1 / power))
    return list(dict.fromkeys([*found[:3], w, 1 / w]))


def _from_the_start(
    integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, expand: Expander
) -> Series:
    """Over a growing range, where the mass stays near the start, as in each half of a convolution.

    A term whose mass does not stay there is taken to be greatest at the far end.
    """
    if low.has(expand.w) or not high.has(expand.w) or expand.limit(high) is not sp.oo:
        raise NoSeries("the range of an integral does not grow")
    y, parts = sp.Dummy(positive=True), []
    for term in sp.Add.make_args(close(integrand).xreplace({x: low + y})):
        part = expand.termwise(term, y, lambda factor: convergent(factor, y, sp.S.Zero, sp.oo, expand))
        with suppress(NoSeries):
            if part.get(0):
                parts.append(part)
    edge = expand(high * close(integrand).xreplace({x: high})).split()[0].scale
    return expand.add(*parts, expand.of(expand.unknown(edge, "the middle of a convolution counts too")))


@series_of.register
def _integral(node: Quadrature, expand: Expander) -> Series:
    x, integrand = node.opened([sp.Dummy(real=True)])
    low, high = node.operands
    rules = (under_the_sign, _from_the_start) if integrand.has(expand.w) else (_by_limits,)
    ways = (partial(rule, integrand, x, low, high, expand) for rule in rules)
    return expand.first_of(*ways, lambda: expand.closed(node))
