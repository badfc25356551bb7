"""Integrals of functions with endlessly many kinks, such as ``Abs(sin(x))`` and those in ``Mod(x, P)``.

With x = j P + y, one period is written as finitely many pieces in y. Whole periods are summed over j.
"""

from collections.abc import Callable
from functools import reduce
from itertools import pairwise

import sympy as sp

from symreliab.symbolic.formulas.integration.pieces import KINK_LIMIT, integrate_pieces
from symreliab.symbolic.formulas.rules import ONE, ZERO, Effort, require
from symreliab.symbolic.formulas.sums.geometric import geometric_sum

#: Each staircase function in terms of ``floor``.
_STAIRS: dict[type, Callable[..., sp.Expr]] = {
    sp.Mod: lambda z, size: z - size * sp.floor(z / size, evaluate=False),
    sp.frac: lambda z: z - sp.floor(z, evaluate=False),
    sp.ceiling: lambda z: 1 + sp.floor(z, evaluate=False),
}
#: The functions that switch between formulas.
_SWITCHES = (sp.Abs, sp.sign, sp.Heaviside, sp.Min, sp.Max)


def is_periodic(integrand: sp.Expr, x: sp.Symbol) -> bool:
    """Return whether a function has a staircase, or a sinusoid that decides between formulas."""
    switches = sp.Tuple(*integrand.atoms(sp.Rel, *_SWITCHES))
    return any(part.has(x) for part in integrand.atoms(sp.floor, *_STAIRS) | switches.atoms(sp.sin, sp.cos))


def _cycle(part: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Return the period of a staircase or a sinusoid, and the share of it that has passed at x = 0."""
    turns = sp.expand_mul(part.args[0] / (1 if isinstance(part, sp.floor) else 2 * sp.pi))
    speed = turns.diff(x)
    require(speed.is_positive and not speed.has(x))
    return 1 / speed, turns.xreplace({x: ZERO})


def _crossings(test: sp.Basic, wave: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Return the shares of a cycle at which a test that is linear in a sinusoid may change."""
    level, slope = ((test.lhs - test.rhs).xreplace({wave: value}) for value in (ZERO, ONE))
    height = sp.factor_terms(level / (level - slope))
    require(height.is_number and not (test.lhs - test.rhs).xreplace({wave: ZERO}).has(x))
    if abs(height) > 1:
        return []
    if isinstance(wave, sp.sin):
        angles = sp.asin(height), sp.pi - sp.asin(height)
    else:
        angles = sp.acos(height), -sp.acos(height)
    return [angle / (2 * sp.pi) for angle in angles]


def _unrolled(term: sp.Expr, x: sp.Symbol, j: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Return the period P, and the term at j P + x as a ``Piecewise`` that holds for x from 0 to P."""
    stairs = [part for part in sp.ordered(term.atoms(sp.floor)) if part.has(x)]
    tests = [
        test for test in sp.ordered(term.atoms(sp.Rel)) if any(w.has(x) for w in test.atoms(sp.sin, sp.cos))
    ]
    # Each staircase or sinusoid comes with the shares of its cycle at which the formula changes.
    marks = [(part, [ZERO]) for part in stairs]
    marks += [(wave, _crossings(test, wave, x)) for test in tests for wave in test.atoms(sp.sin, sp.cos)]
    # The common period is the least common multiple of their periods.
    cycles = [_cycle(part, x) for part, _ in marks]
    ratios = [length / cycles[0][0] for length, _ in cycles]
    require(all(ratio.is_Rational for ratio in ratios) and all(share.is_number for _, share in cycles))
    period, cuts = cycles[0][0] * reduce(sp.lcm, ratios), {ZERO, ONE}
    for (_, shares), (length, passed) in zip(marks, cycles, strict=True):
        count = period / length
        require(count <= KINK_LIMIT)
        cuts |= {
            (share - passed - sp.floor(share - passed) + n) / count for share in shares for n in range(count)
        }
    # A sinusoid that repeats with the period does not depend on j, so it is shielded from the shift.
    waves = {
        part: part
        for part in term.atoms(sp.sin, sp.cos)
        if part.has(x) and (period / _cycle(part, x)[0]).is_Integer
    }
    branches = []
    for start, end in pairwise(sorted(cuts)):
        # Between two cuts every staircase and test is constant, so its value is read at the middle.
        middle = {x: period * (start + end) / 2}
        steps = {
            part: j * part.args[0].diff(x) * period + sp.floor(sp.expand_mul(part.args[0].xreplace(middle)))
            for part in stairs
        }
        truths = {
            test: test.func(sp.sign(sp.factor_terms((test.lhs - test.rhs).xreplace(middle))), 0)
            for test in tests
        }
        piece = term.xreplace({**waves, **steps, **truths, x: j * period + x})
        piece = piece.replace(
            lambda part: part.is_Add and part.has(j), lambda part: sp.expand_mul(part, deep=False)
        )
        branches.append((piece, x < end * period if end != 1 else True))
    return period, sp.Piecewise(*branches)


def _from_zero(term: sp.Expr, x: sp.Symbol, high: sp.Expr, thorough: bool, effort: Effort) -> sp.Expr:
    """Integrate from zero, as a sum over the whole periods plus a part of the last one."""
    j, y = sp.Symbol("_j", integer=True, nonnegative=True), sp.Symbol("_m", positive=True)
    period, piece = _unrolled(term, x, j)
    partial = integrate_pieces(piece, x, ZERO, y, thorough, effort)
    # This form of a cosine keeps the digits of 1 - cos(z) just after the start of a period.
    halves = {wave: 1 - 2 * sp.sin(wave.args[0] / 2) ** 2 for wave in partial.atoms(sp.cos)}
    whole, partial = sp.piecewise_fold(partial.xreplace({y: period})), partial.xreplace(halves)
    count = sp.oo if high == sp.oo else sp.floor(high / period)
    cases = whole.args if isinstance(whole, sp.Piecewise) else [(whole, True)]
    passed = sp.Piecewise(*((geometric_sum(value, j, ZERO, count - 1, True), test) for value, test in cases))
    return passed if high == sp.oo else passed + partial.xreplace({j: count, y: high - count * period})


def integrate_periods(
    integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, thorough: bool, effort: Effort
) -> sp.Expr:
    """Integrate a sum of periodic terms, each perhaps times a trend. The result is not checked."""
    require(x.is_positive)
    constant, rest = integrand.as_independent(x, as_Add=False)
    total = ZERO
    for term in sp.Add.make_args(rest):
        if not is_periodic(term, x):
            total += integrate_pieces(term, x, low, high, thorough, effort)
            continue
        term = term.replace(
            lambda part: type(part) in _STAIRS and part.has(x), lambda part: _STAIRS[type(part)](*part.args)
        )
        term = term.replace(
            lambda part: isinstance(part, _SWITCHES) and part.has(x), lambda part: part.rewrite(sp.Piecewise)
        )
        total += _from_zero(term, x, high, thorough, effort)
        if low != 0:
            total -= _from_zero(term, x, low, thorough, effort)
    return constant * total
