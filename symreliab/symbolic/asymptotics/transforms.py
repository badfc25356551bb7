"""The series of Laplace transforms and of their inverses.

A function's series at time zero gives its transform's series for a large s, by Watson's lemma. Its moments
and its tail give the series for a small s. Read backwards, as in the Tauberian theorems, the same relations
give an inverse at early and at late times. The late series holds only if no other singularity lies on or
right of the imaginary axis, which ``stability`` checks.

References
----------
G. Doetsch, *Introduction to the Theory and Application of the Laplace Transformation*, Springer, 1974.
"""

from collections.abc import Callable, Iterator
from itertools import count

import sympy as sp

from symreliab.symbolic.asymptotics.expander import Expander, any_node, series_of
from symreliab.symbolic.asymptotics.integrals import (
    definite,
    is_integrable,
    is_light,
    leading_integral,
    under_the_sign,
)
from symreliab.symbolic.asymptotics.regions import NoSeries
from symreliab.symbolic.asymptotics.series import BEYOND_POWERS, VANISHING, Series, Term, power_of_w
from symreliab.symbolic.asymptotics.stability import lasting_motion
from symreliab.symbolic.core.deferred import close
from symreliab.symbolic.formulas.inversion.rounding import without_rounding
from symreliab.symbolic.nodes.integrals import LaplaceIntegral, derivative_with_jumps
from symreliab.symbolic.nodes.inverse import InverseLaplace, inverse_of


def _reciprocal_gamma(x: sp.Expr, near: sp.Expr) -> sp.Expr:
    """1 / gamma(x), in a form that can be differentiated where x is ``near``."""
    return sp.gamma(1 - x) * sp.sin(sp.pi * x) / sp.pi if near.is_Integer and near <= 0 else 1 / sp.gamma(x)


def _mapped(
    series: Series, shift: int, factor: Callable[[sp.Expr, sp.Expr], sp.Expr], expand: Expander
) -> Series:
    """The image of a series under a linear map that takes w**p to factor(x, p) w**(p + shift) at x = p.

    A power of the logarithm is a derivative by p. What falls faster than every power stays so.
    """
    x = sp.Dummy(real=True)
    reason = "what remains falls faster than every power"

    def image(term: Term) -> Series:
        parts = expand.as_power(term.scale)
        if parts is None:
            if expand.growth(term.scale) > 0:
                raise NoSeries("it grows faster than every power")
            return expand.of(expand.unknown(BEYOND_POWERS, reason))
        power, slow = expand.settled(parts[0]), parts[1]
        scale = expand.times(term.scale, power_of_w(shift))
        if term.coefficient in (0, sp.nan) or term.coefficient.has(expand.w):
            return expand.of(Term(sp.S.Zero if term.coefficient == 0 else sp.nan, scale))
        logarithms = dict(slow).get(2, sp.S.Zero)
        exact = len(slow) == (logarithms != 0)

        def terms() -> Iterator[Term]:
            for n in count():
                weight = sp.binomial(logarithms, n)
                if weight == 0:
                    return
                value = factor(x, power).diff(x, n).xreplace({x: power})
                if value.has(sp.zoo, sp.nan):
                    raise NoSeries("a transform diverges")
                yield Term(term.coefficient * weight * value, expand.times(scale, ((2, sp.Integer(-n)),)))
                if not exact:
                    raise NoSeries("the next term varies too slowly")

        return Series(expand, terms())

    return expand.add(expand.add_all(map(image, series)), expand.of(Term(sp.nan, BEYOND_POWERS)))


def _moment(function: sp.Expr, x: sp.Symbol, order: int, expand: Expander) -> sp.Expr:
    """The integral of x**order times a function. A polynomial in the tail is dropped, by parts."""
    w = expand.w
    if is_integrable(w**order * function.xreplace({x: w}), expand):
        return definite(x**order * function, x, sp.S.Zero, sp.oo, expand)
    parts = expand.as_power(expand(function.xreplace({x: w})).split()[0].scale)
    if parts and not parts[1] and parts[0].is_Integer and parts[0] >= 0:
        return -_moment(derivative_with_jumps(function, x, x), x, order + 1, expand) / (order + 1)
    return expand.unknown((), "a moment that the next term needs is infinite").coefficient


