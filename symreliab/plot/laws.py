"""Pictures of lifetime laws and of fits."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from symreliab.lifetimes.base import Lifetime
from symreliab.numeric.errors import ModelError
from symreliab.plot.drawing import (
    Axes,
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
def _curves(laws: Any, function: str, y_label: str, until: Any, ax: Axes | None) -> Axes:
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


def density(laws: Any, *, until: float | None = None, ax: Axes | None = None) -> Axes:
    """The density f(t) of a law, or of a dict of laws. An atom is an arrow, marked with its probability."""
    return _curves(laws, "pdf", "Density", until, ax)


def survival(laws: Any, *, until: float | None = None, ax: Axes | None = None) -> Axes:
    """The survival function P(X > t) of a law, or of a dict of laws."""
    return _curves(laws, "sf", "Survival probability", until, ax)


def hazard(laws: Any, *, until: float | None = None, ax: Axes | None = None) -> Axes:
    """The hazard h(t) of a law, or of a dict of laws. An atom is an arrow, marked with its share."""
    return _curves(laws, "hazard", "Hazard", until, ax)


@to_the_eye()
def fit(fits: Any, *, until: float | None = None, ax: Axes | None = None) -> Axes:
    """A fitted survival function, or a dict of fits to the same data, against the Kaplan-Meier estimate."""
    results = fits if isinstance(fits, Mapping) else {"Fitted law": fits}
    if not results or not all(hasattr(result, "kaplan_meier") for result in results.values()):
        raise ModelError(f"this picture needs a Fit, or a dict of them by label; got {fits!r:.80}")
    first = next(iter(results.values()))
    times, shares = first.kaplan_meier()
    end = end_of_axis(until, [1.05 * min(times[-1], 2 * times[shares > 0.01].max(initial=0) or np.inf)])
    ax = axes(ax)
    if first._records.intervals[0].size:  # the estimate says nothing about times within an interval
        ax.plot(times, shares, "o", markersize=4, color="0.2", label="Kaplan-Meier (Turnbull)")
    else:
        ax.step(np.append(0, times), np.append(1, shares), where="post", color="0.2", label="Kaplan-Meier")
    laws = {label: result.lifetime for label, result in results.items()}
    return survival(laws, until=end, ax=ax)
