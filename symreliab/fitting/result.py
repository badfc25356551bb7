"""The result of a fit."""

from typing import Any

import numpy as np
import scipy
import sympy as sp

from symreliab.codegen.evaluator import lambdify
from symreliab.fitting.delta import gradient_of, interval_within, range_of
from symreliab.fitting.parameters import Unknowns
from symreliab.fitting.product_limit import product_limit
from symreliab.fitting.records import Records
from symreliab.modelling.domains import FRACTION
from symreliab.modelling.summary import Summary
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.inputs import as_expression


def covariance_of(information: Array, slopes: Array) -> Array:
    """The parameters' covariance, from the information in coordinates and the parameters' slopes in them."""
    units = np.sqrt(information.diagonal())
    return np.linalg.inv(information / np.outer(units, units)) * np.outer(slopes / units, slopes / units)


class Fit:
    """Estimates with their uncertainty. ``fit`` and its siblings make these.

    Attributes
    ----------
    lifetime : Lifetime
        The fitted law.
    law : Lifetime
        The same law in symbols, from which to build the expressions for ``confidence_interval``.
    parameters : dict
        The estimates by name, in the constructor's order.
    symbols : dict
        The symbols of ``law``, by name.
    log_likelihood : float
        Its value at the estimates.
    squared_error : float or None
        The minimised sum of squares, for a histogram.
    """

    def __init__(
        self,
        law: Any,
        unknowns: Unknowns,
        values: Array,
        covariance: Array | None,
        log_likelihood: float,
        *,
        records: Records | None = None,
        squared_error: float | None = None,
    ) -> None:
        self._unknowns, self._values, self._covariance, self._records = unknowns, values, covariance, records
        self.law, self.log_likelihood, self.squared_error = law, float(log_likelihood), squared_error
        self.parameters = dict(zip(unknowns.names, values.tolist(), strict=True))
        self.symbols = dict(zip(unknowns.names, unknowns.symbols, strict=True))
        try:
            self.lifetime = law.subs(dict(zip(unknowns.symbols, map(sp.Float, values.tolist()), strict=True)))
        except ModelError as error:
            raise ModelError(f"the best parameters, {self.parameters}, give no valid law: {error}") from None

    @property
    def aic(self) -> float:
        r"""Akaike's criterion, :math:`2k - 2\ell` for k estimated parameters. Lower is better."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    @property
    def covariance(self) -> np.ndarray:
        """The estimates' covariance, in the order of ``parameters``: the inverse observed information."""
        if self._covariance is None:
            raise ModelError(
                "there is no covariance: an estimate is an end of the law's support and lies on an "
                "observation, where the normal approximation fails"
            )
        return self._covariance.copy()

    def _expression(self, expr: Any) -> sp.Expr:
        """An expression in this fit's own symbols. Others are matched by name."""
        expression = sp.Symbol(expr) if isinstance(expr, str) else as_expression(expr, "expr")
        if strangers := sorted({symbol.name for symbol in expression.free_symbols} - self.symbols.keys()):
            raise ModelError(
                f"expr depends on {strangers[0]}, but the parameters are {', '.join(self.symbols)}"
            )
        if not expression.free_symbols:
            raise ModelError(
                f"expr has no parameter in it: {expression}; build it from the fit's law, not its lifetime"
            )
        return expression.xreplace({symbol: self.symbols[symbol.name] for symbol in expression.free_symbols})

    def estimate(self, expr: Any) -> float:
        """The value at the estimates of an expression in the parameters, or of a parameter given by name."""
        return float(lambdify(self._unknowns.symbols, self._expression(expr))(*self._values))

    def standard_error(self, expr: Any) -> float:
        r"""The delta method's :math:`\sqrt{\nabla g^T \Sigma \nabla g}` for an expression g, or a name."""
        expression, covariance = self._expression(expr), self.covariance
        if not np.isfinite(estimate := self.estimate(expression)):
            raise ModelError(f"expr is {estimate} at the estimates, so it has no standard error")
        gradient = gradient_of(expression, self._unknowns, self._values, np.sqrt(covariance.diagonal()))
        if not (gradient.any() and np.isfinite(gradient).all()):
            raise ModelError("expr has no slope in the parameters, so the delta method does not apply")
        return float(np.sqrt(max(gradient @ covariance @ gradient, 0)))

    def confidence_interval(
        self, expr: Any, *, confidence: float = 0.95, bounds: tuple[float, float] | None = None
    ) -> tuple[float, float]:
        r"""An interval for an expression in the parameters, by the delta method.

        It is :math:`g \exp(\pm z \sigma_g / g)` for a positive quantity, the same on the scale of log-odds
        for a probability, and :math:`g \pm z \sigma_g` otherwise.

        Parameters
        ----------
        expr : expression or str
            Any expression in ``symbols``, deferred nodes included, or a parameter's name.
        confidence : float, optional
            The chance that the interval covers the truth.
        bounds : pair of float, optional
            The range that the quantity cannot leave; either end may be infinite. By default it is
            found by moving each parameter far from its estimate.
        """
        level = FRACTION.number(confidence, "confidence")
        expression = self._expression(expr)
        estimate, error = self.estimate(expression), self.standard_error(expression)
        if bounds is None:
            bounds = range_of(expression, self._unknowns, self._values, estimate)
        elif np.shape(bounds) != (2,) or not (
            as_expression(bounds[0], "bounds") < estimate < as_expression(bounds[1], "bounds")
        ):
            raise ModelError(f"bounds must be a pair on either side of the estimate {estimate}, got {bounds}")
        margin = -float(scipy.special.ndtri((1 - level) / 2)) * error
        return interval_within(estimate, margin, float(bounds[0]), float(bounds[1]))

    def kaplan_meier(self) -> tuple[np.ndarray, np.ndarray]:
        r"""The data's own survival function, as times and the estimate just after each.

        .. math:: \hat S(t) = \prod_{t_i \le t} (1 - d_i / r_i)

        Of the :math:`r_i` units under observation at :math:`t_i`, :math:`d_i` fail. Failures known only to an
        interval are shared among the times in it by Turnbull's iteration.
        """
        if self._records is None:
            raise ModelError("counts by period have no ages, so they have no Kaplan-Meier estimate")
        return product_limit(self._records)

    def summary(self) -> Summary:
        """The estimates, their standard errors and 95% intervals, and the quality of the fit."""
        rows: dict[str, Any] = {}
        for name, value in self.parameters.items():
            rows[name] = sp.Float(value)
            if self._covariance is not None:
                low, high = self.confidence_interval(name)
                rows[f"{name}, standard error"] = sp.Float(self.standard_error(name))
                rows[f"{name}, 95% interval from"] = sp.Float(low)
                rows[f"{name}, 95% interval to"] = sp.Float(high)
        if self.squared_error is not None:
            rows["squared error"] = sp.Float(self.squared_error)
        rows |= {"log-likelihood": sp.Float(self.log_likelihood), "AIC": sp.Float(self.aic)}
        method = "Maximum likelihood" if self.squared_error is None else "Least squares"
        return Summary(f"{method} fit of {self.law}", rows)

    def __repr__(self) -> str:
        estimates = ", ".join(f"{name}={value:.7g}" for name, value in self.parameters.items())
        return f"Fit({estimates}, log_likelihood={self.log_likelihood:.7g})"

    def _repr_latex_(self) -> str:
        return self.summary()._repr_latex_()
