"""The uncertainty of a result whose inputs are uncertain, by randomised quasi-Monte Carlo.

The inputs are the quantiles of their laws at the points of a Sobol sequence. The sequence is scrambled
several times independently, and the spread among those replicates gives the standard errors.

References
----------
.. [1] A. B. Owen, "Scrambled net variance for integrals of smooth functions", Annals of Statistics 25, 1997.
.. [2] A. Saltelli and others, "Variance based sensitivity analysis of model output: design and estimator for
       the total sensitivity index", Computer Physics Communications 181, 2010.
"""

import math
import warnings
from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np
import scipy
import sympy as sp

from symreliab.codegen.evaluator import lambdify
from symreliab.faults.tree import FaultTree
from symreliab.fitting.likelihood.parameters import Name, by_name, checked_name
from symreliab.modelling.domains import FRACTION, Domain
from symreliab.modelling.execution import entropy_of
from symreliab.modelling.input_laws import InputLaw, input_law
from symreliab.modelling.summary import Summary
from symreliab.modelling.types import Scalar, Seed
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import AccuracyWarning, ModelError
from symreliab.studies.probabilities import event_probabilities, recognised_probabilities
from symreliab.symbolic.core.inputs import as_expression, without_indexed

REPLICATES = 16
#: The most numbers that the samples of all inputs may hold, which take 800 MB.
NUMBER_LIMIT = 10**8
#: SciPy's Sobol sequence has 21,201 dimensions, and the sensitivities need two for each input.
INPUT_LIMIT = 10_600
#: The sensitivities take one sample for each input. Each is as large as this total allows.
SENSITIVITY_EVALUATIONS, LEAST_SENSITIVITY_SIZE = 2**19, 1024
#: The errors of the sensitivities come from their spread among so many parts of the sample.
SENSITIVITY_PARTS = 8
_SIZE = Domain("a whole number from 64 to 2**24", 64, 2**24, open_above=False, integer=True)


class _Model:
    """A result as a function of points in the unit cube."""

    def __init__(
        self,
        expression: sp.Expr,
        laws: dict[sp.Symbol, InputLaw],
        probabilities: list[sp.Expr] | None,
        clip: bool,
    ) -> None:
        self.expression, self.clip = expression, clip
        self.symbols, self.laws = list(laws), list(laws.values())
        self.function = lambdify(self.symbols, expression)
        self._given_probabilities = probabilities

    def at(self, inputs: Array) -> Array:
        """The result for each row of inputs."""
        try:
            values = self.function(*inputs.T)
        except ModelError as error:
            raise ModelError(
                f"expr cannot be computed for a sample of its inputs: {error}; "
                "choose laws that give only values at which it is defined"
            ) from None
        if np.iscomplexobj(values):
            raise ModelError(f"expr must be real, got {str(self.expression)[:80]}")
        return values

    @cached_property
    def probabilities(self) -> list[sp.Expr]:
        if self._given_probabilities is not None:
            return self._given_probabilities
        medians = np.array([law.quantile(np.array([0.5]))[0] for law in self.laws])
        return recognised_probabilities(self.expression, self.symbols, self.at, medians)

    def inputs(self, points: Array) -> Array:
        """The inputs at each row of points. No probability among them lies outside 0 to 1."""
        inputs = np.array([law.quantile(p) for law, p in zip(self.laws, points.T, strict=True)])
        if self._given_probabilities is None and inputs.min() >= 0 and inputs.max() <= 1:
            return inputs.T
        columns = dict(zip(self.symbols, inputs, strict=True))
        for probability in self.probabilities:
            if probability.is_Symbol and self.clip:
                np.clip(columns[probability], 0, 1, out=columns[probability])
        for probability in self.probabilities:
            symbols = list(probability.free_symbols)
            is_input = probability.is_Symbol
            values = (
                columns[probability]
                if is_input
                else lambdify(symbols, probability)(*map(columns.get, symbols))
            )
            outside = (values < 0) | (values > 1)
            if outside.any():
                advice = "pass clip=True to hold it there, or " if is_input else ""
                raise ModelError(
                    f"{probability} is a probability, but {outside.mean():.2%} of its samples lie outside "
                    f"0 to 1, such as {values[outside][0]:.4g}; {advice}truncate the law of its input"
                )
        return inputs.T


def _sobol_points(dimension: int, size: int, seed: np.random.SeedSequence) -> Array:
    """Scrambled Sobol points, moved to the middles of their cells so that none is 0."""
    sequence = scipy.stats.qmc.Sobol(dimension, rng=np.random.default_rng(seed))
    return sequence.random(size) + 2.0 ** -(sequence.bits + 1)


def _standard_deviation(values: Array) -> float:
    """The sample's standard deviation, scaled so that the squares neither overflow nor underflow."""
    unit = float(abs(values).max())
    if not 0 < unit < np.inf:
        return unit
    return unit * float((values / unit).std(ddof=1))


