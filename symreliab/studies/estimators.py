"""A Monte Carlo study of estimators: their bias, mean squared error and coverage.

References
----------
.. [1] T. P. Morris, I. R. White and M. J. Crowther, "Using simulation studies to evaluate statistical
       methods", Statistics in Medicine 38, 2019. The Monte Carlo errors are those given there.
"""

import math
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from symreliab.fitting.estimators.methods import check_method, estimate_near
from symreliab.fitting.likelihood.family import family_of
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.parameters import Name, as_family, by_name, checked_name
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import FRACTION, Domain
from symreliab.modelling.execution import Execution, entropy_of
from symreliab.modelling.tables import latex_table, text_table
from symreliab.modelling.types import Seed
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.studies.plans import Plan, plan_for

if TYPE_CHECKING:
    from pandas import DataFrame

_SIZE = Domain("a whole number from 1 to 1e6", 1, 1e6, open_above=False, integer=True)
_REPLICATIONS = Domain("a whole number from 2 to 1e7", 2, 1e7, open_above=False, integer=True)
#: How many samples make one piece of work, and how many units it may hold.
CHUNK_SIZE, CHUNK_UNITS = 50, 10**6
MEASURES = {"bias": "bias", "mean_squared_error": "MSE", "coverage": "coverage"}
_ANY = object()


class Cell(NamedTuple):
    """One setting of a study."""

    size: int
    censoring: str
    method: str


def _outcome(method: str, likelihood: Likelihood, truth: Array, z: float) -> Array:
    """The estimates for one sample, and whether each one's interval covers the truth. NaN marks a failure."""
    outcome = np.full((2, truth.size), np.nan)
    try:
        likelihood.records.with_failures()
        best = estimate_near(method, likelihood, truth)
    except ModelError:
        return outcome
    outcome[0] = best.values
    if best.covariance is not None:
        point = likelihood.unknowns.point
        with np.errstate(divide="ignore", invalid="ignore"):
            outcome[1] = abs(point(best.values) - point(truth)) <= z * np.sqrt(best.covariance.diagonal())
    return outcome


def _replicate(
    law: Lifetime,
    truth: Array,
    methods: Sequence[str],
    z: float,
    plan: Plan,
    seed: np.random.SeedSequence,
    count: int,
) -> Array:
    """The outcomes of some samples, by sample and method. Every method sees the same samples."""
    family = family_of(law, ())
    true_law = law.subs(dict(zip(family.unknowns.symbols, truth.tolist(), strict=True)))
    samples = plan.samples(true_law, np.random.default_rng(seed), count)
    likelihoods = (Likelihood(family, records, family.unknowns) for records in samples)
    return np.array(
        [[_outcome(method, likelihood, truth, z) for method in methods] for likelihood in likelihoods]
    )


def _mean_with_error(values: Array) -> tuple[float, float]:
    known = values[~np.isnan(values)]
    if known.size < 2:
        return float(known[0]) if known.size else math.nan, math.nan
    with np.errstate(over="ignore", invalid="ignore"):
        return float(known.mean()), float(known.std(ddof=1) / np.sqrt(known.size))


