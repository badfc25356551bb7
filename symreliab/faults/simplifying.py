"""Rewrite a circuit so that its decision diagram is smaller and quicker to build.

Trees that people draw repeat themselves: each train names the same supplies again. The rules here remove such
repeats, and so expose more modules. They are stated for OR gates, which covers AND gates too, since a circuit
holds those as negated ORs. Each pass copies the circuit once, and applies these rules:

- Coalescing: a | (b | c) becomes a | b | c.
- Absorption: a | (a & b) becomes a.
- Factoring: (a & b) | (a & c) becomes a & (b | c).
- Grouping: inputs that always occur together, in the same ORs, become one gate.

References
----------
.. [1] A. Rauzy, "Some disturbing facts about depth-first left-most variable ordering heuristics for binary
       decision diagrams", Journal of Risk and Reliability 222, 2008.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from symreliab.faults.circuit import Circuit, negated

#: The most passes over a circuit. Later ones seldom find anything.
PASSES = 4
#: How deeply one pass nests the factors that it takes out of one gate.
FACTORING_DEPTH = 20


def _coalesced(circuit: Circuit, top: int) -> tuple[dict[int, list[int]], Counter[int]]:
    """Each gate's inputs, with the ORs that only it uses merged in, and how many gates use each node."""
    nodes, gates = circuit.below(top), circuit.gates
    uses = Counter(literal >> 1 for node in nodes for literal in gates[node].inputs)
    mergeable = {2 * node for node in nodes if uses[node] == 1 and gates[node].needed == 1}
    merged: set[int] = set()
    inputs: dict[int, list[int]] = {}
    for node in reversed(nodes):
        if node in merged:
            continue
        inputs[node] = own = []
        pending = list(reversed(gates[node].inputs))
        while pending:
            literal = pending.pop()
            if gates[node].needed == 1 and literal in mergeable:
                merged.add(literal >> 1)
                pending += reversed(gates[literal >> 1].inputs)
            else:
                own.append(literal)
    return dict(reversed(inputs.items())), uses


def _companions(circuit: Circuit, inputs: dict[int, list[int]]) -> dict[int, list[int]]:
    """For each literal that always occurs beside others, all of that group."""
    parents: dict[int, list[int]] = defaultdict(list)
    for node, literals in inputs.items():
        if circuit.gates[node].needed == 1:
            for literal in dict.fromkeys(literals):
                parents[literal].append(node)
    voters = {x for node, literals in inputs.items() if circuit.gates[node].needed > 1 for x in literals}
    groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for literal, nodes in parents.items():
        if len(nodes) > 1 and literal not in voters:
            groups[tuple(nodes)].append(literal)
    return {literal: group for group in groups.values() if len(group) > 1 for literal in group}


def _factors(circuit: Circuit, literal: int) -> Sequence[int]:
    """The inputs of a literal that is an AND, and nothing for any other."""
    gate = circuit.gates.get(literal >> 1)
    if gate is None or gate.needed > 1 or not literal & 1:
        return ()
    return negated(gate.inputs)


def _factored(circuit: Circuit, others: list[int], terms: list[Sequence[int]], depth: int) -> int:
    """The OR of some literals and of the AND of each term, with common factors taken out."""
    holders: dict[int, list[int]] = defaultdict(list)
    for position, term in enumerate(terms):
        for factor in term:
            holders[factor].append(position)
    left = dict(enumerate(terms))
    found = []
    for factor in sorted(holders, key=lambda factor: -len(holders[factor])) if depth else ():
        sharing = [position for position in holders[factor] if position in left]
        if len(sharing) < 2:
            continue
        chosen = [left.pop(position) for position in sharing]
        common = set(chosen[0]).intersection(*chosen[1:])
        rests: list[Sequence[int]] = [[x for x in term if x not in common] for term in chosen]
        rest = _factored(circuit, [], rests, depth - 1)
        found.append(circuit.all_of([*(x for x in chosen[0] if x in common), rest]))
    return circuit.any_of([*others, *found, *map(circuit.all_of, left.values())])


def _simple_or(circuit: Circuit, inputs: list[int], private: set[int]) -> int:
    """An OR after absorption and factoring. Only the ``private`` inputs, which nothing else uses, change."""
    present = set(inputs)
    others: list[int] = []
    terms: list[Sequence[int]] = []
    for literal in dict.fromkeys(inputs):
        factors = _factors(circuit, literal)
        if not present.isdisjoint(factors):
            continue
        if factors and literal in private:
            terms.append(factors)
        else:
            others.append(literal)
    if len(terms) < 2 and len(others) + len(terms) == len(present):
        return circuit.any_of(inputs)
    return _factored(circuit, others, terms, FACTORING_DEPTH)


def _one_pass(old: Circuit, top: int, rewriting: bool) -> tuple[Circuit, int]:
    """A copy of a circuit, coalesced and grouped. With ``rewriting``, it is absorbed and factored too."""
    inputs, uses = _coalesced(old, top)
    companions = _companions(old, inputs)
    new = Circuit(old.events)
    copies: dict[int, int] = {}
    groups: dict[int, int] = {}

    def copy(literal: int) -> int:
        return copies.get(literal & ~1, literal & ~1) ^ (literal & 1)

    def grouped(literal: int) -> int:
        if literal not in companions:
            return copy(literal)
        group = companions[literal]
        if group[0] not in groups:
            groups[group[0]] = new.any_of(map(copy, group))
        return groups[group[0]]

    for node, literals in inputs.items():
        needed = old.gates[node].needed
        if needed > 1:
            copies[2 * node] = new.vote(needed, [*map(copy, literals)])
        elif rewriting:
            private = {copy(literal) for literal in literals if uses[literal >> 1] == 1}
            copies[2 * node] = _simple_or(new, [*map(grouped, literals)], private)
        else:
            copies[2 * node] = new.any_of(map(grouped, literals))
    return new, copy(top)


def simplified(circuit: Circuit, top: int) -> tuple[Circuit, int]:
    """A circuit and a literal in it that occurs exactly when ``top`` does."""
    size = 0
    for _ in range(PASSES):
        circuit, top = _one_pass(circuit, top, rewriting=True)
        previous, size = size, sum(len(gate.inputs) for gate in circuit.gates.values())
        if size == previous:
            break
    return _one_pass(circuit, top, rewriting=False)
