"""The workstation cluster beside Storm, from rules to answer, each in a new process.

python tests/benchmarks/run.py cluster              16, 64 and 128 a side, and the growth from 16 to 52
python tests/benchmarks/bench_cluster.py 16 64      only these sizes

Storm's error is its distance from our value. Its transients with 128 a side take some minutes each.
"""

import sys
import tempfile
from pathlib import Path

from cluster import prism_text, rules, short_of
from harness import Row, in_new_process

HORIZON = 2000.0
QUESTIONS = {
    "steady state": 'LRA=? ["degraded"]',
    "failure within 2,000 h": f'P=? [F<={HORIZON} "down"]',
    "reward up to 2,000 h": f'R{{"working"}}=? [C<={HORIZON}]',
}


def by_us(n, question):
    import symreliab as sr

    model = sr.StateModel.explore(**rules(n))
    if question.startswith("steady"):
        return float(model.steady_probability(short_of(n)))
    if question.startswith("failure"):
        return model.time_to(short_of(3 * n // 4)).cdf(HORIZON)
    return model.expected_reward(HORIZON, per_time=lambda state: state[0] + state[1])


def by_storm(n, question, tuned):
    """``tuned`` takes the quickest of Storm's solvers that gives ten digits here. The default gives six."""
    import stormpy
    from stormpy import environments

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "cluster.sm").write_text(prism_text(n))
        program = stormpy.parse_prism_program(path)
    properties = stormpy.parse_properties(QUESTIONS[question], program)
    model = stormpy.build_model(program, properties)
    environment = environments.Environment() if tuned else environments.default(model)
    if tuned:
        environment.solver().set_linear_equation_solver_type(environments.EquationSolverType.NATIVE)
        environment.solver().native().method = environments.NativeLinearEquationSolverMethod.GAUSS_SEIDEL
        environment.solver().native().precision = stormpy.Rational(1e-11)
    result = stormpy.model_checking(model, properties[0], only_initial_states=True, environment=environment)
    return result.get_value(model.initial_states[0])


def measured(modules, call):
    """The value, the seconds and the megabytes."""
    setup = (
        f"import sys, {modules}\nsys.path.append({str(Path(__file__).parent)!r})\nfrom bench_cluster import *"
    )
    return in_new_process(setup, f"print({call})")


def ours(n, question):
    return measured("symreliab, scipy.sparse.linalg, scipy.sparse.csgraph", f"by_us({n}, {question!r})")


def rows(sizes=(16, 64, 128), larger=(52,)):
    for n in sizes:
        for question in QUESTIONS:
            value, seconds, memory = ours(n, question)
            for tuned in (False, True)[: 1 + question.startswith("steady")]:
                other, theirs, their_memory = measured("stormpy", f"by_storm({n}, {question!r}, {tuned})")
                work = f"Cluster of {n} a side, {question} ({memory:.0f} MB)"
                peer = f"Storm{' by Gauss-Seidel' * tuned} ({their_memory:.0f} MB)"
                yield Row(work, seconds, None, peer, theirs, abs(other / value - 1))
    for n in larger:
        for question in QUESTIONS:
            _, seconds, memory = ours(n, question)
            yield Row(
                f"Cluster of {n} a side, ten times the states of 16, {question} ({memory:.0f} MB)", seconds
            )


if __name__ == "__main__":
    for row in rows([*map(int, sys.argv[1:])], ()):
        print(row, flush=True)
