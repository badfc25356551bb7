"""The result of a fit."""

import math
from concurrent.futures import Executor
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy
import sympy as sp
from numpy.typing import ArrayLike

from symreliab.fitting.data.records import Records
from symreliab.fitting.estimators.product_limit import product_limit
from symreliab.fitting.inference.delta import Curve, interval_within, principal_moves
from symreliab.fitting.inference.goodness import GoodnessOfFit, goodness_of_fit
from symreliab.fitting.inference.profile import Profile, extremes
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.parameters import Name, Unknowns, by_name
from symreliab.fitting.likelihood.search import Maximum
from symreliab.modelling.domains import COUNT, FRACTION, REAL, Domain
from symreliab.modelling.execution import Execution, entropy_of
from symreliab.modelling.summary import Summary
from symreliab.modelling.types import Scalar, Seed
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.inputs import as_expression, as_symbol

_REPLICATIONS = Domain("a whole number from 1 to 1e7", 1, 1e7, open_above=False, integer=True)
_NO_VARIABLE = sp.Dummy(real=True)


class Estimable(Protocol):
    """A law, a process, or a function of the period that gives a law."""

    def subs(self, values: dict[sp.Symbol, Scalar]) -> Any:
        """The same with values for its symbols."""


def _normal_quantile(confidence: float) -> float:
    return -float(scipy.special.ndtri((1 - FRACTION.number(confidence, "confidence")) / 2))


