"""Exported Python runs in a process without the package, and exported C compiles and runs."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symreliab as sr
from tests.codegen.cases import CLOSED, DEFERRED, SPECIAL, t, truths

a, b, k = sp.symbols("a b k", positive=True)
#: Importing a module that is set to None fails.
ISOLATION = "import sys, warnings; warnings.simplefilter('error')\n" + "".join(
    f"sys.modules[{name!r}] = None\n" for name in ("symreliab", "sympy", "mpmath", "flint")
)
COMPILER = shutil.which("cc") or shutil.which("gcc")
needs_compiler = pytest.mark.skipif(COMPILER is None, reason="there is no C compiler")


def near(value, tolerance=1e-10):
    return pytest.approx(value, rel=tolerance, abs=0)


def run_alone(folder, jobs):
    """The result of each (symbols, expression, arguments), exported and run in one isolated process."""
    lines = [ISOLATION, "import json, numpy"]
    for position, (symbols, expression, arguments) in enumerate(jobs):
        (folder / f"job{position}.py").write_text(sr.export(symbols, expression, name="f"))
        lines.append(
            f"import job{position}; print(json.dumps(numpy.array(job{position}.f(*{arguments})).tolist()))"
        )
    (folder / "main.py").write_text("\n".join(lines))
    done = subprocess.run([sys.executable, "main.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def loaded(symbols, expression, name="f"):
    scope = {}
    exec(sr.export(symbols, expression, name=name), scope)
    return scope[name]


def run_c(folder, sources, statements):
    """The numbers that a program prints with ``show``, each with whether errno was EDOM."""
    for position, source in enumerate(sources):
        (folder / f"unit{position}.c").write_text(source)
    declarations = [
        line + ";"
        for source in sources
        for line in source.splitlines()
        if line.startswith(("double ", "void "))
    ]
    (folder / "main.c").write_text(
        "#include <errno.h>\n#include <stdio.h>\n"
        + "\n".join(declarations)
        + '\nstatic void show(double x) { printf("%.17g %d\\n", x, errno == EDOM); errno = 0; }\n'
        + f"int main(void) {{ {' '.join(statements)} return 0; }}\n"
    )
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    built = subprocess.run(
        [COMPILER, *flags, *folder.glob("*.c"), "-o", folder / "main", "-lm"], capture_output=True, text=True
    )
    assert built.returncode == 0, built.stderr
    lines = subprocess.run([folder / "main"], capture_output=True, text=True, check=True).stdout.splitlines()
    return [(float(value), flag == "1") for value, flag in map(str.split, lines)]


def test_python_matches_mpmath_without_the_package(tmp_path):
    cases = CLOSED + SPECIAL + DEFERRED
    results = run_alone(tmp_path, [([t], expression, [points]) for expression, _, points in cases])
    for case, result in zip(cases, results, strict=True):
        assert result == near(truths(case), 1e-9), case[0]


def test_every_kind_of_model_exports(tmp_path):
    law = sr.Weibull(shape=k, scale=b)
    unit = sr.StateModel(
        initial="up", rates={("up", "down"): 1}, activities=[sr.Activity(law, {"down": "up"})]
    )
    expressions = [
        sr.RenewalProcess(law).expected_count(t),
        sr.DiscreteRenewalProcess(law, interval=1).expected_count(t),
        sr.AgeReplacement(law, failure_cost=8, planned_cost=1).optimum().at,
        sr.BlockReplacement(law, failure_cost=8, planned_cost=1).cost_rate(t),
        sr.Gamma(shape=k, rate=1 / b).quantile(1 / t),
        sr.parallel(law, sr.Exponential(rate=1)).mean(),
        sr.Lifetime.from_scipy(stats.fatiguelife(0.5, scale=10)).restricted_mean(t),
        unit.probability("up", t),
    ]
    results = run_alone(tmp_path, [([t, k, b], expression, [20.0, 3, 12]) for expression in expressions])
    assert results[0] == near(1.4300894899236536)
    assert results == near([sr.lambdify([t, k, b], expression)(20.0, 3, 12) for expression in expressions])


@needs_compiler
def test_c_holds_a_taylor_remainder_inside_another(tmp_path):
    source = sr.export([t], sp.log(sp.cosh(t)) - t * sp.tanh(t) / 2, name="f", language="c")
    results = run_c(tmp_path, [source], ["show(f(1e-6));", "show(f(0.5));"])
    assert [value for value, _ in results] == near([1e-24 / 12, np.log(np.cosh(0.5)) - np.tanh(0.5) / 4])


def test_python_is_readable():
    source = sr.export([t, k, b], sr.Weibull(shape=k, scale=b).sf(t), name="survival")
    assert "def survival(t, k, b):" in source
    assert "return np.exp(-(t / b)**k)" in source


def test_python_broadcasts_lists_and_matrices():
    first, matrix = loaded([t], [1, sp.Matrix([[t, 2 * t]])])([1.0, 2.0])
    assert (first.tolist(), matrix.tolist()) == ([1, 1], [[[1, 2]], [[2, 4]]])


def test_python_refuses_or_warns_where_it_lacks_high_precision():
    with pytest.raises(ValueError, match="t must be at least zero"):
        loaded([t], t)(-1)
    with pytest.warns(UserWarning, match="cancels"):
        loaded([t], sp.gamma(t) - sp.erf(t) - sp.erfc(t))(2 + 1e-12)
    with pytest.warns(UserWarning, match="overflows"):
        loaded([t], sp.log(1 + sp.exp(t)))(1000)
    with pytest.raises(ValueError, match="float64"):
        loaded([t], sp.hyper([1, 2, 3], [3.5, 4.5], -t))(5)


@pytest.mark.parametrize("name", ["integrate", "evaluate", "hazard", "formula_0", "piecewise"])
def test_a_function_may_share_its_name_with_a_kernel(name):
    expression = sp.Integral(sp.Piecewise((a, a < 1), (1, True)), (a, 0, t))
    assert loaded([t], expression, name)(3.0) == near(2.5)


AWKWARD = sp.symbols("lambda np exp int part0 é") + (sp.Symbol('"""\\ */ ??/\n'), sp.Symbol("1); print(1"))
WEIGHTED = sp.exp(-AWKWARD[0]) + sum(weight * symbol for weight, symbol in enumerate(AWKWARD))


