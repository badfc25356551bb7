"""Optima of policies that are stated by their rules, each as the first call of a new process."""

from harness import Row, in_new_process

SETUP = """
import sympy as sp, symreliab as sr
(S, T), N = sp.symbols("S T", positive=True), sp.Symbol("N", integer=True, positive=True)
life, job = sr.Weibull(shape=2, scale=10), sr.Exponential(rate=0.5)
"""
#: The planned ends, their costs, and the variables.
RULES = {
    "At an opportunity after S, or at S + T": (
        "age=S + T, job=sr.RenewalProcess(job).next_after(S)",
        "age=1, job=0.6",
        "[S, T]",
    ),
    "Replacement first": ("age=T, job=job", "age=1, job=1", "[T]"),
    "Replacement overtime": ("job=sr.RenewalProcess(job).next_after(T)", "job=1", "[T]"),
    "At the age T or the N-th job": (
        "age=T, job=sr.RenewalProcess(job).time_of(N)",
        "age=1, job=0.8",
        "[T, N]",
    ),
}


def rows():
    for name, (ends, costs, variables) in RULES.items():
        arguments = f"ends=dict(failure=life, {ends}), costs=dict(failure=5, {costs}), variables={variables}"
        work = f"float(sr.CyclePolicy({arguments}).optimum().cost_rate)"
        yield Row(f"{name}: first optimum", min(in_new_process(SETUP, work)[0] for _ in range(3)))
