"""Whether an inverse transform settles: what the singularities on and right of the imaginary axis do.

The final-value theorem gives a number even for a function that oscillates or grows, so this must be checked.
A rational transform is decided exactly, by the Routh-Hurwitz criterion. A divisor that holds s only in delays
has zeros along the whole axis. Any other transform is sampled along the axis and, if that is not conclusive,
inverted numerically at late times to see whether its oscillation fades.
"""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.asymptotics.expander import Expander, series_of
from symreliab.symbolic.asymptotics.regions import NoSeries, Oscillation, Point
from symreliab.symbolic.asymptotics.series import BEYOND_POWERS, UNIT, Series, power_of_w
from symreliab.symbolic.core.border import compile_expression
from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.core.sealed import AsInKernel
from symreliab.symbolic.formulas.algebra.rational_functions import TooLarge, lowest_terms
from symreliab.symbolic.formulas.inversion.rational import rational_parts
from symreliab.symbolic.formulas.inversion.rounding import without_rounding
from symreliab.symbolic.nodes.inverse import inverse_of

_ENTIRE = (sp.exp, sp.erf, sp.erfc)
_CUT_ALONG_THE_LEFT = (sp.log, sp.uppergamma, sp.lowergamma, sp.expint, sp.besselk)


def is_stable(coefficients: list[sp.Expr], expand: Expander) -> bool:
    """Whether a polynomial's roots all lie left of the axis, by Routh's array. The highest power is first."""
    upper, lower = coefficients[0::2], coefficients[1::2]
    while lower:
        if lower[0] == 0:
            return False
        ratio = lowest_terms(upper[0] / lower[0])
        if expand.region.sign(ratio) <= 0:
            return False
        padded = [*lower[1:], sp.S.Zero]
        upper, lower = (
            lower,
            [expand.region.total(a, -ratio * b) for a, b in zip(upper[1:], padded, strict=False)],
        )
    return True


def _unstable_factors(function: sp.Expr, s: sp.Symbol, expand: Expander) -> list[sp.Expr] | None:
    """The factors below a rational function that have roots on or right of the axis, apart from zero."""
    try:
        parts = rational_parts(without_rounding(function, s), s)
    except TooLarge:
        return None
    if parts is None:
        return None
    factors = [[value.expression() for value in factor] for factor, _ in parts[2] if factor[0]]
    shown = sp.Symbol("s")
    return [
        sp.Add(*(value * shown**n for n, value in enumerate(factor)))
        for factor in factors
        if not is_stable(factor[::-1], expand)
    ]


