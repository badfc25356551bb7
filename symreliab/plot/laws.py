"""Pictures of lifetime laws and of fits."""

from collections.abc import Iterator

import numpy as np

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.plot.drawing import (
    Axes,
    Several,
    axes,
    end_of_axis,
    finish,
    grid,
    height_of,
    labelled,
    late_age,
    to_the_eye,
)


def _common_end(laws: list[Lifetime]) -> Iterator[float]:
    """Nearly all of the shortest life and most of the others, so that a long tail squeezes nothing."""
    yield 1.1 * min(late_age(law, 0.995) for law in laws)
    yield from (min(1.1 * late_age(law, 0.995), 1.5 * late_age(law, 0.8)) for law in laws)


@to_the_eye()
def _curves(
    laws: Several[Lifetime], function: str, y_label: str, until: float | None, ax: Axes | None
) -> Axes:
    pairs = labelled(laws, Lifetime, "a Lifetime")
    end = end_of_axis(until, _common_end([law for _, law in pairs]))
    ax, top = axes(ax), 0.0
    for label, law in pairs:
        atoms = [(float(time), float(mass)) for time, mass in law._atoms()]
        times = grid(end, [time for time, _ in atoms])
        values = getattr(law, function)(times)
        (line,) = ax.plot(times, np.where(np.isfinite(values), values, np.nan), label=label)
        # The hazard at ages that hardly any unit reaches would flatten the other curves.
        reached = values[(law.sf(times) > 1e-3) | (len(pairs) == 1)]
        top = max(top, 1.0 if function == "sf" else height_of(reached))
        for time, mass in atoms if function != "sf" else ():
            # An impulse has no height, so its arrow is drawn as that share of the picture's.
            share = mass if function == "pdf" else mass / ((mass + law.sf(time)) or 1)
            ax.annotate(
                f"{share:.3g}",
                (time, 0),
                (time, 0.08 + 0.85 * share),
                xycoords=ax.get_xaxis_transform(),
                horizontalalignment="center",
                color=line.get_color(),
                arrowprops={"arrowstyle": "<|-", "color": line.get_color(), "shrinkB": 0},
            )
    return finish(ax, "Age", y_label, end, top)


def density(laws: Several[Lifetime], *, until: float | None = None, ax: Axes | None = None) -> Axes:
    r"""The density :math:`f(t)`. An atom is an arrow, marked with its probability.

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
