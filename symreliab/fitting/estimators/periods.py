"""A failure rate that rises by the same amount in each period (Nakagawa, section 4).

This is a Poisson regression with the identity link. Its log-likelihood is concave in the two parameters, so
one run of Newton's method finds the maximum.
"""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symreliab.fitting.data.columns import column, refuse_rows
from symreliab.fitting.likelihood.parameters import Unknowns
from symreliab.fitting.likelihood.search import Maximum, covariance_of, require_peak
from symreliab.fitting.result import Fit
from symreliab.lifetimes.laws.named import Exponential
from symreliab.modelling.calls import recorded
from symreliab.modelling.domains import POSITIVE
from symreliab.modelling.types import Scalar
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.newton import climb


@dataclass(frozen=True, repr=False)
class RisingRate:
    """The law in period j, as the policies by count take it."""

    rate: sp.Expr
    rise: sp.Expr

    def __call__(self, period: Scalar) -> Exponential:
        return Exponential(rate=self.rate + (period - 1) * self.rise)

    def __repr__(self) -> str:
        return f"lambda j: {self(sp.Symbol('j', integer=True, positive=True))}"

    def subs(self, values: dict[sp.Symbol, Scalar]) -> "RisingRate":
        """The same with values for its symbols."""
        return RisingRate(self.rate.subs(values), self.rise.subs(values))


@recorded
def fit_rising_rate(failures: ArrayLike, exposure: ArrayLike) -> Fit:
    r"""Estimate the failure rate :math:`r_j = \lambda + (j - 1) \lambda_0` of periods j = 1, 2, ...

    .. math:: \ell = \sum_j d_j \log r_j - r_j E_j

    The parameters are ``rate``, :math:`\lambda`, and ``rise``, :math:`\lambda_0`, both positive. The result's
    ``lifetime`` and ``law`` are functions of j that give an ``Exponential``, as ``after_maintenances`` takes.

    Parameters
    ----------
    failures : array_like of int
        The number :math:`d_j` of failures in each period, over all units.
    exposure : array_like or number
        The total time :math:`E_j` for which units ran in each period.

    Examples
    --------
    >>> round(sr.fit_rising_rate([3, 7, 8, 14], exposure=1000).parameters["rise"], 5)
    0.00331
    """
    failures = column(failures, "failures")
    exposure = column(exposure, "exposure", failures.size)
    refuse_rows(failures != np.floor(failures), failures, "failures must be whole numbers")
    refuse_rows(
        (exposure == 0) & (failures > 0), exposure, "a period with failures needs a positive exposure"
    )
    total = failures.sum()
    if not total:
        raise ModelError("the data have no failures, so the likelihood has no maximum")
    if np.count_nonzero(exposure) < 2:
        raise ModelError("a rising rate needs exposure in at least two periods")
    design = np.array([np.ones(failures.size), np.arange(failures.size)])
    # The likelihood rises from a rise of zero only if the failures come later, on average, than the exposure.
    if design[1] @ failures / total <= design[1] @ exposure / exposure.sum():
        raise ModelError(
            "the failure rate does not rise in these data, so the likelihood has no maximum; "
            "fit a constant rate instead"
        )
    unknowns = Unknowns(dict.fromkeys(sp.symbols("rate rise", positive=True), POSITIVE))

    def objective(point: Array) -> tuple[float, Array, Array]:
        slopes = np.exp(point)[:, None] * design
        rates = slopes.sum(axis=0)
        gradient, shares = slopes @ (failures / rates - exposure), slopes / rates
        hessian = np.diag(gradient) - (shares * failures) @ shares.T
        return (failures @ np.log(rates) - exposure @ rates) / total, gradient / total, hessian / total

    with np.errstate(all="ignore"):
        found = climb(objective, np.log(total / 2 / (design @ exposure)), unknowns)
    values = unknowns.values(require_peak(found, unknowns, "the likelihood has no maximum").point)
    covariance = covariance_of(-found.hessian * total)
    best = Maximum(values, covariance, found.value * total, found.held)
    return Fit(RisingRate(*unknowns.symbols), unknowns, *best, units=total)
