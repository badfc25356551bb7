"""Plots of lifetime laws."""

from collections.abc import Iterator

import numpy as np

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.plot.drawing import (
    Axes,
    Several,
    atom_times,
    axes,
    end_of_axis,
    finish,
    grid,
    height_of,
    labelled,
    late_age,
    visible_errors_only,
)

#: The ages that fewer units than this reach do not set the height of a plot of several laws.
RARELY_REACHED = 1e-3


def _common_end(laws: list[Lifetime]) -> Iterator[float]:
    """Nearly all of the shortest life and most of the others, so that a long tail squeezes nothing."""
    yield 1.1 * min(late_age(law, 0.995) for law in laws)
    yield from (min(1.1 * late_age(law, 0.995), 1.5 * late_age(law, 0.8)) for law in laws)


def _draw_atoms(ax: Axes, law: Lifetime, function: str, color: str) -> None:
    """Draw the impulses of a density or a hazard. An arrow's length is its share of the plot's height."""
    for time, mass in law._atoms():
        time, share = float(time), float(mass)
        if function == "hazard":
            share /= (share + float(law.sf(time))) or 1
        ax.annotate(
            f"{share:.3g}",
            (time, 0),
            (time, 0.08 + 0.85 * share),
            xycoords=ax.get_xaxis_transform(),
            horizontalalignment="center",
            color=color,
            arrowprops={"arrowstyle": "<|-", "color": color, "shrinkB": 0},
        )


@visible_errors_only()
def _curves(
    laws: Several[Lifetime], function: str, y_label: str, until: float | None, ax: Axes | None
) -> Axes:
    """Plot the method of this name for each law."""
    pairs = labelled(laws, Lifetime, "a Lifetime")
    end = end_of_axis(until, _common_end([law for _, law in pairs]))
    ax = axes(ax)
    top = 1.0 if function in ("sf", "cdf") else 0.0
    for label, law in pairs:
        if function in ("pdf", "hazard") and law._is_on_lattice():
            times = atom_times(law, end)
            values = law.pmf(times) if function == "pdf" else law.hazard(times)
            ax.plot(times, values, "o", markersize=3, label=label)
            top = max(top, np.asarray(values).max(initial=0))
            continue
        times = grid(end, atom_times(law, end))
        values = getattr(law, function)(times)
        (line,) = ax.plot(times, np.where(np.isfinite(values), values, np.nan), label=label)
        if len(pairs) > 1:  # the hazard at ages that hardly any unit reaches would flatten the other curves
            values = values[law.sf(times) > RARELY_REACHED]
        top = max(top, height_of(values))
        if function in ("pdf", "hazard"):
            _draw_atoms(ax, law, function, line.get_color())
    return finish(ax, "Age", y_label, end, top)


def density(laws: Several[Lifetime], *, until: float | None = None, ax: Axes | None = None) -> Axes:
    r"""The density :math:`f(t)`. An atom is an arrow, marked with its probability.

    A law on the whole numbers has its probabilities drawn as points.

    Parameters
    ----------
    laws : Lifetime, or list or dict of Lifetime
        Laws with numbers for their parameters.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    return _curves(laws, "pdf", "Density", until, ax)


def survival(laws: Several[Lifetime], *, until: float | None = None, ax: Axes | None = None) -> Axes:
    r"""The survival function :math:`\bar F(t) = P(X > t)`.

    Parameters
    ----------
    laws : Lifetime, or list or dict of Lifetime
        Laws with numbers for their parameters.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    return _curves(laws, "sf", "Survival probability", until, ax)


def hazard(laws: Several[Lifetime], *, until: float | None = None, ax: Axes | None = None) -> Axes:
    r"""The hazard :math:`h(t) = f(t) / \bar F(t)`. An atom is an arrow, marked with its share.

    Parameters
    ----------
    laws : Lifetime, or list or dict of Lifetime
        Laws with numbers for their parameters.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    return _curves(laws, "hazard", "Hazard", until, ax)


def cdf(laws: Several[Lifetime], *, until: float | None = None, ax: Axes | None = None) -> Axes:
    r"""The distribution function :math:`F(t) = P(X \le t)`.

    Parameters
    ----------
    laws, until, ax
        As for ``survival``.
    """
    return _curves(laws, "cdf", "Probability of failure", until, ax)


def cumulative_hazard(laws: Several[Lifetime], *, until: float | None = None, ax: Axes | None = None) -> Axes:
    r"""The cumulative hazard :math:`H(t) = -\log \bar F(t)`.

    Parameters
    ----------
    laws, until, ax
        As for ``survival``.
    """
    return _curves(laws, "cumulative_hazard", "Cumulative hazard", until, ax)


def mean_residual_life(
    laws: Several[Lifetime], *, until: float | None = None, ax: Axes | None = None
) -> Axes:
    r"""The mean residual life :math:`E[X - t \mid X > t]`.

    Parameters
    ----------
    laws, until, ax
        As for ``survival``.
    """
    return _curves(laws, "mean_residual_life", "Mean residual life", until, ax)