def _near_zero(function: sp.Expr, x: sp.Symbol, expand: Expander) -> Series:
    """The transform at s = 1 / w: the moments, and a term for each power in the function's tail."""
    far = function.xreplace({x: expand.w})
    tail = expand.of() if is_light(far, expand) else expand(far)

    def singular(term: Term) -> Series:
        parts = expand.as_power(term.scale)
        n = expand.settled(-1 - parts[0]) if parts else sp.nan
        if not (parts and n.is_Integer and n >= 0):
            return Series(
                expand, _without_end(_mapped(expand.of(term), 1, lambda p, _: sp.gamma(p + 1), expand))
            )
        # Here gamma has a pole, and a logarithm takes its place.
        lead = leading_integral(expand.times(term.scale, power_of_w(n)), expand)
        scale = expand.times(lead.scale, power_of_w(-n))
        first = Term((-1) ** n / sp.factorial(n) * term.coefficient * lead.coefficient, scale)
        return expand.of(first, *([Term(sp.nan, expand.times(scale, VANISHING))] if parts[1] else []))

    moments = (
        Term((-1) ** n * _moment(function, x, n, expand) / sp.factorial(n), power_of_w(-n)) for n in count()
    )
    return expand.add(expand.add_all(map(singular, tail)), Series(expand, moments))


def _without_end(series: Series) -> Iterator[Term]:
    """The terms of a series without the bound that ``_mapped`` ends it with."""
    return (term for position, term in enumerate(series) if not position or term.scale != BEYOND_POWERS)


@series_of.register
def _transform(node: LaplaceIntegral, expand: Expander) -> Series:
    x, function = node.opened([sp.Dummy(positive=True)])
    (s,) = node.operands
    w = expand.w

    def by_theory() -> Series:
        if function.has(w):
            return under_the_sign(function * sp.exp(-s * x), x, sp.S.Zero, sp.oo, expand)
        end = expand.limit(s)
        if end == 0:
            return expand.compose(_near_zero(function, x, expand), 1 / s)
        if end is sp.oo:
            start = expand(function.xreplace({x: 1 / w}))
            return expand.compose(_mapped(start, -1, lambda p, _: sp.gamma(1 - p), expand), s)
        return expand.taylor(node)

    return expand.first_of(by_theory, lambda: expand.closed(node))


def _late(transform: sp.Expr, s: sp.Symbol, expand: Expander) -> Series:
    """The inverse at time w, from the singularity at s = 0 and what is known of those on the axis."""
    if transform.has(sp.Float) and transform.is_rational_function(s):
        transform = without_rounding(transform, s)
    trend = _mapped(expand(transform.xreplace({s: 1 / expand.w})), -1, _reciprocal_gamma, expand)
    return expand.add(trend, lasting_motion(transform, s, trend, expand))


def _early(transform: sp.Expr, s: sp.Symbol, expand: Expander) -> Series:
    """The inverse at time 1 / w."""
    return _mapped(
        expand(transform.xreplace({s: expand.w})), 1, lambda x, p: _reciprocal_gamma(-x, -p), expand
    )


def inverse_series(transform: sp.Expr, s: sp.Symbol, t: sp.Expr, expand: Expander) -> Series | None:
    """The series of an inverse transform; None where it is Taylor's, in a time that heads for neither end."""
    if not t.has(expand.w):
        return expand.termwise(transform, s, lambda part: expand.settled(close(inverse_of(part, s, t))))
    if transform.has(expand.w):
        raise NoSeries("both the time and a parameter of an inverse transform move")
    end = expand.limit(t)
    if end is sp.oo:
        return expand.compose(_late(transform, s, expand), t)
    if expand.sign(t) < 0:
        return expand.of()
    return expand.compose(_early(transform, s, expand), 1 / t) if end == 0 else None


@series_of.register
def _inverse(node: InverseLaplace, expand: Expander) -> Series:
    (t,) = node.operands
    x = sp.Dummy(positive=True)
    s, _, transform, known = node.opened([sp.Dummy(positive=True), x])

    def by_theory() -> Series:
        series = inverse_series(transform, s, t, expand)
        if series is None:
            return expand.taylor(node)
        return expand.add(expand(known.xreplace({x: t})), series)

    return expand.first_of(by_theory, lambda: any_node(node, expand))
