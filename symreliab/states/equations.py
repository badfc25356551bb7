"""The state equations by the supplementary-variable method, for display.

A state in which an activity runs has a density in the elapsed time x, which obeys a first-order partial
differential equation. What enters the state with a fresh activity gives the boundary condition at x = 0.

References
----------
.. [1] D. R. Cox, "The analysis of non-Markovian stochastic processes by the inclusion of supplementary
       variables", Proceedings of the Cambridge Philosophical Society 51, 1955.
"""

from collections.abc import Sequence

import sympy as sp

from symreliab.states.names import Name
from symreliab.states.process import Process
from symreliab.states.transitions import STAYING
from symreliab.symbolic.core.abstract_functions import safe_latex


class Equations(tuple[sp.Eq, ...]):
    """SymPy equations that print one to a line, render in Jupyter and export as LaTeX."""

    def __repr__(self) -> str:
        return "\n".join(" = ".join(sp.sstr(side, full_prec=False) for side in line.args) for line in self)

    def latex(self) -> str:
        """The equations as an ``aligned`` environment, for use in display mathematics."""
        lines = (" &= ".join(map(safe_latex, line.args)) for line in self)
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def hazard_name(activity: int) -> Name:
    """What an activity's hazard is called."""
    return Name("r", str(activity), str(activity))


def state_equations(process: Process, names: Sequence[Name], t: sp.Symbol, x: sp.Symbol) -> Equations:
    """The differential equations, then the boundary and initial conditions, then the hazards."""
    clocks, start, zero = process.clocks, dict(process.start), sp.S.Zero

    def unknown(state: int) -> sp.Expr:
        return names[state](t, x) if state in clocks else names[state](t)

    def probability(state: int) -> sp.Expr:
        return sp.Integral(unknown(state), (x, 0, sp.oo)) if state in clocks else unknown(state)

    entering, continuing, leaving = ([zero] * len(names) for _ in range(3))
    for source in range(len(names)):
        leaving[source] += sum(hazard_name(activity)(x) for activity in clocks.get(source, ()))
        for move in process.moves(source):
            if move.fired == STAYING:
                leaving[source] += move.weight
                flux, total = unknown(source), probability(source)
            else:
                flux = hazard_name(move.fired)(x) * unknown(source)
                total = sp.Integral(flux, (x, 0, sp.oo))
            if process.runs_on(source, move):
                continuing[move.target] += move.weight * flux
            else:
                entering[move.target] += move.weight * total

    differential, boundary, initial = [], [], []
    for state, name in enumerate(names):
        change, loss = sp.Derivative(unknown(state), t), leaving[state] * unknown(state)
        if state in clocks:
            differential.append((change + sp.Derivative(unknown(state), x), continuing[state] - loss))
            boundary.append((name(t, zero), entering[state]))
            initial.append((name(zero, x), start.get(state, zero) * sp.DiracDelta(x, evaluate=False)))
        else:
            differential.append((change, entering[state] - loss))
            initial.append((name(zero), start.get(state, zero)))
    timed = sorted(set().union(*clocks.values()))
    hazards = [(hazard_name(activity)(x), process.laws[activity].hazard(x)) for activity in timed]
    return Equations(
        sp.Eq(*sides, evaluate=False) for sides in (*differential, *boundary, *initial, *hazards)
    )
