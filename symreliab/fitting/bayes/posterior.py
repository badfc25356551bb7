"""The posterior of a law's parameters, and the means and intervals of any expression in them."""

import warnings
from collections.abc import Mapping

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symreliab.codegen.evaluator import lambdify
from symreliab.fitting.bayes.density import LogPosterior
from symreliab.fitting.bayes.grid import INTERVALS, Grid, posterior_grid
from symreliab.fitting.bayes.sampling import Chain, posterior_chain
from symreliab.fitting.estimators.life_data import likelihood_of
from symreliab.fitting.likelihood.parameters import Name, by_name, in_symbols
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.calls import recorded
from symreliab.modelling.domains import COUNT, FRACTION
from symreliab.modelling.execution import entropy_of
from symreliab.modelling.input_laws import input_law
from symreliab.modelling.summary import Summary
from symreliab.modelling.types import Scalar, Seed
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import AccuracyWarning, ModelError, warn_if_inaccurate
from symreliab.symbolic.core.deferred import Deferred

#: A result of the quadrature warns if its estimated relative error is above this. The estimate is the error
#: of a grid half as fine, so it is far above the true one.
WARNING_LEVEL = 1e-3
#: An expression is computed where the posterior has fallen by less than this logarithm: for the mean of a
#: closed form, and otherwise. Kernels are slow at extreme parameters, and a quantile does not need them.
CLOSED_DEPTH, KERNEL_DEPTH = 69.0, 24.0
#: The least tail probability whose quantile lies well within that depth.
LEAST_TAIL = 1e-9
#: A posterior is refused if more than this share of it lies where float64 has no numbers.
LOST_MASS_LIMIT = 0.01


def _checked_lost_mass(density: LogPosterior, rule: Grid | Chain) -> float:
    """The share of the posterior that the rule cannot reach. Too large a share is refused."""
    shares = density.lost_mass(rule.weights.ravel() @ rule.points)
    for name, share in zip(density.likelihood.unknowns.names, shares, strict=True):
        if share > LOST_MASS_LIMIT:
            raise ModelError(
                f"about {share:.0%} of the posterior of {name} lies closer to an end of its range than "
                "floating point can represent, because these data do not outweigh the prior there; "
                "choose a less vague prior, such as a gamma law with a shape of 0.5"
            )
    return float(shares.sum())


