"""Plots of fits against their data."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import scipy
import sympy as sp

from symreliab.fitting.data.records import Records
from symreliab.fitting.estimators.product_limit import product_limit
from symreliab.fitting.inference.comparison import labelled_fits
from symreliab.fitting.inference.goodness import obstacle, residuals
from symreliab.fitting.result import Fit
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.laws.named import Exponential, LogLogistic, LogNormal
from symreliab.modelling.tables import as_dict
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.plot.drawing import (
    Axes,
    Several,
    atom_times,
    axes,
    end_of_axis,
    finish,
    grid,
    labelled,
    text,
    visible_errors_only,
)
from symreliab.plot.laws import density

#: Data with more combinations of covariates than this are not drawn one combination at a time.
LEVEL_LIMIT = 10
#: For each paper, the height of a probability, and the probability at a height.
PAPERS: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "weibull": (lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y))),
    "lognormal": (lambda p: scipy.special.ndtri(p), lambda y: scipy.special.ndtr(y)),
    "loglogistic": (lambda p: scipy.special.logit(p), lambda y: scipy.special.expit(y)),
}
TICKS = (1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999)

#: A step of the Kaplan-Meier estimate that is lower than this is rounding, and is no failure.
LEAST_STEP = 1e-9
#: Probabilities are kept this far from 0 and 1, and heights within this reach, so that both stay finite.
PAPER_MARGIN, PAPER_REACH = 1e-15, 50


class _Level(NamedTuple):
    """The units that share their covariates."""

    label: str
    records: Records
    values: dict[sp.Symbol, float]


def fits_by_label(fits: Several[Fit]) -> dict[str, Fit]:
    """One fit, or several to the same lives, by label."""
    fits = as_dict(fits, "fits")
    if not isinstance(fits, (Fit, Mapping, list, tuple)):
        raise ModelError(f"this plot needs a Fit, or a dict of them by label; got {fits!r:.80}")
    named = labelled_fits({"Fitted law": fits} if isinstance(fits, Fit) else fits)
    if any(result._model is not result.law for result in named.values()):
        raise ModelError("this plot needs a Fit to lives; for repaired units draw plot.expected_count")
    return {text(label): result for label, result in named.items()}


def _levels(result: Fit) -> list[_Level]:
    """The data by combination of covariates; nothing if there are too many."""
    likelihood = result._data("a plot")
    records, symbols = likelihood.records, likelihood.family.covariates
    if not symbols:
        return [_Level("", records, {})]
    rows, position = np.unique(records.covariates, axis=1, return_inverse=True)
    if rows.shape[1] > LEVEL_LIMIT:
        return []
    levels = []
    for number, row in enumerate(rows.T):
        values = dict(zip(symbols, row.tolist(), strict=True))
        label = text(", ".join(f"{symbol} = {value:g}" for symbol, value in values.items()))
        levels.append(_Level(label, records.part(position.ravel() == number), values))
    return levels


def _pooled(fits: dict[str, Fit]) -> Records:
    """The data, for a plot that has no place for covariates."""
    if any(result.lifetime.free_symbols for result in fits.values()):
        raise ModelError("this plot has no place for covariates; draw plot.probability_plot")
    return next(iter(fits.values()))._data("a plot").records


def _estimate(records: Records) -> tuple[Array, Array]:
    """The Kaplan-Meier estimate, which stays at one where nothing has failed."""
    if not records.failures:
        return records.times.max(keepdims=True), np.ones(1)
    return product_limit(records)


def _curves(fits: dict[str, Fit], level: _Level, number: int) -> Iterator[tuple[Fit, dict[str, str]]]:
    """Each fit with its line's style. Colours tell levels apart if there are any, and else the fits."""
    for position, (label, result) in enumerate(fits.items()):
        if not result.lifetime.free_symbols <= level.values.keys():
            raise ModelError(
                f"the fits in one plot must have the covariates of the first, but {label} has more"
            )
        if not level.label:
            yield result, {"label": label, "color": f"C{position}"}
            continue
        name = f"{level.label}, {label}" if len(fits) > 1 else level.label
        dashes = ("-", "--", ":", "-.")[position % 4]
        yield result, {"label": name, "color": f"C{number}", "linestyle": dashes}


def _shade(
    ax: Axes,
    result: Fit,
    function: Callable,
    level: _Level,
    times: Array,
    confidence: float | None,
    color: str,
) -> None:
    """The band of a function of the law, if the fit has one."""
    if confidence is not None and result._has_standard_errors:
        t = sp.Dummy("time", positive=True)
        curve = function(result.law, t).subs(level.values)
        low, high = result.confidence_band(curve, t, times, confidence=confidence)
        ax.fill_between(times, low, high, color=color, alpha=0.15, linewidth=0)