class Study:
    """The results of a simulation study. ``study`` makes it, and it prints as a table.

    The methods that pick one figure take ``method``, ``size`` and ``censoring``. Each may be left out if the
    study has only one. A measure is taken over the fits that succeeded.

    Attributes
    ----------
    truth : dict
        The true parameters by name.
    replications : int
        The number of samples in each setting.
    """

    def __init__(self, truth: dict[str, float], replications: int, outcomes: dict[Cell, Array]) -> None:
        self.truth, self.replications, self._outcomes = truth, replications, outcomes

    def _cell(self, method: str | None, size: int | None, censoring: object) -> Cell:
        cells = [
            cell for cell in self._outcomes if method in (None, cell.method) and size in (None, cell.size)
        ]
        if censoring is not _ANY:
            labels = {
                n: censoring if isinstance(censoring, str) else plan_for(censoring, n).label
                for n, *_ in cells
            }
            cells = [cell for cell in cells if cell.censoring == labels[cell.size]]
        if len(cells) == 1:
            return cells[0]
        choices = []
        for field in Cell._fields:
            values = list(dict.fromkeys(getattr(cell, field) for cell in cells or self._outcomes))
            if len(values) > 1 or not cells:
                choices.append(f"{field} from {values}")
        problem = "several settings match" if cells else "the study has no such setting"
        raise ModelError(f"{problem}: choose {'; '.join(choices)}")

    def _measure(self, measure: str, name: Name, cell: Cell) -> tuple[float, float]:
        label = checked_name(name, list(self.truth), "the call")
        estimates, covered = self._outcomes[cell][:, :, list(self.truth).index(label)].T
        if measure == "coverage":
            return _mean_with_error(covered)
        errors = estimates - self.truth[label]
        with np.errstate(over="ignore"):
            return _mean_with_error(errors if measure == "bias" else errors**2)

    def bias(
        self, name: Name, *, method: str | None = None, size: int | None = None, censoring: object = _ANY
    ) -> float:
        r"""The mean error of a parameter's estimates, :math:`\mathrm{E}[\hat\theta] - \theta`.

        Parameters
        ----------
        name : str or Symbol
            The parameter.
        method, size, censoring : optional
            The setting, as it was given to ``study``.
        """
        return self._measure("bias", name, self._cell(method, size, censoring))[0]

    def mean_squared_error(
        self, name: Name, *, method: str | None = None, size: int | None = None, censoring: object = _ANY
    ) -> float:
        r""":math:`\mathrm{E}[(\hat\theta - \theta)^2]` for a parameter. The arguments are as for ``bias``."""
        return self._measure("mean_squared_error", name, self._cell(method, size, censoring))[0]

    def coverage(
        self, name: Name, *, method: str | None = None, size: int | None = None, censoring: object = _ANY
    ) -> float:
        """The share of the delta method's intervals that hold the truth.

        The arguments are as for ``bias``.
        """
        return self._measure("coverage", name, self._cell(method, size, censoring))[0]

    def monte_carlo_error(
        self,
        measure: str,
        name: Name,
        *,
        method: str | None = None,
        size: int | None = None,
        censoring: object = _ANY,
    ) -> float:
        """The standard error of a figure, which comes from the finite number of replications.

        Parameters
        ----------
        measure : {"bias", "mean_squared_error", "coverage"}
            The figure.
        name, method, size, censoring
            As for ``bias``.
        """
        if measure not in MEASURES:
            raise ModelError(f"measure must be one of {', '.join(map(repr, MEASURES))}, got {measure!r}")
        return self._measure(measure, name, self._cell(method, size, censoring))[1]

    def estimates(
        self, name: Name, *, method: str | None = None, size: int | None = None, censoring: object = _ANY
    ) -> Array:
        """A parameter's estimate from each sample, with NaN for a failed fit.

        The arguments are as for ``bias``.
        """
        position = list(self.truth).index(checked_name(name, list(self.truth), "the call"))
        return self._outcomes[self._cell(method, size, censoring)][:, 0, position].copy()

    def _failed(self, cell: Cell) -> int:
        return int(np.isnan(self._outcomes[cell][:, 0, 0]).sum())

    def failed_fits(
        self, *, method: str | None = None, size: int | None = None, censoring: object = _ANY
    ) -> int:
        """How many samples gave no estimate in a setting, which is chosen as for ``bias``."""
        return self._failed(self._cell(method, size, censoring))

    @property
    def rows(self) -> list[dict[str, str | float]]:
        """The table, as a dict of its entries by heading for each setting and parameter."""
        rows = []
        for cell in self._outcomes:
            for name in self.truth:
                row: dict[str, str | float] = {**cell._asdict(), "parameter": name}
                for measure in MEASURES:
                    row[measure], row[f"{measure}_error"] = self._measure(measure, name, cell)
                rows.append(row | {"failed_fits": self._failed(cell)})
        return rows

    def to_pandas(self) -> "DataFrame":
        """The table as a pandas ``DataFrame``, with the columns of ``rows``."""
        from pandas import DataFrame

        return DataFrame(self.rows)

    def _cells(self, in_latex: bool) -> tuple[list[list[str]], int]:
        """The table as text, with Monte Carlo errors in parentheses, and the number of label columns."""
        rows = self.rows
        labels = [key for key in (*Cell._fields, "parameter") if any(row[key] != "none" for row in rows)]
        cells = [[*labels, *MEASURES.values(), "failed fits"]]
        for row in rows:
            figures = [f"{row[measure]:.4g} ({row[f'{measure}_error']:.2g})" for measure in MEASURES]
            if in_latex:
                figures = [_in_latex(figure) for figure in figures]
            cells.append([*(str(row[key]) for key in labels), *figures, str(row["failed_fits"])])
        return cells, len(labels)

    def __repr__(self) -> str:
        title = f"{self.replications} replications, with Monte Carlo standard errors in parentheses"
        return f"{title}\n{text_table(*self._cells(in_latex=False))}"

    def latex(self) -> str:
        """The table as an ``array`` environment, for use in display mathematics."""
        return latex_table(*self._cells(in_latex=True))

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def _in_latex(figure: str) -> str:
    with_powers = re.sub(
        r"e([+-]\d+)", lambda match: rf"\times 10^{{{int(match[1])}}}", figure.replace(" ", r"\ ")
    )
    return with_powers.replace("nan", r"\text{--}").replace("inf", r"\infty")


