"""A table of a model's main results."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import sympy as sp

from symreliab.numeric.errors import NoSteadyStateError
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.latex import for_notebook, latex_text, safe_latex
from symreliab.symbolic.core.notation import Notation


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

    Examples
    --------
    >>> sr.RenewalProcess(sr.Exponential(rate=2)).summary().rows["steady rate"]
    2
    """

    title: str
    rows: dict[str, sp.Expr]

    @classmethod
    def of(cls, model: object, rows: Iterable[tuple[str, Callable[[], object]]]) -> "Summary":
        """Compute the rows, leaving out steady values that the model does not have.

        Parameters
        ----------
        model : object
            What is summarised; its ``repr`` is the title.
        rows : iterable of (str, callable)
            Each label, with a function that gives its expression, a word, or None to leave it out.
        """
        found = {}
        for label, compute in rows:
            try:
                value = compute()
            except NoSteadyStateError:
                continue
            if isinstance(value, str):
                found[label] = Notation(value, latex_text(value))
            elif value is not None:
                found[label] = sp.sympify(value, strict=True)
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
        return f"$${for_notebook(self.latex())}$$"