def _divisors(transform: sp.Expr, s: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """The sums in s that are divided by or have a branch point, with their exponents."""
    for power in sp.ordered(transform.atoms(sp.Pow)):
        if power.base.is_Add and power.base.has(s) and not (power.exp.is_Integer and power.exp > 0):
            yield power.base, power.exp


def _is_on_a_lattice(divisor: sp.Expr, s: sp.Symbol) -> bool:
    """Whether s occurs only in delays, so that zeros return along the whole axis."""
    divisor = sp.expand_mul(close(divisor, thorough=False)) if divisor.has(sp.exp) else divisor
    delays = {part: sp.Dummy() for part in divisor.atoms(sp.exp) if not part.args[0].diff(s).has(s)}
    return not divisor.xreplace(delays).has(s)


def _is_plainly_regular(transform: sp.Expr, s: sp.Symbol, point: Point) -> bool:
    """Whether each divisor keeps to one half plane along the axis, as 1 - f*(s) does. Then it has no zero.

    The same test keeps the arguments of special functions off their branch cuts.
    """
    functions = [part for part in transform.atoms(sp.Function) if part.has(s)]
    if not all(isinstance(part, (*_ENTIRE, *_CUT_ALONG_THE_LEFT)) for part in functions):
        return False
    parts = [base for base, _ in _divisors(transform, s)]
    parts += [part.args[-1] for part in functions if not isinstance(part, _ENTIRE)]
    contour = np.outer([1, 0.7 + 0.7j, 1j], np.logspace(-9, 9, 181) * 1.0371).ravel()
    for part in parts:
        try:
            with collect_errors():
                values = compile_expression([s, *point], part)(contour, *map(float, point.values()))
        except ModelError:
            return False
        if not np.all(np.sign(values[90].real) * values.real >= -1e-9 * abs(values)):
            return False
    return True


def _keeps_moving(transform: sp.Expr, s: sp.Symbol, point: Point) -> bool:
    """Whether the numerical inverse meets an oscillation that never dies, or exponential growth."""
    t, blur = sp.Dummy(positive=True), sp.Dummy(positive=True)
    symbols = list(point)
    values = [float(value) for value in point.values()]
    # Blurring turns a train of impulses, which would fall between the samples, into a sawtooth.
    x = sp.Dummy(positive=True)
    blurred = inverse_of(transform / (1 + blur * s), s, x)
    inverse = compile_expression([t, blur, *symbols], AsInKernel.build([x], [blurred], t))
    offsets = np.sqrt(np.arange(60) + 0.3) / 80

    def oscillation(horizon: float) -> float:
        """How far the inverse strays from a smooth curve, just before a time."""
        with collect_errors() as errors:
            samples = inverse(np.append(1e-10, horizon * (1 - offsets)), settled / 10**4, *values)[1:]
        rest = samples - np.polynomial.Polynomial.fit(offsets, samples, 6)(offsets)
        return abs(rest).max() if max(errors, default=0) < 1e-4 else np.nan

    try:
        horizons = 4.0 ** np.arange(-22, 28)
        with collect_errors():
            means = compile_expression([s, *symbols], s * transform)(1 / horizons, *values)
        final = means[-1] if abs(means[-1]) > 1e-3 * abs(means).max() else 0.0
        # A formula may cancel at far smaller s, so look first just after its weighted mean has settled.
        size = abs(final) or abs(means).max()
        near = abs(means - final) <= 3e-3 * size
        arrivals = np.flatnonzero(near[1:] & ~near[:-1])
        settled = 4 * horizons[arrivals[-1] if arrivals.size else -1]
        first = oscillation(settled)
        if first <= 1e-6 * size:
            return False
        second = oscillation(4 * settled)
        fades = second < 0.7 * first and oscillation(16 * settled) < 0.7 * second
        return not (fades or oscillation(1e16) <= 1e-6 * size)
    except ModelError:
        return True


def lasting_motion(transform: sp.Expr, s: sp.Symbol, trend: Series, expand: Expander) -> Series:
    """A bound on what an inverse does at late times beside its ``trend``, which comes from s = 0."""
    plain = sp.Mul(
        *(part for part in sp.Mul.make_args(transform) if not (part.has(Deferred) or is_abstract(part)))
    )
    unstable = _unstable_factors(plain, s, expand)
    if unstable:
        raise Oscillation(f"the roots of {unstable[0]} make the function oscillate or grow")
    if unstable is not None and plain == transform:
        return expand.of()
    head, bounds = trend.get(0), []
    grows = head is not None and head.coefficient != 0 and expand.growth(head.scale) > 0
    if any(_is_on_a_lattice(part, s) for part, _ in _divisors(transform, s)):
        # The poles on the axis are of no higher order than that at zero, less one for each integration.
        scale = expand.over(head.scale, power_of_w(1)) if head and grows else UNIT
        return expand.of(
            expand.unknown(scale, Oscillation("its events lie on a lattice, so it oscillates for ever"))
        )
    for base, exponent in _divisors(transform, s):
        if not exponent.is_Integer and _unstable_factors(1 / base, s, expand):
            bounds.append(
                expand.of(expand.unknown(power_of_w(-1 - exponent), "a branch point makes it oscillate"))
            )
    if not (transform.has(Deferred) or is_abstract(transform)):
        steady = transform * s ** (dict(head.scale).get(1, 0) if head and grows else 0)
        (point,) = expand.region.points(steady.xreplace({s: sp.pi}), 1)
        if not _is_plainly_regular(transform, s, point) and _keeps_moving(steady, s, point):
            raise Oscillation("the function oscillates or grows, or its transform cancels near s = 0")
    return expand.add(expand.of(), *bounds)


@series_of.register
def _over_roots(total: sp.RootSum, expand: Expander) -> Series:
    """The modes of a rational transform's inverse, which die out if the roots lie left of the axis."""
    (root,), term = total.fun.args
    if total.poly.as_expr().has(expand.w):
        raise NoSeries("the roots of a polynomial move")
    times = {part.args[0] / root for part in term.atoms(sp.exp) if part.has(root)}
    if len(times) != 1 or expand.limit(*times) is not sp.oo:
        return expand.termwise(term, root, lambda part: sp.RootSum(total.poly, sp.Lambda(root, part)))
    if not is_stable(total.poly.all_coeffs(), expand):
        raise Oscillation(f"the roots of {total.poly.as_expr()} make the function oscillate or grow")
    return expand.compose(
        expand.of(expand.unknown(BEYOND_POWERS, "what remains falls exponentially")), *times
    )