def test_awkward_names_stay_names_in_python():
    assert loaded(AWKWARD, WEIGHTED)(*range(8)) == 141


@needs_compiler
def test_c_matches_mpmath(tmp_path):
    sources = [sr.export([t], case[0], name=f"f{n}", language="c") for n, case in enumerate(CLOSED)]
    calls = [f"show(f{n}({point}));" for n, case in enumerate(CLOSED) for point in case[2]]
    values, flags = zip(*run_c(tmp_path, sources, calls), strict=True)
    assert list(values) == near([value for case in CLOSED for value in truths(case)])
    assert not any(flags)


@needs_compiler
def test_c_arrays_names_and_errors(tmp_path):
    law = sr.Gamma(shape=k, rate=b)
    sources = [
        sr.export([t, k, b], [law.sf(t), law.hazard(t)], name="pair", language="c"),
        sr.export(AWKWARD, WEIGHTED, name="awkward", language="c"),
        sr.export([t, a], sp.gamma(t) - sp.exp(a - 1), name="cancels", language="c"),
    ]
    statements = [
        "double out[2]; pair(1, 2.5, 3, out); show(out[0]); pair(600, 2.5, 3, out); show(out[1]);",
        "show(awkward(0, 1, 2, 3, 4, 5, 6, 7)); show(cancels(2 + 1e-12, 1)); show(cancels(-1, 1));",
    ]
    values, flags = zip(*run_c(tmp_path, sources, statements), strict=True)
    assert list(values[:3]) == near([stats.gamma.sf(3, 2.5), 2.9975013885027657, 141])
    assert np.isnan(values[4])
    assert flags == (False, False, False, True, True)


@pytest.mark.parametrize(
    ("expression", "options", "message"),
    [
        (t + sp.Integral(a**a, (a, 0, t)), {"language": "c"}, r"cannot write Integral\(a\*\*a"),
        (t + sp.elliptic_k(-t), {"language": "c"}, "C99 has no elliptic_k"),
        (t, {"language": "fortran"}, "language"),
        (t, {"name": "a b"}, "name"),
        (t, {"name": "class"}, "keyword"),
        (t, {"name": "np"}, "relies on"),
        (t, {"name": "exp", "language": "c"}, "reserves"),
        (a, {}, "depends on a"),
        ([], {}, "at least one"),
    ],
)
def test_a_refusal_names_its_cause(expression, options, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.export([t], expression, **{"name": "f", **options})


def test_a_python_object_cannot_be_exported():
    law = sr.Lifetime.from_scipy(stats.Uniform(a=1, b=2))
    with pytest.raises(sr.ModelError, match="no source"):
        sr.export([t], law.sf(t), name="f")
