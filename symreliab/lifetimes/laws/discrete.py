"""The law of a fixed time. Laws on several times are mixtures of these."""

import sympy as sp

from symreliab.lifetimes.base.lifetime import Atoms, Lifetime
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.types import Scalar
from symreliab.symbolic.nodes.sequences import whole_floor


class Deterministic(Lifetime):
    """A fixed duration: X = value.

    Parameters
    ----------
    value : number or expression
        The duration. Zero, in a mixture, is a share that is dead on arrival.

    Examples
    --------
    >>> sr.RenewalProcess(sr.Deterministic(value=4)).expected_count(10)
    2
    """

    domains = {"value": NONNEGATIVE}

    def __init__(self, *, value: Scalar) -> None:
        self._store(value=value)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, t < self.value), (0, True))

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, t < self.value), (1, True))

    def _density(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    _hazard = _cumulative_hazard = _density

    def _atoms(self) -> Atoms:
        return ((self.value, sp.S.One),)

    def _is_discrete(self) -> bool:
        return True

    _has_all_moments = _is_discrete

    def _upper(self) -> sp.Expr:
        return self.value

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.value

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.value)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((t, t < self.value), (self.value, True))

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return self.value - t

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self.value**order

    def _exact_renewals(self, t: sp.Expr, density: bool) -> sp.Expr | None:
        return None if density else whole_floor(t / self.value)
