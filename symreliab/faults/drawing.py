"""A fault tree as Graphviz text."""

from collections.abc import Sequence

import sympy as sp

from symreliab.faults.gates import Gate
from symreliab.states.drawing import digraph, quoted

_SHAPES = {"And": "house", "Or": "invhouse", "Not": "triangle"}


def graphviz_text(gates: Sequence[Gate], events: Sequence[sp.Symbol]) -> str:
    """Gates above their inputs, with the top doubly bordered. A shared event or gate is drawn once."""
    used = sorted({place for gate in gates for place in gate.inputs if place < len(events)})
    lines = ["edge [dir=none]", *(f"n{place} [label={quoted(events[place].name)}]" for place in used)]
    for place, gate in enumerate(gates, len(events)):
        is_top = place == len(events) + len(gates) - 1
        border = ", peripheries=2" if is_top else ""
        lines.append(f"n{place} [label={quoted(gate.label)}, shape={_SHAPES.get(gate.kind, 'box')}{border}]")
        lines += [f"n{place} -> n{child}" for child in gate.inputs]
    return digraph(lines)
