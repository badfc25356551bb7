"""Tables in and out: arguments that users hold as pandas objects, and results that print as tables."""

from collections.abc import Mapping, Sequence
from typing import TypeVar, cast

from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.abstract_functions import latex_text

Given = TypeVar("Given")


def as_dict(value: Given, name: str) -> Given:
    """Turn a pandas Series into a dict by its index, and a DataFrame into a dict of its columns.

    Anything else is returned as it is, for the caller to check. The objects are known by their methods, so
    that pandas need not be installed. ``name`` is the argument's name, for the error message.
    """
    if isinstance(value, Mapping) or not (hasattr(value, "to_dict") and hasattr(value, "items")):
        return value
    table = {}
    for key, item in value.items():
        if key in table:
            raise ModelError(f"{name} has the label {key!r} twice; give one value for each label")
        table[key] = item
    return cast(Given, table)


def text_table(cells: Sequence[Sequence[str]], label_count: int = 1) -> str:
    """Rows of text in columns. The first few are labels and align left; the numbers align right."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]

    def line(row: Sequence[str]) -> str:
        labels = map(str.ljust, row[:label_count], widths)
        return "  ".join([*labels, *map(str.rjust, row[label_count:], widths[label_count:])])

    return "\n".join(map(line, cells))


def latex_table(cells: Sequence[Sequence[str]], label_count: int = 1) -> str:
    """The same as an ``array`` environment, whose first row holds the headings."""
    head, *body = cells
    alignment = "l" * label_count + "r" * (len(head) - label_count)
    top = " & ".join(latex_text(heading) if heading else "" for heading in head)
    rows = " \\\\\n".join(
        " & ".join([*map(latex_text, row[:label_count]), *row[label_count:]]) for row in body
    )
    return f"\\begin{{array}}{{{alignment}}}\n{top} \\\\ \\hline\n{rows}\n\\end{{array}}"
