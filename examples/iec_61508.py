"""
The formulas of IEC 61508
=========================

Derive the IEC 61508-6 formulas for 1oo2 and 2oo3, and show where they part from the exact average.

The channels have undetected dangerous failures at the rate lambda, a proof test every T, a mean repair time
MRT, and a common-cause share beta.
"""

import sympy as sp

import symreliab as sr

lam, T, mrt, beta = sp.symbols("lambda T MRT beta", positive=True)
a, b, c = sp.symbols("a b c")
channel = sr.ProofTested(sr.Exponential(rate=lam), interval=T, repair_time=mrt)


def voted(channels, common_causes=()):
    """The tree of a function that fails when two of its channels have failed."""
    return sr.FaultTree(
        sr.at_least(2, *channels), dict.fromkeys(channels, channel), common_causes=common_causes
    )


# The standard adds a term for the common cause to a term for the independent failures. Each is the leading
# term of an exact average: that of one channel, and that of the vote without a common cause.
single = sp.factor(sr.expansion(sr.FaultTree(a, {a: channel}).steady_probability(), lam, terms=1))
print("one channel:", single)

for name, channels, pairs in (("1oo2", [a, b], 1), ("2oo3", [a, b, c], 3)):
    independent = sp.factor(sr.expansion(voted(channels).steady_probability(), lam, terms=1))
    derived = single.subs(lam, beta * lam) + independent.subs(lam, (1 - beta) * lam)
    standard = 2 * pairs * ((1 - beta) * lam) ** 2 * (T / 2 + mrt) * (T / 3 + mrt) + beta * lam * (
        T / 2 + mrt
    )
    print(f"\n{name}, derived: {derived}")
    print(f"{name}, the standard's less that: {sp.factor(standard - derived)}")
    tree = voted(channels, [sr.CommonCause(channels, beta=beta)])
    print(f"{'lambda T':>9} {'exact':>10} {'standard':>10} {'excess':>7}")
    for rate in (1e-7, 1e-6, 1e-5, 5e-5):
        values = {lam: rate, T: 8760, mrt: 8, beta: 0.02}
        exact, rule = float(tree.subs(values).steady_probability()), float(standard.subs(values))
        print(f"{rate * 8760:>9.2g} {exact:>10.3e} {rule:>10.3e} {rule / exact - 1:>7.1%}")
