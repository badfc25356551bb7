"""What all pictures share: their Axes, labels and ranges."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import UnionType
from typing import TYPE_CHECKING, TypeAlias, TypeVar, overload

import numpy as np

from symreliab.lifetimes.base.atoms import families_of, first_and_step
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.laws.abstract import Abstract
from symreliab.modelling.domains import POSITIVE
from symreliab.modelling.model import Model
from symreliab.modelling.tables import as_dict
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = object

Drawn = TypeVar("Drawn")
#: One model, a list of them, or a dict of them by label.
Several: TypeAlias = Drawn | Sequence[Drawn] | Mapping[str, Drawn]

#: How many points a curve has.
POINTS = 500
#: A smaller relative error than this cannot be seen in a plot.
VISIBLE_ERROR = 1e-3
#: A curve has a point this near to each side of a jump, as a share of its time.
BESIDE_JUMP = 1e-9
#: The first point of a curve, as a share of the axis.
FIRST_POINT = 1e-4
#: A law in which fewer units than this ever fail gives no range for an axis.
LEAST_FAILING = 1e-9


@contextmanager
def visible_errors_only() -> Iterator[None]:
    """Warn only of errors that would show in a plot."""
    with collect_errors() as errors:
        yield
    warn_if_inaccurate("a curve", max(errors, default=0.0), VISIBLE_ERROR)


def axes(ax: Axes | None) -> Axes:
    """The given Axes, or those of a new figure."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("symreliab.plot needs matplotlib: pip install 'symreliab[plot]'") from error
    if ax is None:
        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, pyplot.Axes):
        raise ModelError(f"ax must be a matplotlib Axes, got {ax!r:.60}")
    return ax


def text(label: object) -> str:
    """A user's label, which matplotlib must neither read as mathematics nor hide for its underscore."""
    label = str(label).replace("$", r"\$")
    return " " + label if label.startswith("_") else label


def require_numbers(model: Model) -> None:
    """Refuse a model that has symbols or abstract laws."""
    model._require_numbers("a plot")
    parts: list[object] = [model]
    while parts:
        part = parts.pop()
        if isinstance(part, Abstract):
            raise ModelError(f"a plot needs a law with numbers in place of the abstract {part}")
        if isinstance(part, Model):
            parts += part._fields.values()
        elif isinstance(part, tuple):
            parts += part


@overload
def labelled(models: object, kind: type[Drawn], name: str) -> list[tuple[str, Drawn]]: ...
@overload
def labelled(models: object, kind: UnionType | tuple[type, ...], name: str) -> list[tuple[str, Model]]: ...
def labelled(
    models: object, kind: type | UnionType | tuple[type, ...], name: str
) -> Sequence[tuple[str, object]]:
    """One model, a list or a dict of models with numbers, as pairs of a label and a model."""
    models = as_dict(models, "the models")
    if isinstance(models, Mapping):
        pairs = [(text(label), model) for label, model in models.items()]
    elif isinstance(models, (list, tuple)):
        pairs = [(text(f"{model!r:.70}"), model) for model in models]
    else:
        pairs = [("", models)]
    if not pairs or not all(isinstance(model, kind) for _, model in pairs):
        raise ModelError(f"this plot needs {name}, or a dict of them by label; got {models!r:.80}")
    for _, model in pairs:
        require_numbers(model)
    return pairs


def end_of_axis(until: float | None, defaults: Iterable[float]) -> float:
    """The user's end, or else the greatest of the defaults, which are computed only then."""
    return max(defaults) if until is None else POSITIVE.number(until, "until")


def late_age(law: Lifetime, share: float) -> float:
    """The age by which a share of the failures has happened, cut short where the tail is heavy."""
    failing = 1.0
    while not np.isfinite(law.quantile(0.999 * failing)):  # some units never fail
        failing *= 0.9
        if failing < LEAST_FAILING:
            raise ModelError("the law has hardly any failures from which to choose a range; give until")
    return min(law.quantile(share * failing), 6 * law.quantile(0.75 * failing))


def atom_times(law: Lifetime, end: float) -> Array:
    """The times of a law's atoms up to the end of the axis. Of a dense lattice, only the first are given."""
    lattices = [first_and_step(time) for time, _ in families_of(law._atoms())]
    times = np.unique([float(first) + float(step) * np.arange(POINTS) for first, step in lattices])
    return times[(times >= 0) & (times <= end)]


def grid(end: float, jumps: Iterable[float] = ()) -> Array:
    """Times from just after zero, where many densities are infinite, with one on each side of each jump."""
    sides = np.multiply.outer([float(time) for time in jumps], [1 - BESIDE_JUMP, 1 + BESIDE_JUMP]).ravel()
    times = np.union1d(np.linspace(0, end, POINTS + 1), [*sides, end * FIRST_POINT])
    return times[(times > 0) & (times <= end)]


def height_of(values: Array) -> float:
    """The top of a curve, leaving out a pole at either end."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0
    rim = finite.size // 50
    return min(finite.max(), 1.5 * finite[rim : finite.size - rim].max()) or finite.max()


def finish(ax: Axes, x_label: str, y_label: str, end: float, top: float) -> Axes:
    """Label the axes, and set their ranges from zero without cutting off an earlier picture."""
    top = 1.05 * top
    # Limits that have been set belong to an earlier plot on these axes.
    if not ax.get_autoscalex_on():
        end = max(end, ax.get_xlim()[1])
    if not ax.get_autoscaley_on():
        top = max(top, ax.get_ylim()[1])
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.set_xlim(0 if ax.get_xscale() == "linear" else None, end)
    ax.set_ylim(0 if ax.get_yscale() == "linear" else None, top or 1)
    ax.grid(True, alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def dashed_level(ax: Axes, level: float, color: str, label: str = "") -> None:
    """A horizontal line for the limit or the average of a curve."""
    ax.axhline(level, color=color, linestyle="--", linewidth=1, label=label)
