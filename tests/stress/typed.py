"""Laws typed as papers print them, some with a parameter of either sign, beside their formulas in mpmath."""

import numpy as np
import sympy as sp
from sympy import exp

import symreliab as sr
from tests.lifetimes.references import Reference, mp

t, b, k = sp.symbols("t b k", positive=True)
q = sp.Symbol("q", real=True)
#: The sweep's four shapes stand for these values of a real parameter.
SIGNED = {0.2: -0.3, 0.9: 0.0, 3.0: 1e-9, 50.0: 0.2}


def typed(way, survival, values, last=np.inf, **facts):
    """A law that is typed in one way, from a survival function that is as good as zero from ``last`` on."""
    density = -survival.diff(t)
    formula = {"sf": survival, "pdf": density, "hazard": density / survival}
    law = getattr(sr.Lifetime, f"from_{way}")(formula[way], t).subs(values)

    def exact(expression):
        function = sp.lambdify([t, *values], expression, [{"exp": mp.exp, "log": mp.log}, "mpmath"])
        numbers = [mp.mpf(value) or mp.mpf(10) ** -60 for value in values.values()]  # zero is a limit

        def value(time):
            with mp.workdps(400):
                return mp.re(function(mp.mpf(time), *numbers)) if time < last else mp.zero

        return value

    return Reference(law, exact(survival), exact(density), **facts)


def exponentiated_weibull(shape, scale):
    survival = 1 - (1 - exp(-((t / b) ** k))) ** 2.5
    return typed("sf", survival, {k: shape, b: scale}, scale * 800 ** (1 / shape))


def transmuted_weibull(shape, scale):
    failed = 1 - exp(-((t / b) ** 2))
    return typed("pdf", 1 - (1 + q) * failed + q * failed**2, {q: 3 * SIGNED[shape], b: scale}, 28 * scale)


def generalised_pareto(shape, scale):
    index, survival = SIGNED[shape], (1 + q * t / b) ** (-1 / q)
    if index < 0:
        return typed("sf", survival, {q: index, b: scale}, -scale / index, kinks=(-scale / index,))
    return typed("sf", survival, {q: index, b: scale}, tail_index=1 / index if index > 0.01 else np.inf)


def linear_hazard(shape, scale):
    return typed("hazard", exp(-t / b - k * (t / b) ** 2), {k: shape, b: scale}, 800 * scale)


def burr(shape, scale):
    return typed("pdf", (1 + (t / b) ** k) ** (-5 / k), {k: shape, b: scale}, tail_index=5)


TYPED = [exponentiated_weibull, transmuted_weibull, generalised_pareto, linear_hazard, burr]
