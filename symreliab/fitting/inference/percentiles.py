"""The bootstrap's percentile interval, which needs no theory of the estimator."""

import warnings
from functools import partial

import numpy as np

from symreliab.fitting.estimators.methods import estimate_near
from symreliab.fitting.inference.delta import Curve
from symreliab.fitting.inference.resampling import bootstrap, obstacle
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.modelling.execution import Execution
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import AccuracyWarning, ModelError


def _estimates_or_nan(method: str, values: Array, sample: Likelihood) -> Array:
    try:
        return estimate_near(method, sample, values).values
    except ModelError:
        return np.full(values.size, np.nan)


def percentile_interval(
    method: str,
    likelihood: Likelihood,
    curve: Curve,
    confidence: float,
    replications: int,
    entropy: list[int],
    execution: Execution,
) -> tuple[float, float]:
    """The central range of an expression over the estimates from samples of the fitted law."""
    reason = obstacle(likelihood)
    if reason:
        raise ModelError(
            f"the bootstrap cannot draw samples for {reason}; use the method 'delta' or 'profile'"
        )
    tail = (1 - confidence) / 2
    if (replications + 1) * tail < 1 - 1e-9:
        raise ModelError(
            f"a confidence of {confidence} needs at least {1 / tail - 1:.0f} replications, got {replications}"
        )
    refit = partial(_estimates_or_nan, method, curve.values)
    estimates = bootstrap(refit, likelihood, curve.values, replications, entropy, execution)
    estimates = estimates.reshape(-1, curve.values.size)
    fitted = estimates[~np.isnan(estimates[:, 0])]
    if not len(fitted):
        raise ModelError(
            "none of the bootstrap samples could be fitted, so there is no interval; "
            "fit more data or a simpler law"
        )
    # The samples that could not be fitted are extreme ones, so many of them would shorten the interval.
    failed = len(estimates) - len(fitted)
    if failed > tail * replications / 2:
        message = (
            f"{failed} of {replications} bootstrap samples could not be fitted, so the interval is too short"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    with np.errstate(divide="ignore"):
        values = np.sort(curve.at(curve.unknowns.point(fitted)).ravel())
    rank = max(int((values.size + 1) * tail + 1e-9), 1)
    return float(values[rank - 1]), float(values[-rank])
