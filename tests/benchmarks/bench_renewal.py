"""Renewal functions, in numbers and in closed form."""

import flint
import numpy as np
from harness import Row, best_times, in_new_process

import symreliab as sr

POINTS = 10_000


def smith_leadbetter(shape, scale, times):
    """The power series of the Weibull renewal function, in ball arithmetic."""
    count = 100 + int(3 * (times.max() / scale) ** shape)
    flint.ctx.prec, power = 200 + 2 * count, flint.arb(shape)
    gammas = [(k * power + 1).gamma() for k in range(count)]
    moments = [gamma / flint.arb.fac_ui(k) for k, gamma in enumerate(gammas)]
    terms = [flint.arb(0)]
    for k in range(1, count):
        terms.append(moments[k] - sum(moments[j] * terms[k - j] for j in range(1, k)))
    series = flint.arb_poly([term / gamma for term, gamma in zip(terms, gammas, strict=True)])
    values = [-series(-((flint.arb(t) / scale) ** power)) for t in times]
    assert all(value.rad() < 1e-20 for value in values)
    return np.array(values, float)


def renewal_rows(shape, scale, end):
    import surpyval
    from relife.lifetime_models import Weibull
    from relife.stochastic_processes import RenewalProcess
    from repyability import RepairableRBD

    times, checked = np.linspace(0, end, POINTS), np.arange(10, POINTS, 37)
    exact = smith_leadbetter(shape, scale, times[checked])

    def by_repyability(nudge):
        part = {
            "reliability": surpyval.Weibull.from_params([scale * nudge, shape]),
            "repairability": "instant",
        }
        return RepairableRBD([("s", "c"), ("c", "t")], {"c": part}).expected_failures(times)

    def by_relife(nudge):
        return RenewalProcess(Weibull(shape, 1 / (scale * nudge))).renewal_function(end, POINTS)[1]

    def by_us(nudge):
        return sr.RenewalProcess(sr.Weibull(shape=shape, scale=scale * nudge)).expected_count(times)

    ours, *peers = (
        (seconds, abs(np.ravel(counts)[checked] - exact).max())
        for seconds, counts in best_times(by_us, by_repyability, by_relife)
    )
    for name, peer in zip(("repyability", "relife"), peers, strict=True):
        yield Row(f"Weibull({shape}, {scale}) renewal function, 10,000 times to {end}", *ours, name, *peer)


def erlang_row():
    setup = "import sympy as sp, symreliab as sr; t, s, r = sp.symbols('t s r', positive=True)"
    ours, _ = in_new_process(setup, "sr.RenewalProcess(sr.Gamma(shape=5, rate=r)).rate(t)")
    theirs, _ = in_new_process(setup, "sp.inverse_laplace_transform(r**5 / ((s + r)**5 - r**5), s, t)")
    return Row("Erlang-5 renewal density in closed form, first call", ours, None, "SymPy", theirs)


def rows():
    yield from renewal_rows(3, 12, 120)
    yield from renewal_rows(0.5, 1, 10)
    yield erlang_row()
