"""What can be proved about the direction in which a hazard, or a marginal cost, moves.

A direction is given as a list of expressions in the parameters. The slope is their sum, each times some
function that is not negative. So the function rises if they are all positive, and a list of one shows that it
is monotone whatever the parameters are.

References
----------
.. [1] R. E. Glaser, "Bathtub and related failure rate characterizations", Journal of the American Statistical
       Association 75, 1980.
"""

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, variable
from symreliab.lifetimes.laws.abstract import known_shape
from symreliab.symbolic.core.abstract_functions import Unknown, in_hazards
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.inputs import assume_positive
from symreliab.symbolic.formulas.tidying import size

#: No sign is sought for a slope with more nodes than this.
SLOPE_SIZE_LIMIT = 250
_SIGN_OF_SHAPE = {"increasing": sp.S.One, "decreasing": sp.S.NegativeOne, "constant": sp.S.Zero}


class Trend(NamedTuple):
    """An expression in the parameters with the sign of a hazard's slope, and whether that is proved."""

    sign: sp.Expr
    is_proved: bool = True


def _signed_constant(product: sp.Expr, positives: list[sp.Symbol]) -> sp.Expr | None:
    """The constant factor of a product, with the sign of the rest if that has one."""
    constant, rest = product.as_independent(*positives, as_Add=False)
    if rest.is_nonnegative:
        return constant
    return -constant if rest.is_nonpositive else None


def _coefficients(slope: sp.Expr, positives: list[sp.Symbol]) -> list[sp.Expr] | None:
    """The direction of a slope whose only variables are these positive symbols."""
    if slope == 0:
        return []
    if slope.has(Deferred, sp.Piecewise, sp.Derivative) or size(slope) > SLOPE_SIZE_LIMIT:
        return None
    slope, restore = assume_positive(slope)
    whole = _signed_constant(sp.factor_terms(slope), positives)
    if whole is not None:
        return [whole.xreplace(restore)]
    above, below = sp.together(slope).as_numer_denom()
    if not (below.is_positive or all(factor.as_base_exp()[1].is_even for factor in sp.Mul.make_args(below))):
        return None
    totals: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(above)):
        constant, rest = term.as_independent(*positives, as_Add=False)
        totals[rest] = totals.get(rest, 0) + constant
    if not all(rest.is_nonnegative for rest in totals):
        return None
    return [sp.factor_terms(total).xreplace(restore) for total in totals.values() if total != 0]


def essential(coefficients: list[sp.Expr]) -> list[sp.Expr]:
    """The same direction, without the factors that are positive and without repeats."""
    signs = []
    for coefficient in coefficients:
        positive, restore = assume_positive(coefficient)
        kept = [factor for factor in sp.Mul.make_args(positive) if not factor.is_positive]
        signs.append(sp.Mul(*(-1 if factor.is_negative else factor for factor in kept)).xreplace(restore))
    return [sign for sign in dict.fromkeys(signs) if sign != 0]


def _single_sign(slope: sp.Expr, t: sp.Symbol) -> sp.Expr | None:
    coefficients = _coefficients(slope, [t])
    if coefficients is None or len(essential(coefficients)) > 1:
        return None
    return sp.Add(*essential(coefficients))


def hazard_trend(law: Lifetime) -> Trend | None:
    """The direction of a law's hazard, if it is monotone."""
    if law._is_abstract:
        return Trend(_SIGN_OF_SHAPE[law.trend]) if law.trend else None
    t = variable()
    density = law._density(t)
    if not density.has(Deferred, sp.Piecewise):
        sign = _single_sign(law._hazard(t).diff(t), t)
        if sign is None:
            # By Glaser's theorem, the hazard is monotone if -f' / f is, and in the same direction.
            sign = _single_sign(-sp.expand_log(sp.log(density), force=True).diff(t, 2), t)
        if sign is not None:
            return Trend(sign)
    shape = None if law.free_symbols else known_shape(law)
    return Trend(_SIGN_OF_SHAPE[shape], is_proved=False) if shape in _SIGN_OF_SHAPE else None


def direction(
    function: sp.Expr, t: sp.Symbol, laws: Mapping[str, Lifetime]
) -> tuple[list[sp.Expr] | None, bool]:
    """The direction of a function of t, or None, and whether every hazard's trend that it uses is proved.

    ``laws`` gives the law that each abstract name in the function stands for.
    """
    slope, is_proved = in_hazards(function).diff(t), True
    stand_ins, positives = {}, [t]
    for part in sp.ordered(slope.atoms(Unknown)):
        if not part.has(t):
            continue
        positives.append(sp.Dummy(positive=True))
        stand_ins[part] = positives[-1]
        if part.args[2] == 0:
            continue
        law = laws.get(part.args[0].name)
        trend = hazard_trend(law) if law and (part.kind, part.args[2]) == ("hazard", 1) else None
        if trend is None:
            return None, True
        stand_ins[part] *= trend.sign
        is_proved &= trend.is_proved
    coefficients = _coefficients(slope.xreplace(stand_ins), positives)
    return None if coefficients is None else essential(coefficients), is_proved
