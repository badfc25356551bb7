"""Plots of what a fit says about its parameters and its covariates."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy
import sympy as sp

from symreliab.codegen.evaluator import lambdify
from symreliab.fitting.data.records import Records
from symreliab.fitting.likelihood.parameters import Name, by_name, checked_name
from symreliab.fitting.result import Fit
from symreliab.modelling.domains import FRACTION, REAL
from symreliab.numeric.errors import ModelError
from symreliab.plot.drawing import Axes, axes, text, visible_errors_only


def _as_fit(result: object) -> Fit:
    if not isinstance(result, Fit):
        raise ModelError(f"this plot needs a Fit, got {result!r:.80}")
    return result


@visible_errors_only()
def profile_likelihood(result: Fit, name: Name, *, confidence: float = 0.95, ax: Axes | None = None) -> Axes:
    r"""A parameter's profile log-likelihood, :math:`\ell_p(x) - \ell(\hat\theta)`, with its interval.

    Parameters
    ----------
    result : Fit
        The fit.
    name : str or Symbol
        The parameter.
    confidence : float, optional
        That of the interval.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    label = checked_name(name, list(_as_fit(result).parameters), "name")
    best = result.parameters[label]
    low, high = result.confidence_interval(label, confidence=confidence, method="profile")
    drop = scipy.special.chdtri(1, 1 - confidence) / 2
    # An open end of the interval is drawn far from the estimate.
    finite = np.where(np.isinf([low, high]), best + np.array([-9, 9]) * (abs(best) or 1), [low, high])
    ends = (best + 1.35 * (finite - best)).clip(
        *result._unknowns.ends[:, list(result.parameters).index(label)]
    )
    values = np.union1d(np.linspace(ends[0], ends[1], 61), [best])
    ax = axes(ax)
    (line,) = ax.plot(values, result.profile_likelihood(label, values) - result.log_likelihood)
    ax.plot(best, 0, "o", color=line.get_color(), markeredgecolor="black", label=f"Estimate: {best:.4g}")
    note = f"{100 * confidence:g}% interval: {low:.4g} to {high:.4g}"
    ax.plot(finite, [-drop, -drop], "|--", color=line.get_color(), linewidth=1, label=note)
    ax.set(xlabel=text(label), ylabel="Profile log-likelihood, from its top", ylim=(-2 * drop, 0.15 * drop))
    ax.grid(True, alpha=0.25)
    ax.legend()
    return ax


def _draw_lives(ax: Axes, stresses: np.ndarray, records: Records) -> None:
    groups = (records.observed, "o", "Failed"), (~records.observed, "^", "Still working")
    for chosen, marker, label in groups:
        if chosen.any():
            times = records.times[chosen]
            ax.plot(stresses[chosen], times, marker, markersize=4, color="0.3", alpha=0.6, label=label)


@visible_errors_only()
def life_stress(
    result: Fit,
    covariate: Name | None = None,
    *,
    at: Mapping[Name, float] | None = None,
    shares: Sequence[float] = (0.1, 0.5, 0.9),
    confidence: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    r"""The lives in the data against a covariate z, with the fitted quantiles :math:`F^{-1}(p \mid z)`.

    Parameters
    ----------
    result : Fit
        A fit with covariates.
    covariate : Symbol or str, optional
        The one along the horizontal axis; by default the first.
    at : dict, optional
        Values of covariates, such as the conditions of use. The horizontal axis reaches its own, and the
        others are held at theirs, which are by default their medians in the data.
    shares : list of float, optional
        The shares p that have failed.
    confidence : float or None, optional
        That of the band about each quantile.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    likelihood = _as_fit(result)._data("a plot")
    records, symbols = likelihood.records, {symbol.name: symbol for symbol in likelihood.family.covariates}
    if not symbols or result._model is not result.law:
        raise ModelError("this plot needs a Fit to lives with covariates")
    columns = dict(zip(symbols, records.covariates, strict=True))
    names = list(symbols)
    name = names[0] if covariate is None else checked_name(covariate, names, "covariate")
    given = {
        key: REAL.number(value, f"{key} in at") for key, value in by_name(at, list(symbols), "at").items()
    }
    held = {symbols[key]: given.get(key, float(np.median(columns[key]))) for key in symbols if key != name}
    levels = FRACTION.array(shares, "shares").ravel()
    reached = np.append(columns[name], given.get(name, []))
    stress, stresses = symbols[name], np.linspace(reached.min(), reached.max(), 60)
    ax = axes(ax)
    _draw_lives(ax, columns[name], records)
    for share in levels.tolist():
        life = likelihood.family.law.quantile(sp.Rational(f"{share:.12g}")).subs(held)
        lives = lambdify([stress, *result.symbols.values()], life)(stresses, *result.parameters.values())
        (line,) = ax.plot(stresses, lives, label=f"{100 * share:g}% failed")
        if confidence is not None and result._has_standard_errors:
            low, high = result.confidence_band(life, stress, stresses, confidence=confidence)
            ax.fill_between(stresses, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    if name in given:
        ax.axvline(given[name], color="0.5", linestyle=":", linewidth=1)
    ax.set(xlabel=text(name), ylabel="Life", yscale="log")
    ax.grid(True, alpha=0.25)
    ax.legend(title=text(", ".join(f"{symbol} = {value:g}" for symbol, value in held.items())) or None)
    return ax
