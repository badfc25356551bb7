"""Draws from a posterior in many dimensions, by emcee's ensemble sampler.

References
----------
.. [1] D. Foreman-Mackey, D. W. Hogg, D. Lang and J. Goodman, "emcee: the MCMC hammer", Publications of the
       Astronomical Society of the Pacific 125, 2013.
"""

import warnings

import numpy as np

from symreliab.fitting.bayes.density import LogPosterior
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import AccuracyWarning

#: The least number of walkers. Each step computes half of them in one call, so many cost little more than
#: few.
WALKERS = 96
FIRST_STEPS, MOST_STEPS = 600, 9600
#: The chain is long enough once it spans this many autocorrelation times. The first few are dropped.
TIMES_NEEDED, TIMES_DROPPED = 50, 8


class Chain:
    """Points of equal weight, with the same methods as a ``Grid``.

    Its errors are Monte Carlo standard errors.
    """

    def __init__(self, points: Array) -> None:
        #: The walkers are nearly independent, so the spread among groups of them gives the errors.
        self.groups = 12
        self.points = points.transpose(1, 0, 2).reshape(-1, points.shape[-1])
        self.points = self.points[: len(self.points) // self.groups * self.groups]
        self.weights = np.full(len(self.points), 1 / len(self.points))
        self.depths = np.zeros(len(self.points))
        #: The standard error of a mean, as a share of the posterior's standard deviation.
        self.error = max(self.mean(x)[1] / x.std() for x in self.points.T)

    def mean(self, values: Array) -> tuple[float, float]:
        """The mean of values at the points, and its standard error."""
        means = values.reshape(self.groups, -1).mean(axis=1)
        return float(means.mean()), float(means.std(ddof=1) / np.sqrt(self.groups))

    def quantiles(self, values: Array, shares: Array) -> tuple[Array, Array]:
        """Quantiles of values at the points, and their standard errors."""
        by_group = np.quantile(values.reshape(self.groups, -1), shares, axis=1, method="inverted_cdf")
        with np.errstate(invalid="ignore"):
            errors = by_group.std(axis=1, ddof=1) / np.sqrt(self.groups)
        return np.quantile(values, shares, method="inverted_cdf"), errors

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        """Random points of the chain."""
        return self.points[generator.integers(len(self.points), size=count)]


def posterior_chain(density: LogPosterior, entropy: list[int]) -> Chain:
    """Run the sampler until its chain is long beside its autocorrelation time."""
    try:
        import emcee
    except ImportError as error:
        message = "a posterior of more than three parameters needs emcee: pip install 'symreliab[mcmc]'"
        raise ImportError(message) from error
    centre, covariance = density.normal_approximation()
    factor, generator = np.linalg.cholesky(covariance), np.random.default_rng(entropy)
    walkers = max(WALKERS, 12 * (centre.size // 3 + 1))
    sampler = emcee.EnsembleSampler(
        walkers,
        centre.size,
        lambda points: density(centre + points @ factor.T),
        moves=[(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)],
        vectorize=True,
    )
    start = 0.3 * generator.standard_normal((walkers, centre.size))
    state = emcee.State(start, random_state=np.random.RandomState(entropy).get_state())
    while True:
        with np.errstate(invalid="ignore"):
            state = sampler.run_mcmc(state, sampler.iteration or FIRST_STEPS)
        time = float(sampler.get_autocorr_time(tol=0, discard=sampler.iteration // 5).max())
        if sampler.iteration >= min(TIMES_NEEDED * time, MOST_STEPS):
            break
    if not sampler.iteration >= TIMES_NEEDED * time:
        message = (
            f"the sampler has not mixed in {MOST_STEPS} steps, so the posterior may be far off; "
            "use narrower priors, or a law whose parameters the data can tell apart"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
        time = MOST_STEPS / TIMES_NEEDED
    chain = sampler.get_chain(discard=int(TIMES_DROPPED * time), thin=max(int(time / 4), 1))
    return Chain(centre + chain @ factor.T)
