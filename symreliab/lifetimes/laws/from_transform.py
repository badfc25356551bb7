"""Laws that are known by their Laplace transforms. Each function of time is an inverse transform."""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Lifetime, minus_log, variable
from symreliab.lifetimes.laws.typed_base import Typed
from symreliab.symbolic.limits import limit_at_zero
from symreliab.symbolic.nodes.inverse import RelativeInverseLaplace, inverse_of

#: A transform is taken at this s for its value at zero, where the formula may be indeterminate.
NEAR_ZERO = 1e-200
#: A typed transform may break the rules that every transform obeys by this much, which is rounding error.
TRANSFORM_TOLERANCE = 1e-8
#: A numerical inversion may ripple by this much near a jump, so only a larger fall shows negative mass.
RIPPLE_TOLERANCE = 1e-3


class TransformLaw(Lifetime):
    """A law whose functions of time are inverses of ``_transforms``."""

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return self._transforms(s)[0]

    def _sf(self, t: sp.Expr) -> sp.Expr:
        s = variable()
        _, survival = self._transforms(s)
        return inverse_of(survival, s, t)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        s = variable()
        density, _ = self._transforms(s)
        return inverse_of(density / s, s, t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        s = variable()
        density, _ = self._transforms(s)
        return inverse_of(density, s, t)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        s = variable()
        _, survival = self._transforms(s)
        return inverse_of(survival / s, s, t)

    def _discounted_cdf(self, t: sp.Expr, rate: sp.Expr) -> sp.Expr:
        s = variable()
        return inverse_of(self._transforms(s + rate)[0] / s, s, t) if rate else self.cdf(t)

    def _divisor(self, t: sp.Expr) -> sp.Expr:
        """Return the survival function in a form that warns when its tail has lost its digits."""
        s = variable()
        return RelativeInverseLaplace.build([s, variable()], [self._transforms(s)[1], 0], t)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._density(t) / self._divisor(t)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return minus_log(self._divisor(t), self._cdf(t))

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        s, mean = variable(), self._moment(sp.S.One)
        beyond = RelativeInverseLaplace.build([s, variable()], [(mean - self._transforms(s)[1]) / s, 0], t)
        return self._if_finite(mean, beyond / self._divisor(t))


@builds("from_laplace")
class FromTransform(Typed, TransformLaw):
    """The law with a typed transform. See ``Lifetime.from_laplace``."""

    _method = "from_laplace"
    _variable_name = "s"

    def __init__(self, expr: sp.Expr, s: sp.Symbol) -> None:
        super().__init__(expr, s, (0, sp.oo))

    def _transforms(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        density = self._formula(s)
        survival = self._moment(sp.S.One) if s == 0 else (1 - density) / s
        return density, survival

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if order.is_Integer:
            s = variable()
            moment = limit_at_zero((-1) ** order * self._formula(s).diff(s, order), s)
            if moment is not None:
                return moment
        return super()._moment(order)

    def _has_all_moments(self) -> bool:
        return False  # The formula is not a function of time, so it shows no tail.

    def _fault(self, times: np.ndarray) -> str | None:
        points = np.concatenate([[NEAR_ZERO], times])
        values = self.laplace(points)
        if abs(values[0] - 1) > TRANSFORM_TOLERANCE:
            return f"the transform of a density is 1 at s = 0, but this one is {values[0]:.6g}"
        if np.any(values < -TRANSFORM_TOLERANCE) or np.any(np.diff(values) > TRANSFORM_TOLERANCE):
            return (
                "a density's transform is positive and falls; this one has negative mass or mass below zero"
            )
        # By Hoelder's inequality, no value lies above the weighted geometric mean of its two neighbours.
        weights = np.diff(points)[1:] / (points[2:] - points[:-2])
        bounds = abs(values[:-2]) ** weights * abs(values[2:]) ** (1 - weights)
        if np.any((values[1:-1] > bounds + TRANSFORM_TOLERANCE) & (values[2:] > 0)):
            return (
                "a density's transform has a convex logarithm, but this one has not, so it has negative mass"
            )
        # The transform falls to one half near the reciprocal of a typical life.
        halfway = min(int(np.searchsorted(-values[1:], -0.5)), times.size - 1)
        if np.any(np.diff(self.cdf(np.linspace(0.05, 8, 64) / times[halfway])) < -RIPPLE_TOLERANCE):
            return "the density that has this transform is negative somewhere"
        return None
