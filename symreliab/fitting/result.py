"""The result of a fit. Its methods check their arguments, and leave the work to ``inference``."""

import math
from concurrent.futures import Executor
from functools import cached_property
from typing import Protocol, cast

import numpy as np
import scipy
import sympy as sp
from numpy.typing import ArrayLike

from symreliab.fitting.data.records import Records
from symreliab.fitting.estimators.methods import METHODS
from symreliab.fitting.estimators.product_limit import product_limit
from symreliab.fitting.inference.delta import Curve, interval_within, principal_moves
from symreliab.fitting.inference.goodness import GoodnessOfFit, goodness_of_fit
from symreliab.fitting.inference.percentiles import percentile_interval
from symreliab.fitting.inference.profile import Profile, extremes
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.parameters import Name, Unknowns, checked_name, in_symbols
from symreliab.fitting.likelihood.search import Centred, Maximum
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import COUNT, FRACTION, REAL, Domain
from symreliab.modelling.execution import Execution, entropy_of
from symreliab.modelling.model import Model
from symreliab.modelling.summary import Summary
from symreliab.modelling.types import Scalar, Seed
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.inputs import as_expression, as_symbol

_REPLICATIONS = Domain("a whole number from 1 to 1e7", 1, 1e7, open_above=False, integer=True)
_NO_VARIABLE = sp.Dummy(real=True)

#: A float with more digits than this was computed, and not typed.
TYPED_DIGITS = 12
#: An expression without a slope is constant if it stays the same this many standard deviations away.
CONSTANT_REACH = 4


