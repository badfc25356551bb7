import sympy as sp

import symreliab as sr

t, x, lam, mu = sp.symbols("t x lambda mu", positive=True)
G = sr.Lifetime.abstract("G")


def test_the_equations_of_a_standby_pair(standby):
    assert str(standby(G, lam).equations()).splitlines() == [
        "Derivative(P[0](t), t) = -lambda*P[0](t) + Integral(r[0](x)*P[1](t, x), (x, 0, oo))",
        "Derivative(P[1](t, x), t) + Derivative(P[1](t, x), x) = -(lambda + r[0](x))*P[1](t, x)",
        "Derivative(P[2](t, x), t) + Derivative(P[2](t, x), x) = lambda*P[1](t, x) - r[0](x)*P[2](t, x)",
        "P[1](t, 0) = lambda*P[0](t) + Integral(r[0](x)*P[2](t, x), (x, 0, oo))",
        "P[2](t, 0) = 0",
        "P[0](0) = 1",
        "P[1](0, x) = 0",
        "P[2](0, x) = 0",
        "r[0](x) = h_G(x)",
    ]


def test_the_solution_satisfies_the_equations_that_are_shown():
    model = sr.StateModel(initial="a", rates={("a", "b"): lam, ("b", "a"): mu, ("b", "c"): lam + mu})
    equations = model.subs({lam: 1, mu: 2}).equations()
    unknowns = [equation.lhs.expr for equation in equations[:3]]
    solution = dict(
        zip(unknowns, (model.subs({lam: 1, mu: 2}).probability(state, t) for state in "abc"), strict=True)
    )
    for equation, unknown in zip(equations, unknowns, strict=False):
        assert sp.expand(solution[unknown].diff(t) - equation.rhs.xreplace(solution)) == 0


def test_an_activity_that_runs_at_time_zero_has_no_elapsed_time():
    model = sr.StateModel(initial="a", activities=[sr.Activity(G, {"a": "b"})])
    assert "P[a](0, x) = DiracDelta(x)" in str(model.equations())


def test_the_variables_of_the_equations_avoid_the_users_symbols():
    assert "P[0](t')" in str(sr.StateModel(initial=0, rates={(0, 1): t}).equations())


def test_the_diagram_as_graphviz(standby):
    assert standby(G, lam).graphviz().splitlines() == [
        "digraph {",
        "    rankdir=LR;",
        '    s0 [label="0", peripheries=2];',
        '    s1 [label="1"];',
        '    s2 [label="2"];',
        '    s0 -> s1 [label="lambda"];',
        '    s1 -> s2 [label="lambda"];',
        '    s1 -> s0 [label="G", style=dashed];',
        '    s2 -> s1 [label="G", style=dashed];',
        "}",
    ]


def test_a_states_name_stays_text():
    name = '50% "up" \\ #1_{x}\n'
    model = sr.StateModel(initial=name, rates={(name, "b"): lam})
    assert r'[label="50% \"up\" \\ #1_{x}\n", peripheries=2];' in model.graphviz()
    for shown in (model.equations(), model.summary()):
        assert r"50\% " + '"up"' + r" \textbackslash{} \#1\_\{x\}" in shown.latex()
        assert shown._repr_latex_() == f"$${shown.latex()}$$"


def test_the_summary_and_the_printed_call(standby):
    model = standby(G, lam)
    assert model.summary().rows["steady probability of 2"] == model.steady_probability(2)
    assert sr.StateModel(initial=0, rates={(0, 1): lam}).summary().rows["mean time to absorption"] == 1 / lam
    assert repr(model) == (
        "StateModel(initial=0, rates={(0, 1): lambda, (1, 2): lambda}, "
        "activities=[Activity(Lifetime.abstract('G'), {1: 0, 2: 1})])"
    )


def test_a_result_with_integrals_prints_as_its_formula(standby):
    shown = str(standby(sr.Weibull(shape=3, scale=1), lam).mean_time_to(2))
    assert "Integral(" in shown and "_" not in shown
