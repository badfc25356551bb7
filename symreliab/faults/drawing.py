"""A fault tree as Graphviz text."""

from collections.abc import Sequence

import sympy as sp

from symreliab.faults.gates import GateTable
from symreliab.states.drawing import digraph, quoted

_SHAPES = {"And": "house", "Or": "invhouse", "Not": "triangle"}


def gate_label(table: GateTable, row: int) -> str:
    """What a drawing writes in a gate: its name, if it has one, and its kind."""
    name, kind = table.names[row], table.gates[row].label
    return kind if name is None else f"{name.name}\n{kind}"


def graphviz_text(table: GateTable, events: Sequence[sp.Symbol]) -> str:
    """Gates above their inputs, with the top doubly bordered. A shared event or gate is drawn once."""
    used = sorted({place for gate in table.gates for place in gate.inputs if place < len(events)})
    lines = ["edge [dir=none]", *(f"n{place} [label={quoted(events[place].name)}]" for place in used)]
    for row, gate in enumerate(table.gates):
        place = len(events) + row
        border = ", peripheries=2" if place == table.top else ""
        shape = _SHAPES.get(gate.kind, "box")
        lines.append(f"n{place} [label={quoted(gate_label(table, row))}, shape={shape}{border}]")
        lines += [f"n{place} -> n{child}" for child in gate.inputs]
    return digraph(lines)
