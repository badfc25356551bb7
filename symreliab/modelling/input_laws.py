"""Laws for uncertain inputs, such as priors: a ``Lifetime``, or one of SciPy's for a value of either sign."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from symreliab.modelling.model import Model
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError


class InputLaw(NamedTuple):
    """What is needed of a law of an input.

    ``density_source`` gives an object with ``logpdf`` and ``support``.
    """

    quantile: Callable[[Array], Array]
    density_source: Callable[[], object] | None


def _as_floats(quantile: Callable[[Array], Array], p: Array) -> Array:
    return np.asarray(quantile(p), float)


def _described(law: object) -> str:
    """A law as the user typed it, since SciPy's classic laws print only as an address in memory."""
    family = getattr(law, "dist", law)
    if not hasattr(family, "rvs"):
        return f"{law!r:.60}"
    name = getattr(family, "name", type(family).__name__.removesuffix("_frozen").removesuffix("_gen"))
    if family is law:
        return str(name)
    arguments = [str(value) for value in getattr(law, "args", ())]
    arguments += [f"{key}={value}" for key, value in getattr(law, "kwds", {}).items()]
    return f"{name}({', '.join(arguments):.60})"


def input_law(law: object, name: str) -> InputLaw:
    """One interface for the kinds of law. A law with atoms has no density."""
    if isinstance(law, Model) and hasattr(law, "quantile"):
        law._require_numbers(name)
        has_atoms = law._has_atoms()
        return InputLaw(law.quantile, None if has_atoms else law.to_scipy)
    quantile = getattr(law, "icdf", getattr(law, "ppf", None))
    if quantile is None or isinstance(law, type) or not hasattr(law, "support"):
        raise ModelError(
            f"{name} must be a Lifetime or a SciPy distribution of one variable with its parameters, "
            f"such as scipy.stats.norm(0, 1), got {_described(law)}"
        )
    try:
        is_valid = np.ndim(quantile(0.5)) == 0 and np.isfinite(quantile(0.5))
    except TypeError:  # a family whose shapes have not been given
        is_valid = False
    if not is_valid:
        raise ModelError(
            f"{name} must be one SciPy distribution with valid parameters, got {_described(law)}; "
            "give each parameter one number within its range"
        )
    is_discrete = hasattr(law, "pmf") and bool(law.pmf(quantile(0.5)))
    return InputLaw(partial(_as_floats, quantile), None if is_discrete else lambda: law)
