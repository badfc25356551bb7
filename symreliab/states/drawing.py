"""A state diagram as Graphviz text."""

from collections.abc import Mapping, Sequence

import sympy as sp

from symreliab.lifetimes.laws.abstract import Abstract
from symreliab.modelling.types import State
from symreliab.states.definition import Activity, state_text


def quoted(item: object) -> str:
    """A label that shows the item and can do nothing else."""
    text = sp.sstr(item, full_prec=False) if isinstance(item, sp.Basic) else str(item)
    for character, escape in (("\\", "\\\\"), ('"', '\\"'), ("&", "&amp;"), ("\n", "\\n"), ("\r", "\\r")):
        text = text.replace(character, escape)
    return f'"{text}"'


def digraph(lines: Sequence[str]) -> str:
    """The graph with these statements."""
    return "digraph {\n" + "".join(f"    {line};\n" for line in lines) + "}\n"


def graphviz_text(
    states: Sequence[State],
    initial: Mapping[State, sp.Expr],
    rates: Mapping[tuple[State, State], sp.Expr],
    activities: Sequence[Activity],
) -> str:
    """Solid arrows for rates, dashed ones for activities, and a double border for each initial state."""
    node = {state: f"s{position}" for position, state in enumerate(states)}
    lines = ["rankdir=LR"]
    for state in states:
        border = "" if initial.get(state, sp.S.Zero).is_zero else ", peripheries=2"
        lines.append(f"{node[state]} [label={quoted(state_text(state))}{border}]")
    lines += [f"{node[a]} -> {node[b]} [label={quoted(rate)}]" for (a, b), rate in rates.items()]
    for activity in activities:
        law = activity.law.name if isinstance(activity.law, Abstract) else repr(activity.law)
        for source, targets in activity.transitions.items():
            for target, chance in targets.items():
                label = law
                if chance != 1:
                    label += f", {sp.sstr(chance, full_prec=False)}"
                lines.append(f"{node[source]} -> {node[target]} [label={quoted(label)}, style=dashed]")
    return digraph(lines)