class Fit:
    """Estimates with their uncertainty. ``fit`` and its siblings make these.

    Attributes
    ----------
    law : Lifetime
        The law in symbols, from which to build the expressions for ``confidence_interval``.
    parameters : dict
        The estimates by name, in the constructor's order.
    symbols : dict
        The estimated symbols of ``law``, by name.
    on_bounds : dict
        The estimates that lie on one of their bounds, by name.
    log_likelihood : float
        Its value at the estimates.
    squared_error : float or None
        The minimised sum of squares, for a histogram.
    """

    def __init__(
        self,
        law: Estimable,
        unknowns: Unknowns,
        values: Array,
        covariance: Array | None,
        log_likelihood: float,
        held: Array | None = None,
        *,
        records: Records | None = None,
        squared_error: float | None = None,
        likelihood: Likelihood | None = None,
        units: float = math.nan,
    ) -> None:
        best = Maximum(
            values, covariance, log_likelihood, np.zeros(values.size, bool) if held is None else held
        )
        self._model, self._unknowns, self._best, self._likelihood = law, unknowns, best, likelihood
        self._records, self._units = records, records.units if records else units
        self.law: Any = getattr(law, "lifetime", law)
        self.log_likelihood, self.squared_error = float(log_likelihood), squared_error
        self.parameters = dict(zip(unknowns.names, best.values.tolist(), strict=True))
        self.symbols = dict(zip(unknowns.names, unknowns.symbols, strict=True))
        self.on_bounds = {unknowns.names[n]: float(best.values[n]) for n in best.held.nonzero()[0]}
        if getattr(self.law, "_nested", ()) or self.on_bounds:  # only these can be refused
            _ = self.model

    @cached_property
    def model(self) -> Any:
        """What was fitted, with the estimates in it: the law or, from ``fit_repairs``, the process."""
        try:
            return self._model.subs({self.symbols[name]: sp.Float(x) for name, x in self.parameters.items()})
        except ModelError as error:
            raise ModelError(f"the best parameters, {self.parameters}, give no valid law: {error}") from None

    @property
    def lifetime(self) -> Any:
        """The fitted law. Covariates stay in it as symbols."""
        return getattr(self.model, "lifetime", self.model)

    @property
    def aic(self) -> float:
        r"""Akaike's criterion, :math:`2k - 2\ell` for k estimated parameters. Lower is better."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        r"""Schwarz's criterion, :math:`k \log n - 2\ell` for n units, failed or not. Lower is better."""
        return math.log(self._units) * len(self.parameters) - 2 * self.log_likelihood

    @property
    def covariance(self) -> Array:
        """The estimates' covariance, in the order of ``parameters``: the inverse observed information.

        An estimate on a bound counts as fixed, and has zeros.
        """
        if self._best.covariance is None:
            raise ModelError(
                "there is no covariance: an estimate is an end of the law's support and lies on an "
                "observation, where the normal approximation fails"
            )
        return self._best.covariance.copy()

    @property
    def _name(self) -> str:
        return str(self._model).partition("(")[0]

    def _data(self, purpose: str) -> Likelihood:
        if self._likelihood is None:
            raise ModelError(f"{purpose} needs ages, which counts by period do not have")
        return self._likelihood

    def _maximised(self, purpose: str) -> Likelihood:
        if self.squared_error is not None:
            raise ModelError(f"{purpose} needs a maximum of the likelihood; give the bins to fit, with since")
        return self._data(purpose)

    def _curve(
        self, expr: Scalar | str, variable: sp.Symbol = _NO_VARIABLE, places: ArrayLike = 0.0
    ) -> Curve:
        """An expression in this fit's own symbols and one variable. Other symbols are matched by name."""
        expression = sp.Symbol(expr) if isinstance(expr, str) else as_expression(expr, "expr")
        known = {**self.symbols, variable.name: variable}
        if strangers := sorted({symbol.name for symbol in expression.free_symbols} - known.keys()):
            raise ModelError(
                f"expr depends on {strangers[0]}, but the parameters are {', '.join(self.symbols)}; "
                "give it a value with subs, or a range of values in confidence_band"
            )
        expression = expression.xreplace({symbol: known[symbol.name] for symbol in expression.free_symbols})
        # A number with all of float64's digits is an estimate, whose interval would have no width.
        estimated = any(float(f"{float(x):.12g}") != float(x) for x in expression.atoms(sp.Float))
        if estimated and expression.free_symbols <= {variable}:
            raise ModelError(
                f"expr has no parameter in it: {expression}; build it from the fit's law, not its lifetime"
            )
        return Curve(expression, variable, np.ravel(places), self._unknowns, self._best.values)

    def _moves(self, curve: Curve) -> Array:
        """The changes of the estimates that the delta method follows."""
        if stuck := [name for name in self.on_bounds if curve.expression.has(self.symbols[name])]:
            raise ModelError(
                f"{stuck[0]} lies on its bound, where the normal approximation fails; "
                f"confidence_interval({stuck[0]!r}, method='profile') gives its interval"
            )
        return principal_moves(self.covariance, self._unknowns.slopes(self._best.values))

    def _error(self, curve: Curve) -> float:
        if not curve.expression.free_symbols:
            return 0.0
        moves, (estimate,) = self._moves(curve), curve.estimates
        if not np.isfinite(estimate):
            raise ModelError(f"expr is {estimate} at the estimates, so it has no standard error")
        if np.isfinite(error := curve.errors(moves)[0]):
            return float(error)
        if np.ptp(curve.envelope(4 * moves)):
            raise ModelError("expr has no slope in the parameters, so the delta method does not apply")
        return 0.0

    def estimate(self, expr: Scalar | str) -> float:
        r"""The value :math:`g(\hat\theta)` at the estimates.

        Parameters
        ----------
        expr : expression or str
            An expression g in ``symbols``, or a parameter's name.
        """
        return float(self._curve(expr).estimates[0])

    def standard_error(self, expr: Scalar | str) -> float:
        r"""The delta method's standard error.

        .. math:: \sigma_g = \sqrt{\nabla g^T \Sigma \nabla g}

        Parameters
        ----------
        expr : expression or str
            An expression g in ``symbols``, or a parameter's name.
        """
        return self._error(self._curve(expr))

    def _wald(self, curve: Curve, margins: Array, bounds: tuple[float, float] | None) -> Array:
        if bounds is None:
            ends = interval_within(curve.estimates, margins, *curve.ranges())
            if curve.expression in self._unknowns.symbols:
                return ends.clip(*self._unknowns.ends[:, self._unknowns.symbols.index(curve.expression)])
            return ends
        limits = [float(as_expression(end, "bounds")) for end in bounds] if np.shape(bounds) == (2,) else []
        if not limits or not np.all(
            (limits[0] < curve.estimates) & (curve.estimates < limits[1]) | ~(margins > 0)
        ):
            raise ModelError(
                f"bounds must be a pair on either side of the estimate {curve.estimates}, got {bounds}"
            )
        return interval_within(curve.estimates, margins, *limits)

    def _profile(self, name: str) -> Profile:
        position = self._unknowns.names.index(name)
        return Profile(self._maximised("a profile"), self._best, self.covariance, position)

    def confidence_interval(
        self,
        expr: Scalar | str,
        *,
        confidence: float = 0.95,
        bounds: tuple[float, float] | None = None,
        method: str = "delta",
    ) -> tuple[float, float]:
        r"""An interval for an expression g in the parameters. That of a constant is that constant.

        By the delta method it is :math:`g \exp(\pm z \sigma_g / g)` for a positive quantity, the same on the
        scale of log-odds for a probability, and :math:`g \pm z \sigma_g` otherwise. By the profile
        likelihood, which keeps nearer to its confidence in small samples, it is

        .. math:: \{g(\theta) : 2 (\ell(\hat\theta) - \ell(\theta)) \le z^2\}

        Parameters
        ----------
        expr : expression or str
            Any expression in ``symbols``, deferred nodes included, or a parameter's name.
        confidence : float, optional
            The chance that the interval covers the truth.
        bounds : pair of float, optional
            For the delta method, the range that the quantity cannot leave; either end may be infinite.
            By default it is found by moving each parameter far from its estimate.
        method : {"delta", "profile"}, optional
            The kind of interval.

        Examples
        --------
        >>> result = sr.fit(sr.Weibull, [12, 25, 31, 38, 44, 47, 60, 71, 93, 140])
        >>> np.round(result.confidence_interval("shape", method="profile"), 3)
        array([0.981, 2.548])
        """
        if method not in ("delta", "profile"):
            raise ModelError(f"method must be 'delta' or 'profile', got {method!r}")
        z, curve = _normal_quantile(confidence), self._curve(expr)
        with np.errstate(all="ignore"):
            if method == "profile" and curve.expression.is_Symbol:
                with collect_errors():
                    return self._profile(curve.expression.name).interval(z * z / 2)
            if not (error := self._error(curve)):
                low = high = curve.estimates[0]
            elif method == "profile":
                low, high = extremes(
                    self._maximised("a profile"), self._best, self._moves(curve), curve, z * z / 2
                )
            else:
                low, high = self._wald(curve, np.array([z * error]), bounds)[:, 0]
        return float(low), float(high)

    def confidence_band(
        self,
        expr: Scalar,
        t: sp.Symbol,
        times: ArrayLike,
        *,
        confidence: float = 0.95,
        bounds: tuple[float, float] | None = None,
        simultaneous: bool = False,
    ) -> tuple[Array, Array]:
        r"""The delta method's intervals of an expression, at many values of a variable.

        .. math:: g(t) \pm z \sqrt{\nabla g(t)^T \Sigma \nabla g(t)}

        Each is taken on the scale that ``confidence_interval`` uses. Where g is infinite or has no slope,
        the ends are its least and greatest values at z standard deviations from the estimates.

        Parameters
        ----------
        expr : expression
            Any expression in ``symbols`` and t.
        t : Symbol
            The variable: a time, a covariate, or any other symbol that is not estimated.
        times : array_like
            Its values.
        confidence : float, optional
            The chance that the band covers the truth at one given t.
        bounds : pair of float, optional
            As in ``confidence_interval``.
        simultaneous : bool, optional
            Cover the whole curve with that chance, by taking :math:`z^2` from :math:`\chi^2_k` (Scheffé).

        Returns
        -------
        low, high : ndarray
            Each shaped like ``times``.

        Examples
        --------
        >>> t = sp.Symbol("t", positive=True)
        >>> result = sr.fit(sr.Weibull, [12, 25, 31, 38, 44, 47, 60, 71, 93, 140])
        >>> np.round(result.confidence_band(result.law.sf(t), t, [0, 50]), 2)
        array([[1.  , 0.27],
               [1.  , 0.74]])
        """
        if as_symbol(t, "t").name in self.symbols:
            raise ModelError(f"t must not be an estimated parameter, got {t}")
        z, places = _normal_quantile(confidence), REAL.array(times, "times")
        curve = self._curve(expr, t, places)
        moves = self._moves(curve)
        if simultaneous:
            z = math.sqrt(scipy.special.chdtri(max(len(moves), 1), 1 - float(confidence)))
        errors = curve.errors(moves)
        ends = self._wald(curve, z * errors, bounds)
        if (irregular := np.isnan(errors)).any():
            ends[:, irregular] = curve.only(irregular).envelope(z * moves)
        low, high = ends.reshape(2, *places.shape)
        return low, high

    def profile_likelihood(self, name: Name, values: ArrayLike) -> Array:
        r"""The greatest log-likelihood with one parameter held at each of some values.

        .. math:: \ell_p(x) = \max_{\theta_j = x} \ell(\theta)

        Parameters
        ----------
        name : str or Symbol
            The parameter.
        values : array_like
            Its values x, within its bounds.
        """
        unknowns, given = self._unknowns, REAL.array(values, "values")
        (label,) = by_name({name: None}, unknowns.names, "name")
        low, high = unknowns.ends[:, position := unknowns.names.index(label)]
        if np.any((given < low) | (given > high)):
            raise ModelError(f"the values of {label} must lie from {low:g} to {high:g}, got {given}")
        heights = np.empty(given.size)
        with np.errstate(all="ignore"), collect_errors():
            profile = self._profile(label)
            places = unknowns.point(np.outer(given, np.ones(len(self.symbols))))[:, position].clip(
                *profile.ends
            )
            for index in np.argsort(abs(places - profile.origin)):
                heights[index] = profile.height(places[index])
        return heights.reshape(given.shape)[()]

    def goodness_of_fit(
        self,
        *,
        seed: Seed = None,
        replications: int = 999,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> GoodnessOfFit:
        r"""The Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling tests of the fitted law.

        Tables of these statistics hold only for a law that was not fitted. So B samples are drawn from the
        fitted law, with the data's entries, covariates and right censoring, and each is fitted afresh:

        .. math:: p = \frac{1 + \#\{b : S_b \ge S\}}{1 + B}

        Parameters
        ----------
        seed : int or numpy.random.Generator, optional
            The source of randomness.
        replications : int, optional
            The number B of samples.
        executor : concurrent.futures.Executor, optional
            Where they are fitted. The numbers do not depend on it.
        progress : bool, optional
            Whether to show a bar. By default a long run shows one in a terminal or a notebook.

        Raises
        ------
        ModelError
            For failures that are known only to an interval, and for a law with atoms.

        Examples
        --------
        >>> result = sr.fit(sr.Weibull, [12, 25, 31, 38, 44, 47, 60, 71, 93, 140])
        >>> test = result.goodness_of_fit(seed=1, replications=49).anderson_darling
        >>> round(test.statistic, 4), test.p_value > 0.5
        (0.1762, True)
        """
        count, execution = (
            int(_REPLICATIONS.number(replications, "replications")),
            Execution(executor, progress),
        )
        return goodness_of_fit(
            self._maximised("goodness of fit"), self._best, count, entropy_of(seed), execution
        )

    def sample(self, size: int | tuple[int, ...], seed: Seed = None) -> dict[str, Array]:
        r"""Draws of the parameters that show their uncertainty, by name.

        They are normal about the estimates, :math:`N(\hat\theta, \Sigma)`, in the logarithm of a positive
        parameter and the log-odds of a fraction, and are kept within the bounds.

        Parameters
        ----------
        size : int or tuple of int
            The shape of each parameter's array.
        seed : int or numpy.random.Generator, optional
            The source of randomness.
        """
        unknowns, values = self._unknowns, self._best.values
        moves = principal_moves(self.covariance, unknowns.slopes(values))
        shape = [int(COUNT.number(length, "size")) for length in np.atleast_1d(size)]
        shifts = np.random.default_rng(entropy_of(seed)).standard_normal((*shape, len(moves))) @ moves
        with np.errstate(divide="ignore"):
            draws = unknowns.values(unknowns.point(values) + shifts).clip(*unknowns.ends)
        return dict(zip(unknowns.names, np.moveaxis(draws, -1, 0), strict=True))

    def kaplan_meier(self) -> tuple[Array, Array]:
        r"""The data's own survival function, as times and the estimate just after each.

        .. math:: \hat S(t) = \prod_{t_i \le t} (1 - d_i / r_i)

        Of the :math:`r_i` units under observation at :math:`t_i`, :math:`d_i` fail. Failures known only to an
        interval are shared among the times in it by Turnbull's iteration. Covariates are ignored.
        """
        return product_limit(self._records or self._data("a Kaplan-Meier estimate").records)

    def summary(self) -> Summary:
        """The estimates, their standard errors and 95% intervals, and the quality of the fit."""
        rows: dict[str, float] = {}
        for name, value in self.parameters.items():
            rows[f"{name}, on its bound" if name in self.on_bounds else name] = value
            if self._best.covariance is not None and name not in self.on_bounds:
                rows[f"{name}, standard error"] = self.standard_error(name)
                rows[f"{name}, 95% interval from"], rows[f"{name}, 95% interval to"] = (
                    self.confidence_interval(name)
                )
        if self.squared_error is not None:
            rows["squared error"] = self.squared_error
        rows |= {"log-likelihood": self.log_likelihood, "AIC": self.aic, "BIC": self.bic}
        method = "Maximum likelihood" if self.squared_error is None else "Least squares"
        return Summary(f"{method} fit of {self._model}", {label: sp.Float(x) for label, x in rows.items()})

    def __repr__(self) -> str:
        estimates = ", ".join(
            f"{name}={value:.7g}{' (on its bound)' * (name in self.on_bounds)}"
            for name, value in self.parameters.items()
        )
        return f"Fit({estimates}, log_likelihood={self.log_likelihood:.7g})"

    def _repr_latex_(self) -> str:
        return self.summary()._repr_latex_()