def _several(value: object, name: str) -> list:
    """One choice or a sequence of them, as a list."""
    choices = list(value) if isinstance(value, (list, tuple, range, np.ndarray)) else [value]
    if not choices:
        raise ModelError(f"{name} must not be empty")
    return choices


def study(
    law: type[Lifetime] | Lifetime,
    truth: Mapping[Name, float],
    *,
    size: int | Sequence[int],
    methods: str | Sequence[str] = "likelihood",
    censoring: Mapping[str, object] | Sequence[Mapping[str, object] | None] | None = None,
    replications: int = 1000,
    confidence: float = 0.95,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Study:
    r"""Compare estimators on samples that are simulated from a law with known parameters.

    .. math:: \text{bias} = \frac{1}{R} \sum_r (\hat\theta_r - \theta), \qquad
        \text{MSE} = \frac{1}{R} \sum_r (\hat\theta_r - \theta)^2

    Every combination of size, censoring and method is one setting. Each fit climbs from the true values, and
    searches as ``fit`` does only if that finds no peak. A fit that fails is counted, and shown in the table.

    Parameters
    ----------
    law : class or Lifetime
        As in ``fit``.
    truth : dict
        The value of each parameter, by symbol or name.
    size : int or list of int
        The number of units on test.
    methods : str or list of str, optional
        The methods of ``fit``. All of them see the same samples.
    censoring : dict or list, optional
        ``None`` for complete samples, ``{"time": end}`` to stop at a time, ``{"count": r}`` to stop at the
        r-th failure or, for a float up to 1.0, at that share of the units, and ``{"removals": [...]}`` to
        withdraw so many units after each failure.
    replications : int, optional
        The number R of samples in each setting.
    confidence : float, optional
        That of the intervals whose coverage is counted.
    seed : int or numpy.random.Generator, optional
        The source of randomness.
    executor : concurrent.futures.Executor, optional
        Where the samples are fitted. The numbers do not depend on it.
    progress : bool, optional
        Whether to show a bar. By default a long run shows one in a terminal or a notebook.

    Examples
    --------
    >>> table = sr.study(sr.Exponential, {"rate": 1}, size=10, replications=200, seed=1)
    >>> abs(table.bias("rate") - 1 / 9) < 3 * table.monte_carlo_error("bias", "rate")
    True
    """
    model = as_family(law)
    unknowns = family_of(model, ()).unknowns
    given = by_name(truth, unknowns.names, "truth")
    missing = [name for name in unknowns.names if name not in given]
    if missing:
        raise ModelError(
            f"truth must give a value for every parameter, but has none for {', '.join(missing)}"
        )
    pairs = zip(unknowns.names, unknowns.domains, strict=True)
    values = {name: domain.number(given[name], f"the true {name}") for name, domain in pairs}
    names = list(dict.fromkeys(map(check_method, _several(methods, "methods"))))
    if names != ["likelihood"] and model._atoms():
        raise ModelError("a law with atoms can be studied only by the method 'likelihood'")
    sizes = dict.fromkeys(int(_SIZE.number(n, "size")) for n in _several(size, "size"))
    settings = list(
        dict.fromkeys((n, plan_for(plan, n)) for n in sizes for plan in _several(censoring, "censoring"))
    )
    count = int(_REPLICATIONS.number(replications, "replications"))
    z = -float(scipy.special.ndtri((1 - FRACTION.number(confidence, "confidence")) / 2))

    entropy, pieces, owners = entropy_of(seed), [], []
    for n, plan in settings:
        chunk = int(np.clip(CHUNK_UNITS // n, 1, CHUNK_SIZE))
        for start in range(0, count, chunk):
            # The seed depends on the size alone, so a setting's numbers do not change when others are added.
            pieces.append(
                (plan, np.random.SeedSequence(entropy, spawn_key=(n, start)), min(chunk, count - start))
            )
            owners.append((n, plan.label))
    work = partial(_replicate, model, np.array(list(values.values())), names, z)
    chunks: dict[tuple[int, str], list[Array]] = {}
    results = Execution(executor, progress).map(work, pieces, len(pieces), "study")
    for owner, found in zip(owners, results, strict=True):
        chunks.setdefault(owner, []).append(found)
    outcomes = {
        Cell(*owner, method): np.concatenate(found)[:, position]
        for owner, found in chunks.items()
        for position, method in enumerate(names)
    }
    return Study(values, count, outcomes)