class Estimable(Protocol):
    """A law, a process, or a function of the period that gives a law."""

    def subs(self, values: dict[sp.Symbol, Scalar]) -> "Estimable":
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
    method : str
        The criterion by which ``fit`` estimated.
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
        centred: Centred | None = None,
        *,
        records: Records | None = None,
        squared_error: float | None = None,
        likelihood: Likelihood | None = None,
        units: float = math.nan,
        method: str = "likelihood",
    ) -> None:
        self.method = method
        if held is None:
            held = np.zeros(values.size, bool)
        self._best = Maximum(values, covariance, log_likelihood, held, centred)
        self._model, self._unknowns, self._likelihood = law, unknowns, likelihood
        self._records = records
        self._units = records.units if records else units
        self.law = cast(Lifetime, getattr(law, "lifetime", law))
        self.log_likelihood, self.squared_error = float(log_likelihood), squared_error
        self.parameters = dict(zip(unknowns.names, values.tolist(), strict=True))
        self.symbols = dict(zip(unknowns.names, unknowns.symbols, strict=True))
        self.on_bounds = {unknowns.names[n]: float(values[n]) for n in held.nonzero()[0]}
        if getattr(self.law, "_nested", ()) or self.on_bounds:
            # Only such estimates can give an invalid law. Building it now reports that at once.
            _ = self.model

    @cached_property
    def model(self) -> Model:
        """What was fitted, with the estimates in it: the law or, from ``fit_repairs``, the process."""
        try:
            estimates = {self.symbols[name]: sp.Float(x) for name, x in self.parameters.items()}
            return cast(Model, self._model.subs(estimates))
        except ModelError as error:
            raise ModelError(f"the best parameters, {self.parameters}, give no valid law: {error}") from None

    @property
    def lifetime(self) -> Lifetime:
        """The fitted law. Covariates stay in it as symbols."""
        return cast(Lifetime, getattr(self.model, "lifetime", self.model))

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
        """The estimates' covariance, in the order of ``parameters``, for large samples.

        For the likelihood and the product of spacings it is the inverse observed information, and for the
        other methods a sandwich formula. An estimate on a bound counts as fixed, and has zeros.
        """
        slopes = self._unknowns.slopes(self._best.values)
        with np.errstate(over="ignore", under="ignore"):  # the variance of a huge parameter may be infinite
            return self._best.required_covariance() * slopes * slopes[:, None]

    @property
    def _has_standard_errors(self) -> bool:
        return self._best.covariance is not None and not self.on_bounds

    @property
    def _name(self) -> str:
        return str(self._model).partition("(")[0]

    def _data(self, purpose: str) -> Likelihood:
        if self._likelihood is None:
            raise ModelError(
                f"{purpose} needs the ages of units, but this fit is to counts of failures by period"
            )
        return self._likelihood

    def _of_lives(self, purpose: str) -> Likelihood:
        if self.squared_error is not None:
            raise ModelError(f"{purpose} needs a maximum of the likelihood; give the bins to fit, with since")
        return self._data(purpose)

    def _maximised(self, purpose: str) -> Likelihood:
        if self.method != "likelihood":
            raise ModelError(
                f"{purpose} needs a maximum of the likelihood, but this fit is by {self.method!r}; "
                "its intervals are by the method 'delta' or 'bootstrap'"
            )
        return self._of_lives(purpose)

    def _curve(
        self, expr: Scalar | str, variable: sp.Symbol = _NO_VARIABLE, places: ArrayLike = 0.0
    ) -> Curve:
        """An expression in this fit's own symbols and one variable. Other symbols are matched by name."""
        expression = in_symbols(expr, {**self.symbols, variable.name: variable}, self.symbols)
        # A number with all of float64's digits is an estimate, whose interval would have no width.
        estimated = any(float(f"{float(x):.{TYPED_DIGITS}g}") != float(x) for x in expression.atoms(sp.Float))
        if estimated and expression.free_symbols <= {variable}:
            raise ModelError(
                f"expr has no parameter in it: {expression}; build it from the fit's law, not its lifetime"
            )
        return Curve(expression, variable, np.ravel(places), self._unknowns, self._best.values)

    def _moves(self, curve: Curve) -> Array:
        """The changes of the estimates that the delta method follows."""
        for name in self.on_bounds:
            if curve.expression.has(self.symbols[name]):
                raise ModelError(
                    f"{name} lies on its bound, where the normal approximation fails; "
                    f"confidence_interval({name!r}, method='profile') gives its interval"
                )
        return principal_moves(self._best)

    def _error(self, curve: Curve) -> float:
        """The standard error of an expression at one place."""
        if not curve.expression.free_symbols:
            return 0.0
        moves = self._moves(curve)
        estimate = curve.estimates[0]
        if not np.isfinite(estimate):
            raise ModelError(f"expr is {estimate} at the estimates, so it has no standard error")
        error = curve.errors(moves)[0]
        if np.isfinite(error):
            return float(error)
        if np.ptp(curve.envelope(CONSTANT_REACH * moves)):
            raise ModelError(
                "expr has no slope in the parameters, so the delta method does not apply; "
                "for an interval, try method='bootstrap'"
            )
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

    def p_value(self, expr: Scalar | str, value: float = 0.0) -> float:
        r"""Wald's two-sided test of whether an expression in the parameters has a given value.

        .. math:: p = 2 \Phi(-|g(\hat\theta) - g_0| / \sigma_g)

        Parameters
        ----------
        expr : expression or str
            An expression g in ``symbols``, or a parameter's name.
        value : float, optional
            The value :math:`g_0` under the null hypothesis.

        Examples
        --------
        >>> result = sr.fit(sr.Weibull, [12, 25, 31, 38, 44, 47, 60, 71, 93, 140])
        >>> round(result.p_value(sp.log(result.symbols["shape"])), 3)
        0.03
        """
        curve = self._curve(expr)
        error = self._error(curve)
        if not error:
            raise ModelError(f"expr does not depend on the parameters, so there is nothing to test: {expr}")
        return float(2 * scipy.special.ndtr(-abs(curve.estimates[0] - REAL.number(value, "value")) / error))

    def _null_values(self) -> dict[str, float]:
        """For each coefficient of a regression, the value at which it has no effect."""
        unknowns = self._unknowns
        if not (self._records and self._records.covariates):
            return {}
        return {
            name: 0.0 for name, real in zip(unknowns.names, unknowns.real, strict=True) if real
        } | unknowns.neutral

    def _wald(self, curve: Curve, margins: Array, bounds: tuple[float, float] | None) -> Array:
        """The ends of Wald's intervals, on the scale that the expression's range or ``bounds`` sets."""
        estimates, unknowns = curve.estimates, self._unknowns
        if bounds is None:
            ends = interval_within(estimates, margins, *curve.ranges())
            if curve.expression in unknowns.symbols:
                return ends.clip(*unknowns.ends[:, unknowns.symbols.index(curve.expression)])
            return ends
        if np.shape(bounds) == (2,):
            low, high = (float(as_expression(end, "bounds")) for end in bounds)
            inside = (low < estimates) & (estimates < high)
            if inside[margins > 0].all():
                return interval_within(estimates, margins, low, high)
        raise ModelError(f"bounds must be a pair on either side of the estimate {estimates}, got {bounds}")

    def _profile(self, name: str) -> Profile:
        position = self._unknowns.names.index(name)
        return Profile(self._maximised("a profile"), self._best, position)

    def confidence_interval(
        self,
        expr: Scalar | str,
        *,
        confidence: float = 0.95,
        bounds: tuple[float, float] | None = None,
        method: str = "delta",
        seed: Seed = None,
        replications: int = 999,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> tuple[float, float]:
        r"""An interval for an expression g in the parameters. That of a constant is that constant.

        By the delta method it is :math:`g \exp(\pm z \sigma_g / g)` for a positive quantity, the same on the
        scale of log-odds for a probability, and :math:`g \pm z \sigma_g` otherwise. By the profile
        likelihood, which keeps nearer to its confidence in small samples, it is

        .. math:: \{g(\theta) : 2 (\ell(\hat\theta) - \ell(\theta)) \le z^2\}

        By the bootstrap it runs between two percentiles of g, over samples that are drawn from the fitted
        law with the data's censoring and are each fitted afresh by the same method.

        Parameters
        ----------
        expr : expression or str
            Any expression in ``symbols``, deferred nodes included, or a parameter's name.
        confidence : float, optional
            The chance that the interval covers the truth.
        bounds : pair of float, optional
            For the delta method, the range that the quantity cannot leave; either end may be infinite.
            By default it is found by moving each parameter far from its estimate.
        method : {"delta", "profile", "bootstrap"}, optional
            The kind of interval. The profile needs a fit by maximum likelihood.
        seed, replications, executor, progress : optional
            For the bootstrap, as in ``goodness_of_fit``.

        Examples
        --------
        >>> result = sr.fit(sr.Weibull, [12, 25, 31, 38, 44, 47, 60, 71, 93, 140])
        >>> np.round(result.confidence_interval("shape", method="profile"), 3)
        array([0.981, 2.548])
        """
        if method not in ("delta", "profile", "bootstrap"):
            raise ModelError(f"method must be 'delta', 'profile' or 'bootstrap', got {method!r}")
        z, curve = _normal_quantile(confidence), self._curve(expr)
        if method == "bootstrap":
            count = int(_REPLICATIONS.number(replications, "replications"))
            run = count, entropy_of(seed), Execution(executor, progress)
            return percentile_interval(
                self.method, self._of_lives("a bootstrap"), curve, float(confidence), *run
            )
        with np.errstate(all="ignore"):
            if method == "profile" and curve.expression.is_Symbol:
                with collect_errors():
                    return self._profile(curve.expression.name).interval(z * z / 2)
            error = self._error(curve)
            if not error:
                low = high = curve.estimates[0]
            elif method == "profile":
                low, high = extremes(self._maximised("a profile"), self._best, curve, z * z / 2)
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
        irregular = np.isnan(errors)
        if irregular.any():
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
        label = checked_name(name, unknowns.names, "name")
        position = unknowns.names.index(label)
        low, high = unknowns.ends[:, position]
        if np.any((given < low) | (given > high)):
            raise ModelError(f"the values of {label} must lie from {low:g} to {high:g}, got {given}")
        heights = np.empty(given.size)
        with np.errstate(all="ignore"), collect_errors():
            profile = self._profile(label)
            points = unknowns.point(np.outer(given, np.ones(len(self.symbols))))
            places = points[:, position].clip(*profile.ends)
            # The nearest values come first, so that each search starts from a solved neighbour.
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
        count = int(_REPLICATIONS.number(replications, "replications"))
        execution = Execution(executor, progress)
        likelihood = self._of_lives("goodness of fit")
        return goodness_of_fit(self.method, likelihood, self._best, count, entropy_of(seed), execution)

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
        moves = principal_moves(self._best)
        shape = [int(COUNT.number(length, "size")) for length in np.atleast_1d(size)]
        shifts = np.random.default_rng(entropy_of(seed)).standard_normal((*shape, len(moves))) @ moves
        with np.errstate(divide="ignore", over="ignore"):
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
        """The estimates, their standard errors and 95% intervals, and the quality of the fit.

        In a fit with covariates, each coefficient also has the p-value of its having no effect.
        """
        rows: dict[str, float] = {}
        for name, value in self.parameters.items():
            if name in self.on_bounds:
                rows[f"{name}, on its bound"] = value
                continue
            rows[name] = value
            if self._best.covariance is not None:
                low, high = self.confidence_interval(name)
                rows[f"{name}, standard error"] = self.standard_error(name)
                rows[f"{name}, 95% interval from"] = low
                rows[f"{name}, 95% interval to"] = high
                if name in self._null_values():
                    rows[f"{name}, p-value"] = self.p_value(name, self._null_values()[name])
        if self.squared_error is not None:
            rows["squared error"] = self.squared_error
        rows |= {"log-likelihood": self.log_likelihood, "AIC": self.aic, "BIC": self.bic}
        method = METHODS[self.method] if self.squared_error is None else "Least squares"
        return Summary(f"{method} fit of {self._model}", {label: sp.Float(x) for label, x in rows.items()})

    def __repr__(self) -> str:
        estimates = []
        for name, value in self.parameters.items():
            note = " (on its bound)" if name in self.on_bounds else ""
            estimates.append(f"{name}={value:.7g}{note}")
        return f"Fit({', '.join(estimates)}, log_likelihood={self.log_likelihood:.7g})"

    def _repr_latex_(self) -> str:
        return self.summary()._repr_latex_()
