"""A table of a model's main results."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symreliab.numeric.errors import NoSteadyStateError
from symreliab.symbolic.core.abstract_functions import latex_text, safe_latex
from symreliab.symbolic.core.deferred import Deferred


def _forms(value: sp.Expr) -> list[sp.Expr]:
    """A formula and, where it says more, its value."""
    if not value.is_number or value.is_Integer or value.is_infinite:
        return [value]
    number = sp.Float(float(value), 7)
    return [number] if value.has(Deferred, sp.Float) or sp.count_ops(value) > 12 else [value, number]


@dataclass(frozen=True, repr=False)
class Summary:
    """Labelled expressions that print in a terminal, render in Jupyter and export as LaTeX.

    Attributes
    ----------
    title : str
        What is summarised.
    rows : dict
        The expressions, by label.
    """

    title: str
    rows: dict[str, sp.Expr]

    @classmethod
    def of(cls, model: Any, rows: Iterable[tuple[str, Callable[[], Any]]]) -> "Summary":
        """Compute the rows, leaving out steady values that the model does not have."""
        found = {}
        for label, compute in rows:
            try:
                found[label] = sp.sympify(compute(), strict=True)
            except NoSteadyStateError:
                continue
        return cls(repr(model), found)

    def __repr__(self) -> str:
        width = max(map(len, self.rows), default=0)
        lines = (
            f"  {label:<{width}}  {' = '.join(sp.sstr(form, full_prec=False) for form in _forms(value))}"
            for label, value in self.rows.items()
        )
        return "\n".join([self.title, *lines])

    def latex(self) -> str:
        """The table as an ``aligned`` environment, for use in display mathematics."""
        lines = (
            f"{latex_text(label)} &= " + r" \approx ".join(map(safe_latex, _forms(value)))
            for label, value in self.rows.items()
        )
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"