@visible_errors_only()
def fit(
    fits: Several[Fit], *, confidence: float | None = None, until: float | None = None, ax: Axes | None = None
) -> Axes:
    r"""Fitted survival functions :math:`\bar F(t)` against the Kaplan-Meier estimate.

    With covariates, each of their combinations has its own colour.

    Parameters
    ----------
    fits : Fit, or list or dict of Fit
        Fits to the same data.
    confidence : float, optional
        If given, each curve has a band with this confidence.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    named = fits_by_label(fits)
    levels = _levels(next(iter(named.values())))
    if not levels:
        raise ModelError(f"the covariates have over {LEVEL_LIMIT} combinations; draw plot.probability_plot")
    estimates = [_estimate(level.records) for level in levels]
    # The axis ends with the data, or sooner if only a few units last much longer than the rest.
    reaches = (
        min(times[-1], 2 * times[shares > 0.01].max(initial=0) or np.inf) for times, shares in estimates
    )
    end, ax = end_of_axis(until, (1.05 * reach for reach in reaches)), axes(ax)
    for number, (level, (times, shares)) in enumerate(zip(levels, estimates, strict=True)):
        color, label = (f"C{number}", "") if level.label else ("0.2", "Kaplan-Meier")
        if level.records.intervals[0].size:  # the estimate says nothing about times within an interval
            ax.plot(times, shares, "o", markersize=4, color=color, label=label and f"{label} (Turnbull)")
        else:
            ax.step(np.append(0, times), np.append(1, shares), where="post", color=color, label=label)
        for result, style in _curves(named, level, number):
            law = result.lifetime.subs(level.values)
            ages = grid(end, atom_times(law, end))
            ax.plot(ages, law.sf(ages), **style)
            _shade(ax, result, Lifetime.sf, level, ages[::5], confidence, style["color"])
    return finish(ax, "Age", "Survival probability", end, 1.0)


@visible_errors_only()
def histogram(
    fits: Several[Fit], *, bins: int | None = None, until: float | None = None, ax: Axes | None = None
) -> Axes:
    r"""Fitted densities over a histogram of the data.

    A bar from a to b has the area :math:`\hat S(a) - \hat S(b)`, so censoring and truncation are allowed for.

    Parameters
    ----------
    fits : Fit, or list or dict of Fit
        Fits to the same data, without covariates.
    bins : int, optional
        The number of bars. Grouped data keep their own bins by default.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    named = fits_by_label(fits)
    records = _pooled(named)
    times, shares = product_limit(records)
    if bins is None and not records.exact.times.size and times.size <= 60:
        edges = np.unique([*records.intervals[0], *times])
    elif bins is None or (isinstance(bins, int) and 0 < bins <= 10_000):
        edges = np.linspace(0, times[-1], 1 + (bins or int(np.clip(2 * records.failures ** (1 / 3), 4, 50))))
    else:
        raise ModelError(f"bins must be a whole number from 1 to 10,000, got {bins!r}")
    left = np.append(1, shares)[np.searchsorted(times, edges, "right") * (edges > 0)]
    heights, ax = -np.diff(left) / np.diff(edges), axes(ax)
    ax.stairs(heights, edges, fill=True, color="0.85", label="Data")
    laws = {label.replace(r"\$", "$"): result.lifetime for label, result in named.items()}
    density(laws, until=end_of_axis(until, [1.1 * edges[-1]]), ax=ax)
    ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * heights.max()))
    return ax


def _positions(records: Records) -> tuple[Array, Array]:
    """Where failures are drawn: halfway up each step of the estimate, or at its top after an interval."""
    times, shares = _estimate(records)
    before = np.append(1, shares[:-1])
    failed = 1 - (shares if records.intervals[0].size else (before + shares) / 2)
    shown = (shares < before - LEAST_STEP) & (failed < 1 - LEAST_STEP) & (times > 0)
    return times[shown], failed[shown]


def _draw_residuals(ax: Axes, fits: dict[str, Fit]) -> list[Array]:
    """Each fit's cumulative hazards, which should follow the standard exponential law."""
    heights = []
    for label, result in fits.items():
        likelihood = result._data("a plot")
        reason = obstacle(likelihood)
        if reason:
            raise ModelError(
                f"the covariates have too many combinations to draw, and {reason} give no residuals"
            )
        hazards = residuals(likelihood, result._best.values)
        times, failed = _positions(
            Records(hazards, likelihood.records.observed, counts=likelihood.records.counts)
        )
        ax.plot(times, failed, ".", label=label)
        heights.append(failed)
    ages = np.geomspace(-np.log1p(-min(map(min, heights)) / 2), 8)
    ax.plot(ages, Exponential(rate=1).cdf(ages), color="0.2", label="If the model holds")
    return heights


def _draw_levels(
    ax: Axes, fits: dict[str, Fit], levels: list[_Level], confidence: float | None
) -> list[Array]:
    """Draw the failures and the fitted lines of each level, and return the heights of the failures."""
    points = [_positions(level.records) for level in levels]
    seen = np.concatenate([*(times for times, _ in points), *(level.records.times for level in levels)])
    ages = np.geomspace(seen[seen > 0].min() / 1.5, seen.max() * 1.5, 120)
    for number, (level, (times, failed)) in enumerate(zip(levels, points, strict=True)):
        ax.plot(times, failed, "o", markersize=4, color=f"C{number}" if level.label else "0.2", zorder=3)
        for result, style in _curves(fits, level, number):
            ax.plot(ages, result.lifetime.subs(level.values).cdf(ages), **style)
            if len(fits) == 1:
                _shade(ax, result, Lifetime.cdf, level, ages, confidence, style["color"])
    ax.set_xlim(ages[0], ages[-1])
    return [failed for _, failed in points]


