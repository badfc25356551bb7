"""
A short paper on three policies
===============================

Replacement first, last and overtime: a short paper's mathematics and table, from the rules alone.

A unit works on jobs of random length, and it is better not to stop it in the middle of one. It is replaced at
failure, and otherwise at the age T or the end of the job, whichever comes first; at whichever comes last; or
at the end of the job that is under way at the age T. The script writes first_last_overtime.tex.
"""

from pathlib import Path

import sympy as sp

import symreliab as sr

T, c_f, c_p, theta = sp.symbols("T c_f c_p theta", positive=True)
life, job = sr.Lifetime.abstract("F", hazard="increasing"), sr.Lifetime.abstract("G")
planned = {
    "first": {"age": T, "job": job},
    "last": {"planned": sr.parallel(job, sr.Deterministic(value=T))},
    "overtime": {"planned": sr.RenewalProcess(job).next_after(T)},
}
policies = {
    name: sr.CyclePolicy(
        ends={"failure": life, **ends}, costs={"failure": c_f, **dict.fromkeys(ends, c_p)}, variables=[T]
    )
    for name, ends in planned.items()
}

paper = [r"\documentclass{article}", r"\usepackage{amsmath}", r"\begin{document}"]
for name, policy in policies.items():
    paper += [rf"\section*{{Replacement {name}}}", policy.derivation().latex(page_breaks=True)]

# The table is for a Weibull life and exponential jobs.
laws = {life: sr.Weibull(shape=2, scale=10), job: sr.Exponential(rate=theta), c_f: 5, c_p: 1}
paper += [r"\section*{The best age and its cost rate}", r"\begin{tabular}{r|rr|rr|rr}"]
paper += [
    "mean job & " + " & ".join(rf"\multicolumn{{2}}{{c}}{{{name}}}" for name in policies) + r" \\ \hline"
]
print("mean job", *(f"{name:>15}" for name in policies))
for mean_job in (1, 2, 5):
    optima = [policy.subs({**laws, theta: 1 / mean_job}).optimum() for policy in policies.values()]
    cells = [f"{float(best.at):6.3f} & {float(best.cost_rate):.4f}" for best in optima]
    paper.append(f"{mean_job} & " + " & ".join(cells) + r" \\")
    print(f"{mean_job:8}", *(cell.replace("&", " ") for cell in cells))
paper += [r"\end{tabular}", r"\end{document}"]
Path("first_last_overtime.tex").write_text("\n".join(paper) + "\n")