class Posterior:
    """What is known of a law's parameters after the data. ``posterior`` makes it.

    Attributes
    ----------
    law : Lifetime
        The law in symbols, from which to build expressions.
    symbols : dict
        Its parameters by name.
    error : float
        For quadrature, the estimated relative error of the posterior's total mass. For sampling, the standard
        error of a mean as a share of the posterior's standard deviation.
    """

    def __init__(self, density: LogPosterior, rule: Grid | Chain) -> None:
        unknowns = density.likelihood.unknowns
        self.law = density.likelihood.family.law
        self.symbols = dict(zip(unknowns.names, unknowns.symbols, strict=True))
        self.error = float(rule.error) + _checked_lost_mass(density, rule)
        self._density, self._rule = density, rule

    def _values(self, expr: Scalar | str, depth: float) -> tuple[Array, float]:
        """An expression at each node, and the depth to which it was computed.

        Deeper nodes copy a near one.
        """
        expression = in_symbols(expr, self.symbols, self.symbols)
        if expression.has(Deferred, sp.Integral, sp.Sum):
            depth = KERNEL_DEPTH
        rule = self._rule
        computed = rule.depths > -depth
        values = np.zeros(computed.shape)
        parameters = self._density.values(rule.points[computed.ravel()])
        values[computed] = lambdify(list(self.symbols.values()), expression)(*parameters.T)
        if not computed.all():
            from scipy.ndimage import distance_transform_edt

            values = values[
                tuple(distance_transform_edt(~computed, return_distances=False, return_indices=True))
            ]
        return values, depth

    def _mean(self, values: Array, depth: float) -> float:
        rule = self._rule
        values = np.where(rule.depths > -depth, values, 0.0)
        if np.isinf(values).any():
            if values.min() == -np.inf and values.max() == np.inf:
                raise ModelError("expr is infinite with both signs, so it has no posterior mean")
            return float(values[np.isinf(values)][0])
        mean, error = rule.mean(values)
        # The shares of the last two layers of the tail show whether the integral has converged there.
        sizes = rule.weights * abs(values)
        outer = sizes[rule.depths < -0.8 * depth].sum()
        inner = sizes[rule.depths < -0.6 * depth].sum() - outer
        if outer > 0.9 * inner > 0 and outer > WARNING_LEVEL * sizes.sum():
            return float(np.sign(np.sum((rule.weights * values)[rule.depths < -0.8 * depth])) * np.inf)
        if isinstance(rule, Grid) and sizes.any():
            warn_if_inaccurate("a posterior mean", (error + outer) / sizes.sum(), WARNING_LEVEL)
        return mean

    def mean(self, expr: Scalar | str) -> float:
        r"""The posterior mean of an expression, which is infinite where its integral diverges.

        .. math:: \mathrm{E}[g] = \int g(\theta) \, \pi(\theta \mid \text{data}) \, d\theta

        The mean of ``law.sf(t)`` is the predictive chance that a new unit survives to t.

        Parameters
        ----------
        expr : expression or str
            Any expression g in ``symbols``, deferred nodes included, or a parameter's name.
        """
        return self._mean(*self._values(expr, CLOSED_DEPTH))

    def standard_deviation(self, expr: Scalar | str) -> float:
        r"""The posterior standard deviation of an expression.

        .. math:: \sqrt{\mathrm{E}[(g - \mathrm{E}[g])^2]}

        Parameters
        ----------
        expr : expression or str
            As in ``mean``.
        """
        values, depth = self._values(expr, CLOSED_DEPTH)
        mean = self._mean(values, depth)
        if np.isinf(mean):
            return np.inf
        unit = abs(mean) or 1.0
        with np.errstate(over="ignore"):
            return unit * float(np.sqrt(self._mean(((values - mean) / unit) ** 2, depth)))

    def _quantiles(self, expr: Scalar | str, shares: Array) -> Array:
        least_tail = LEAST_TAIL if isinstance(self._rule, Grid) else 1 / self._rule.weights.size
        if np.minimum(shares, 1 - shares).min() < least_tail:
            message = (
                f"this posterior resolves tails down to {least_tail:.1g}, so the quantile is too central"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        found, errors = self._rule.quantiles(
            self._values(expr, KERNEL_DEPTH)[0], np.append(shares, [0.25, 0.75])
        )
        if isinstance(self._rule, Grid):
            with np.errstate(invalid="ignore"):
                scales = np.fmax(abs(found[:-2]), np.nan_to_num(found[-1] - found[-2], posinf=0))
                worst = np.max(np.where(errors[:-2] == 0, 0.0, errors[:-2] / scales))
            # The error falls with the fourth power of the step, for which a quarter is a safe allowance.
            warn_if_inaccurate("a posterior quantile", worst / 4, WARNING_LEVEL)
        return found[:-2]

    def quantile(self, expr: Scalar | str, p: float) -> float:
        r"""The value that an expression stays below with a posterior probability p: :math:`P(g \le q) = p`.

        Parameters
        ----------
        expr : expression or str
            As in ``mean``.
        p : float
            A probability between 0 and 1.
        """
        return float(self._quantiles(expr, np.array([FRACTION.number(p, "p")]))[0])

    def credible_interval(self, expr: Scalar | str, *, confidence: float = 0.95) -> tuple[float, float]:
        r"""The interval with equal tails: :math:`P(g < \text{low}) = P(g > \text{high}) = (1 - c) / 2`.

        Parameters
        ----------
        expr : expression or str
            As in ``mean``.
        confidence : float, optional
            The posterior probability c of the interval.
        """
        tail = (1 - FRACTION.number(confidence, "confidence")) / 2
        low, high = self._quantiles(expr, np.array([tail, 1 - tail])).tolist()
        return low, high

    def sample(self, size: int | tuple[int, ...], seed: Seed = None) -> dict[str, Array]:
        """Draws of the parameters from the posterior, by name.

        Parameters
        ----------
        size : int or tuple of int
            The shape of each parameter's array.
        seed : int or numpy.random.Generator, optional
            The source of randomness.
        """
        shape = [int(COUNT.number(length, "size")) for length in np.atleast_1d(size)]
        points = self._rule.sample(int(np.prod(shape)), np.random.default_rng(entropy_of(seed)))
        return {
            name: x.reshape(shape)
            for name, x in zip(self.symbols, self._density.values(points).T, strict=True)
        }

    def summary(self) -> Summary:
        """Each parameter's mean, standard deviation and 95% credible interval."""
        rows = {}
        for name in self.symbols:
            low, high = self.credible_interval(name)
            rows[f"{name}, mean"] = self.mean(name)
            rows[f"{name}, standard deviation"] = self.standard_deviation(name)
            rows[f"{name}, 95% interval from"] = low
            rows[f"{name}, 95% interval to"] = high
        return Summary(f"Posterior of {self.law}", {label: sp.Float(x) for label, x in rows.items()})

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_latex_(self) -> str:
        return self.summary()._repr_latex_()


@recorded
def posterior(
    law: type[Lifetime] | Lifetime,
    times: ArrayLike,
    *,
    prior: Mapping[Name, object],
    observed: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    since: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    covariates: Mapping[Name, ArrayLike] | None = None,
    removals: ArrayLike | None = None,
    seed: Seed = 0,
) -> Posterior:
    r"""The posterior of a law's parameters, given independent priors and life data.

    .. math:: \pi(\theta \mid \text{data}) \propto e^{\ell(\theta)} \prod_j \pi_j(\theta_j)

    Up to three parameters are integrated by quadrature. More are sampled by emcee, which the extra ``mcmc``
    installs. The data need not hold a failure.

    Parameters
    ----------
    law : class or Lifetime
        As in ``fit``.
    times, observed, entry, since, counts, covariates, removals : array_like
        The data, as in ``fit``.
    prior : dict
        A law with a density for each parameter, by symbol or name: a ``Lifetime``, or a SciPy distribution
        for a parameter of either sign. It is cut off where the parameter cannot go.
    seed : int or numpy.random.Generator, optional
        The source of randomness, for more than three parameters.

    Examples
    --------
    Five units have run for 1000 hours each, and none has failed.

    >>> prior = {"rate": sr.Gamma(shape=2, rate=3000)}
    >>> found = sr.posterior(sr.Exponential, [1000] * 5, observed=False, prior=prior)
    >>> round(found.mean("rate"), 10)
    0.00025
    """
    likelihood = likelihood_of(law, times, observed, entry, since, counts, covariates, removals)
    names = likelihood.unknowns.names
    priors = by_name(prior, names, "prior")
    missing = [name for name in names if name not in priors]
    if missing:
        raise ModelError(f"prior must give a law for every parameter, but has none for {', '.join(missing)}")
    density = LogPosterior(likelihood, [input_law(priors[name], f"the prior of {name}") for name in names])
    if len(names) not in INTERVALS:
        return Posterior(density, posterior_chain(density, entropy_of(seed)))
    found = Posterior(density, posterior_grid(density))
    warn_if_inaccurate("the posterior's total mass", found.error, WARNING_LEVEL)
    return found