def _set_paper(ax: Axes, paper: str) -> None:
    height, share = PAPERS[paper]

    def forward(p: Array) -> Array:
        return height(np.clip(p, PAPER_MARGIN, 1 - PAPER_MARGIN))

    def inverse(y: Array) -> Array:
        return share(y.clip(-PAPER_REACH, PAPER_REACH))

    ax.set_xscale("log")
    ax.set_yscale("function", functions=(forward, inverse))


@visible_errors_only()
def probability_plot(
    fits: Several[Fit], *, paper: str | None = None, confidence: float | None = 0.95, ax: Axes | None = None
) -> Axes:
    r"""The share that has failed against age, on paper that makes a family of laws straight.

    On Weibull paper the height is :math:`\log(-\log(1 - F))`, and the age is on a logarithmic axis. A failure
    is drawn halfway up its step of the Kaplan-Meier estimate. With covariates, each of up to ten combinations
    has its own line; with more, the units' fitted cumulative hazards are drawn against the exponential law.

    Parameters
    ----------
    fits : Fit, or list or dict of Fit
        Fits to the same data.
    paper : {"weibull", "lognormal", "loglogistic"}, optional
        By default that of the first law, if it is one of these, and else Weibull's.
    confidence : float or None, optional
        That of the band about a single fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    named = fits_by_label(fits)
    first = next(iter(named.values()))
    levels = _levels(first)
    own = {LogNormal: "lognormal", LogLogistic: "loglogistic"}.get(type(first.law)) if levels else None
    paper = paper or own or "weibull"
    if paper not in list(PAPERS):
        raise ModelError(f"paper must be one of {', '.join(PAPERS)}, got {paper!r}")
    ax = axes(ax)
    _set_paper(ax, paper)
    drawn = np.concatenate(
        _draw_levels(ax, named, levels, confidence) if levels else _draw_residuals(ax, named)
    )
    low, high = drawn.min(initial=0.1) / 2, 1 - (1 - drawn.max(initial=0.5)) / 2
    ticks = [tick for tick in TICKS if low <= tick <= high]
    ax.set_yticks(ticks, [f"{100 * tick:g}%" for tick in ticks])
    ax.set(ylim=(low, high), xlabel="Age" if levels else "Fitted cumulative hazard", ylabel="Share failed")
    ax.grid(True, which="both", alpha=0.25)
    if 4 < ax.get_xlim()[1] / ax.get_xlim()[0] < 1000:  # matplotlib's own labels would overlap, or be too few
        ax.xaxis.get_major_locator().set_params(subs=(1, 2, 5))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
    ax.legend()
    return ax


def _time_on_test(law: Lifetime, shares: Array) -> Array:
    inner = law.restricted_mean(law.quantile(shares[1:-1])) / float(law.mean())
    return np.concatenate([[0], inner, [1]])


@visible_errors_only()
def total_time_on_test(models: Several[Fit] | Several[Lifetime], *, ax: Axes | None = None) -> Axes:
    r"""The scaled total time on test of laws, or of fits with their data.

    .. math:: \varphi(p) = \int_0^{F^{-1}(p)} \bar F(t)\,dt \Big/ E[X]

    It is concave where the hazard rises, and convex where it falls. If the last unit is censored, the first
    fit supplies the part of the data's mean that lies beyond it.

    Parameters
    ----------
    models : Lifetime or Fit, or a list or dict of either
        Laws, or fits to the same data without covariates.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    models = as_dict(models, "models")
    found: list[object] = [models]
    if isinstance(models, Mapping):
        found = list(models.values())
    elif isinstance(models, (list, tuple)):
        found = list(models)
    if any(isinstance(model, Fit) for model in found):
        named = fits_by_label(models)  # type: ignore[arg-type]
        records = _pooled(named)
        laws = [(label, result.lifetime) for label, result in named.items()]
    else:
        records = None
        laws = labelled(models, Lifetime, "a Lifetime or a Fit")
    if any(float(law.mean()) == np.inf for _, law in laws):
        raise ModelError("the total time on test needs a finite mean, and this law has none")
    ax, shares = axes(ax), np.linspace(0, 1, 201)
    ax.plot([0, 1], [0, 1], color="0.6", linewidth=1, linestyle=":")
    if records is not None:
        times, left = product_limit(records)
        lived = np.cumsum(np.append(1, left[:-1]) * np.diff(times, prepend=0))
        beyond = left[-1] * laws[0][1].mean_residual_life(float(times[-1])) if left[-1] else 0
        ax.plot(
            np.append(0, 1 - left),
            np.append(0, lived) / (lived[-1] + beyond),
            ".-",
            color="0.2",
            label="Data",
        )
    for label, law in laws:
        ax.plot(shares, _time_on_test(law, shares), label=label)
    return finish(ax, "Share failed", "Scaled total time on test", 1.0, 1.0)
