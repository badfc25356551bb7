"""Plots of uncertain results: their distribution, and the inputs that matter most."""

import numpy as np

from symreliab.codegen.evaluator import lambdify
from symreliab.fitting.bayes.posterior import Posterior
from symreliab.fitting.likelihood.parameters import in_symbols
from symreliab.modelling.domains import COUNT
from symreliab.modelling.types import Scalar
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.plot.drawing import Axes, axes, text, visible_errors_only
from symreliab.studies.propagation import Uncertainty

BINS, POSTERIOR_DRAWS = 60, 20_000
#: The share of the samples that is left off each end of the axis.
CUT_OFF = 0.001
#: Positive values that span a greater factor are drawn on a logarithmic axis.
LINEAR_SPAN = 30


def _histogram(ax: Axes | None, values: Array, marks: dict[str, float], label: str) -> Axes:
    """The share of the samples in each bin, with a vertical line for each mark."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        raise ModelError("the result is infinite for every sample, so there is nothing to draw")
    low, high = np.quantile(finite, [CUT_OFF, 1 - CUT_OFF])
    is_wide = low > 0 and high > LINEAR_SPAN * low
    edges = np.geomspace(low, high, BINS + 1) if is_wide else np.histogram_bin_edges([low, high], BINS)
    ax = axes(ax)
    ax.stairs(np.histogram(finite, edges)[0] / values.size, edges, fill=True, alpha=0.5)
    for (name, value), style in zip(marks.items(), (":", "-", "--"), strict=True):
        if np.isfinite(value):
            ax.axvline(value, color="black", linestyle=style, linewidth=1, label=f"{name}: {value:.3g}")
    ax.set(xscale="log" if is_wide else "linear", xlabel=label, ylabel="Probability of the bin")
    ax.legend()
    return ax


def _as_uncertainty(result: object) -> Uncertainty:
    if not isinstance(result, Uncertainty):
        raise ModelError(f"this plot needs the result of propagate, got {result!r:.80}")
    return result


def uncertainty(result: Uncertainty, *, ax: Axes | None = None) -> Axes:
    """The histogram of an uncertain result, with its mean and its 5% and 95% quantiles.

    Parameters
    ----------
    result : Uncertainty
        What ``propagate`` gave.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    spread = _as_uncertainty(result)
    marks = {"5%": spread.quantile(0.05), "Mean": spread.mean(), "95%": spread.quantile(0.95)}
    return _histogram(ax, spread.values, marks, "Result")


def sensitivity(result: Uncertainty, *, top: int = 15, ax: Axes | None = None) -> Axes:
    """Bars for the total Sobol indices of the inputs that matter most, with two standard errors.

    Parameters
    ----------
    result : Uncertainty
        What ``propagate`` gave.
    top : int, optional
        How many inputs to show.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    indices, errors = _as_uncertainty(result).sensitivity(), result.sensitivity_error()
    shown = sorted(indices, key=indices.__getitem__)[-int(COUNT.number(top, "top")) :]
    ax = axes(ax)
    lengths, margins = [indices[x] for x in shown], [2 * errors[x] for x in shown]
    ax.barh(range(len(shown)), lengths, xerr=margins, tick_label=[text(x) for x in shown])
    ax.set(xlabel="Total Sobol index")
    return ax


@visible_errors_only()
def posterior(result: Posterior, expr: Scalar | str, *, ax: Axes | None = None) -> Axes:
    """The posterior of an expression as a histogram, with its median and its 95% credible interval.

    Parameters
    ----------
    result : Posterior
        What ``posterior`` gave.
    expr : expression or str
        An expression in the parameters, or a parameter's name.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    if not isinstance(result, Posterior):
        raise ModelError(f"this plot needs a Posterior, got {result!r:.80}")
    function = lambdify(list(result.symbols.values()), in_symbols(expr, result.symbols, result.symbols))
    low, high = result.credible_interval(expr)
    marks = {"2.5%": low, "Median": result.quantile(expr, 0.5), "97.5%": high}
    label = text(expr) if len(str(expr)) < 40 else "Value"
    return _histogram(ax, function(*result.sample(POSTERIOR_DRAWS, seed=0).values()), marks, label)
