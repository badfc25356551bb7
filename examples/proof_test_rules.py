"""
Rules for proof-tested channels
===============================

Derive the rules that safety standards print for channels that are proof-tested every T, and test them.
"""

import sympy as sp

import symreliab as sr

lam, T, beta = sp.symbols("lambda T beta", positive=True)
a, b, c, common = sp.symbols("a b c common")


def tested(rate, offset=0):
    return sr.ProofTested(sr.Exponential(rate=rate), interval=T, offset=offset)


alike, own = dict.fromkeys([a, b, c], tested(lam)), tested((1 - beta) * lam)
trees = {
    "one out of one": sr.FaultTree(a, alike),
    "one out of two": sr.FaultTree(a & b, alike),
    "two out of three": sr.FaultTree(sr.at_least(2, a, b, c), alike),
    "one out of three": sr.FaultTree(a & b & c, alike),
    "one out of two, staggered": sr.FaultTree(a & b, {a: tested(lam), b: tested(lam, T / 2)}),
    "one out of two, common cause": sr.FaultTree(
        a & b | common, {a: own, b: own, common: tested(beta * lam)}
    ),
}

yearly = {lam: 5e-6, T: 8760, beta: 0.02}
print(f"{'':<29} {'exact':>9} {'by rule':>9}  rule")
for name, tree in trees.items():
    rule = sr.expansion(tree.steady_probability(), lam, terms=2 if beta in tree.free_symbols else 1)
    exact = tree.subs(yearly).steady_probability()
    print(f"{name:<29} {float(exact):>9.3e} {float(rule.subs(yearly)):>9.3e}  {rule}")
