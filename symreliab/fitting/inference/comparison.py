"""Several fits to the same data, ranked by an information criterion.

References
----------
.. [1] K. P. Burnham and D. R. Anderson, "Model Selection and Multimodel Inference", 2nd edition,
       Springer, 2002.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from symreliab.fitting.inference.goodness import distances
from symreliab.fitting.inference.resampling import obstacle
from symreliab.fitting.result import Fit
from symreliab.modelling.tables import as_dict, latex_table, text_table
from symreliab.numeric.errors import ModelError

_FORMATS = {"parameters": "d", "weight": ".3f", "KS": ".4f", "CvM": ".4f", "AD": ".4f"}


@dataclass(frozen=True, repr=False)
class Comparison:
    """A table of fits, the best first. ``compare`` makes it.

    Attributes
    ----------
    fits : dict
        The fits by label.
    rows : dict
        For each label, a dict of the table's entries by heading.
    """

    fits: dict[str, Fit]
    rows: dict[str, dict[str, float]]

    @property
    def best(self) -> Fit:
        """The fit with the lowest criterion."""
        return next(iter(self.fits.values()))

    def _cells(self) -> list[list[str]]:
        body = [
            [label, *(format(value, _FORMATS.get(heading, ".2f")) for heading, value in row.items())]
            for label, row in self.rows.items()
        ]
        return [["", *next(iter(self.rows.values()))], *body]

    def __repr__(self) -> str:
        return text_table(self._cells())

    def latex(self) -> str:
        """The table as an ``array`` environment, for use in display mathematics."""
        return latex_table(self._cells())

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def labelled_fits(fits: Mapping[str, Fit] | Iterable[Fit]) -> dict[str, Fit]:
    """Fits to the same data, by label. Those in a list are named after their laws."""
    fits = as_dict(fits, "fits")
    found: list[Fit] = []
    if isinstance(fits, Mapping):
        found = list(fits.values())
    elif isinstance(fits, Iterable):
        found = list(fits)
    if not found or not all(isinstance(result, Fit) for result in found):
        raise ModelError(
            f"fits must be a list of results of fit, or a dict of them by label; got {fits!r:.80}"
        )
    names = [str(label) for label in fits] if isinstance(fits, Mapping) else [one._name for one in found]
    labels = [name if names.count(name) == 1 else f"{name} {n}" for n, name in enumerate(names, 1)]
    records = [result._data("a comparison").records for result in found]
    for label, other in zip(labels[1:], records[1:], strict=True):
        if not records[0].same_lives(other):
            raise ModelError(
                f"the fits must be to the same data, but those of {labels[0]} and {label} differ"
            )
    return dict(zip(labels, found, strict=True))


def compare(fits: Mapping[str, Fit] | Iterable[Fit], *, criterion: str = "aic") -> Comparison:
    r"""Rank fits to the same data by an information criterion I.

    The table has each fit's log-likelihood, AIC and BIC, its weight

    .. math:: w_i = e^{-I_i / 2} \Big/ \sum_j e^{-I_j / 2}

    and, where they are defined for all, the three statistics of ``GoodnessOfFit``.

    Parameters
    ----------
    fits : list of Fit, or dict from labels to Fit
        The rivals.
    criterion : {"aic", "bic"}, optional
        What ranks them.

    Examples
    --------
    >>> hours = [12, 25, 31, 38, 44, 47, 60, 71, 93, 140]
    >>> table = sr.compare([sr.fit(law, hours) for law in (sr.Exponential, sr.Weibull, sr.LogNormal)])
    >>> list(table.fits)
    ['LogNormal', 'Weibull', 'Exponential']
    """
    if criterion not in ("aic", "bic"):
        raise ModelError(f"criterion must be 'aic' or 'bic', got {criterion!r}")
    ranked = dict(sorted(labelled_fits(fits).items(), key=lambda pair: getattr(pair[1], criterion)))
    scores = np.array([getattr(result, criterion) for result in ranked.values()])
    weights = np.exp((scores[0] - scores) / 2)
    rows: dict[str, dict[str, float]] = {}
    testable = not any(obstacle(result._data("a comparison")) for result in ranked.values())
    for (label, result), weight in zip(ranked.items(), (weights / weights.sum()).tolist(), strict=True):
        rows[label] = {"parameters": len(result.parameters), "log-likelihood": result.log_likelihood}
        rows[label] |= {"AIC": result.aic, "BIC": result.bic, "weight": weight}
        if testable:
            statistics = distances(result._data("a comparison"), result._best.values).tolist()
            rows[label] |= dict(zip(("KS", "CvM", "AD"), statistics, strict=True))
    return Comparison(ranked, rows)