class Uncertainty:
    """The distribution of a result. ``propagate`` makes it.

    Attributes
    ----------
    values : ndarray
        The result for each sample of the inputs.
    inputs : dict
        The samples of each input, by symbol.
    """

    def __init__(self, model: _Model, size: int, entropy: list[int], keys: list[sp.Expr]) -> None:
        self._model, self._entropy, self._keys = model, entropy, keys
        seeds = np.random.SeedSequence(entropy, spawn_key=(0,)).spawn(REPLICATES)
        inputs = model.inputs(
            np.vstack([_sobol_points(len(keys), size // REPLICATES, seed) for seed in seeds])
        )
        self.values = model.at(inputs)
        self.inputs = dict(zip(keys, inputs.T, strict=True))

    def mean(self) -> float:
        r"""The mean of the result, :math:`\mathrm{E}[Y]`."""
        return float(self.values.mean())

    def standard_deviation(self) -> float:
        r"""The standard deviation of the result, :math:`\sqrt{\operatorname{Var} Y}`."""
        return _standard_deviation(self.values)

    def quantile(self, p: float) -> float:
        r"""The value that the result stays below with a probability p: :math:`P(Y \le q) = p`.

        Parameters
        ----------
        p : float
            A probability between 0 and 1.
        """
        share = FRACTION.number(p, "p")
        tail = min(share, 1 - share)
        if tail * self.values.size < 1:
            message = (
                f"a tail of {tail:.2g} lies beyond all {self.values.size} samples, so the quantile is too "
                "central; raise the size"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return float(np.quantile(self.values, share, method="inverted_cdf"))

    def standard_error(self, p: float | None = None) -> float:
        """The error that sampling leaves in the mean or, given p, in that quantile.

        Parameters
        ----------
        p : float, optional
            A probability between 0 and 1.
        """
        replicates = self.values.reshape(REPLICATES, -1)
        if p is None:
            figures = replicates.mean(axis=1)
        else:
            figures = np.quantile(replicates, FRACTION.number(p, "p"), axis=1, method="inverted_cdf")
        return _standard_deviation(figures) / math.sqrt(REPLICATES)

    @cached_property
    def _indices(self) -> dict[str, Array]:
        """The Sobol indices, and their standard errors from their spread among parts of the sample."""
        model, count = self._model, len(self._keys)
        affordable = 2 ** int(math.log2(max(SENSITIVITY_EVALUATIONS / count, LEAST_SENSITIVITY_SIZE)))
        size = min(affordable, self.values.size)
        points = _sobol_points(2 * count, size, np.random.SeedSequence(self._entropy, spawn_key=(1,)))
        first, second = model.inputs(points[:, :count]), model.inputs(points[:, count:])
        results = [model.at(first), model.at(second)]
        for position in range(count):
            mixed = first.copy(order="F")
            mixed[:, position] = second[:, position]
            results.append(model.at(mixed))
        unit = abs(np.array(results)).max()
        if unit == np.inf:
            raise ModelError(
                "the result is infinite for some inputs, so it has no variance, and no sensitivities"
            )

        def indices(values: Array) -> Array:
            parts = {"f_A": values[None, 0], "f_B": values[None, 1], "f_AB": values[2:, None]}
            found = scipy.stats.sobol_indices(func=parts, n=values.shape[1])
            return np.reshape([found.total_order, found.first_order], (2, count))

        scaled = np.array(results) / (unit or 1)
        by_part = [indices(part.copy()) for part in np.split(scaled, SENSITIVITY_PARTS, axis=1)]
        errors = np.std(by_part, axis=0, ddof=1) / math.sqrt(SENSITIVITY_PARTS)
        total, first_order = indices(scaled)
        return {"total": total, "first": first_order, "total_error": errors[0], "first_error": errors[1]}

    def _by_input(self, order: str, suffix: str) -> dict[sp.Symbol, float]:
        if order not in ("total", "first"):
            raise ModelError(f"order must be 'total' or 'first', got {order!r}")
        return dict(zip(self._keys, self._indices[order + suffix].tolist(), strict=True))

    def sensitivity(self, order: str = "total") -> dict[sp.Symbol, float]:
        r"""Each input's Sobol index: the share of the result's variance that is due to it.

        .. math:: S_i = \frac{\operatorname{Var} \mathrm{E}[Y \mid X_i]}{\operatorname{Var} Y}, \qquad
            T_i = \frac{\mathrm{E} \operatorname{Var}[Y \mid X_j, j \ne i]}{\operatorname{Var} Y}

        Parameters
        ----------
        order : {"total", "first"}, optional
            The total index :math:`T_i`, which counts the input's interactions with others, or :math:`S_i`.
        """
        return self._by_input(order, "")

    def sensitivity_error(self, order: str = "total") -> dict[sp.Symbol, float]:
        """The error that sampling leaves in each index of ``sensitivity``, which takes the same argument."""
        return self._by_input(order, "_error")

    def summary(self) -> Summary:
        """The mean, the standard deviation and three quantiles, with their standard errors."""
        rows = {"mean": self.mean(), "mean, standard error": self.standard_error()}
        rows["standard deviation"] = self.standard_deviation()
        for p in (0.05, 0.5, 0.95):
            rows[f"{p:.0%} quantile"] = self.quantile(p)
            rows[f"{p:.0%} quantile, standard error"] = self.standard_error(p)
        title = f"Uncertainty of a result, from {self.values.size} samples"
        return Summary(title, {label: sp.Float(value) for label, value in rows.items()})

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_latex_(self) -> str:
        return self.summary()._repr_latex_()


def propagate(
    expr: Scalar | FaultTree,
    laws: Mapping[Name, object],
    *,
    size: int = 16384,
    seed: Seed = None,
    probabilities: Collection[Name] | FaultTree | None = None,
    clip: bool = False,
) -> Uncertainty:
    r"""The distribution of a result whose inputs are independent random variables.

    .. math:: Y = g(X_1, \dots, X_d), \qquad X_i = Q_i(U_i)

    :math:`Q_i` is the quantile function of an input's law, and the :math:`U` are scrambled Sobol points.

    Parameters
    ----------
    expr : expression or FaultTree
        Any result, deferred nodes included. A tree stands for the probability of its top event.
    laws : dict
        A law for each symbol of the result, by symbol or name: a ``Lifetime`` or a SciPy distribution.
    size : int, optional
        The number of samples, which is rounded up to a power of two.
    seed : int or numpy.random.Generator, optional
        The source of randomness.
    probabilities : list of Symbol, or FaultTree, optional
        The inputs that are probabilities, or the tree whose events' probabilities they are. By default they
        are read from the form of the result, which shows them in a + b - a b but cannot in a b.
    clip : bool, optional
        Whether a sampled probability outside 0 to 1 is moved to the nearer end. By default it is refused.

    Examples
    --------
    >>> rate = sp.Symbol("rate", positive=True)
    >>> failed = sr.Exponential(rate=rate).cdf(1000)
    >>> spread = sr.propagate(failed, {rate: sr.LogNormal(median=1e-5, error_factor=3)}, seed=1)
    >>> round(spread.quantile(0.95), 3)
    0.03
    """
    if isinstance(expr, FaultTree):
        probabilities = expr if probabilities is None else probabilities
        expr = expr.probability()
    expression, restore = without_indexed(as_expression(expr, "expr"))
    symbols = {symbol.name: symbol for symbol in sp.ordered(expression.free_symbols)}
    if len(symbols) < len(expression.free_symbols):
        raise ModelError("expr has two symbols of one name, with different assumptions; use one for both")
    if not isinstance(laws, Mapping) and not hasattr(laws, "items"):
        raise ModelError(f"laws must be a dict from symbols to laws, got {laws!r:.60}")
    # An input that the result has lost, such as an event that no cut set holds, is allowed. It has
    # no effect.
    keys = {str(getattr(key, "name", key)): key for key, _ in laws.items()}
    symbols |= {name: key for name, key in keys.items() if name not in symbols and isinstance(key, sp.Symbol)}
    given = by_name(laws, list(symbols), "laws")
    missing = [name for name in symbols if name not in given]
    if missing or not given:
        raise ModelError(
            f"laws must give a law for every symbol of expr, but has none for {missing or 'any'}"
        )
    count = 2 ** math.ceil(math.log2(_SIZE.number(size, "size")))
    if len(given) > INPUT_LIMIT or count * len(given) > NUMBER_LIMIT:
        raise ModelError(
            f"{count} samples of {len(given)} inputs are past the limits of {NUMBER_LIMIT:.0e} numbers and "
            f"{INPUT_LIMIT} inputs; lower the size, or give numbers for some inputs"
        )
    inputs = {symbols[name]: input_law(law, f"the law of {name}") for name, law in given.items()}
    chances = None
    if isinstance(probabilities, FaultTree):
        chances = [without_indexed(x)[0] for x in event_probabilities(probabilities)]
        chances = [x for x in chances if x.free_symbols <= inputs.keys()]
    elif isinstance(probabilities, (list, tuple, set, frozenset)):
        chances = [symbols[checked_name(key, list(symbols), "probabilities")] for key in probabilities]
    elif probabilities is not None:
        raise ModelError(f"probabilities must be a list of symbols or a FaultTree, got {probabilities!r:.60}")
    model = _Model(expression, inputs, chances, bool(clip))
    return Uncertainty(model, count, entropy_of(seed), [restore.get(symbol, symbol) for symbol in inputs])
