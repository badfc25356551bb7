"""From a circuit to its binary decision diagram.

The circuit is simplified and split into modules. Each module is built in one order of its variables. If that
takes more than a little work, several orders race, and the one that has made the fewest nodes always moves
next. If none finishes within a modest limit, those that got farthest are given the whole limit in turn.

References
----------
.. [1] R. E. Bryant, "Graph-based algorithms for Boolean function manipulation", IEEE Transactions on
       Computers C-35, 1986.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from oxidd.bcdd import BCDDFunction

from symreliab.faults.circuit import ALWAYS, NEVER, Circuit
from symreliab.faults.modules import Module, modules_of
from symreliab.faults.orders import Orders
from symreliab.faults.simplifying import simplified
from symreliab.numeric.diagrams.building import pruned
from symreliab.numeric.diagrams.native import Workshop, with_stack_for
from symreliab.numeric.diagrams.probabilities import Diagram
from symreliab.numeric.work import TooMuchWork

#: The nodes that the first order may take before the others are tried, and the further ones for each input.
FIRST_TRY, FIRST_TRY_PER_INPUT = 12_000, 10
#: The nodes that each order may take in the race.
RACE_LIMIT = 350_000
#: The share of the limit that the race's two leaders get in turn.
LATER_SHARES = (1.0, 0.4)
#: An order leads the race if it has built this share of the gates that the farthest has.
LEADING_SHARE = 0.9
#: The rows of the finished diagram may be this share of the limit. Each takes about 200 bytes.
ROW_SHARE = 0.3
#: Small modules are all built in one workshop, of so many levels.
SHARED_LEVELS = 64


class Logic(NamedTuple):
    """A tree's diagram, and whether no event's occurring ever undoes the top."""

    diagram: Diagram
    monotone: bool


class _Variable(NamedTuple):
    """What an event or a finished module is to the gates above it."""

    #: Its part in the diagram: the event's position, or minus the module's node. A constant has none.
    part: int | None
    #: Whether it occurs when that part works. A module's part always works while no event has occurred,
    #: which lets its cut sets stand for it. For a constant, this is its value.
    inverted: bool
    #: The position of the first of its events.
    listed: int


class _Attempt:
    """The building of one module in one order, a gate at a time."""

    def __init__(self, module: Module, variables: dict[int, _Variable], order: list[int], shop: Workshop):
        self.order, self.shop = order, shop
        self.gates_done = 0
        self.result: BCDDFunction | None = None
        self._steps = self._build(module, variables)
        #: The nodes that had been made when the last gate was finished.
        self.nodes = 0

    def _build(self, module: Module, variables: dict[int, _Variable]) -> Iterator[None]:
        found = {}
        for level, node in enumerate(self.order):
            part, inverted, _ = variables[node]
            plain = self.shop.false if part is None else self.shop.variable(level)
            found[node] = ~plain if inverted else plain
        for node, (needed, inputs) in module.items():
            functions = [~found[literal >> 1] if literal & 1 else found[literal >> 1] for literal in inputs]
            found[node] = self.shop.vote(needed, functions)
            self.gates_done += 1
            self.nodes = self.shop.nodes
            if self.gates_done == len(module):
                self.result = found[node]
            yield

    def advance(self) -> None:
        """Build one more gate."""
        next(self._steps)

    def finish(self) -> "_Attempt":
        """Build all the gates."""
        while self.result is None:
            self.advance()
        return self


def _leaves_are_plain(module: Module, variables: dict[int, _Variable], inverted: bool) -> bool:
    """Whether every path from the module down to a variable passes an even number of negations."""
    signs = {next(reversed(module)): {int(inverted)}}
    for node in reversed(module):
        for literal in module[node].inputs:
            signs.setdefault(literal >> 1, set()).update(sign ^ (literal & 1) for sign in signs[node])
    return all(signs[node] == {variables[node].inverted} for node in signs if node not in module)


def _holds_without_events(function: BCDDFunction) -> bool:
    while halves := function.cofactors():
        function = halves[1]
    return function.valid()


class _Builder:
    """Builds the modules of one circuit into one list of rows."""

    def __init__(self, events: int, limit: int) -> None:
        self.limit = self.nodes_left = limit
        self.rows: list[tuple[int, int, int]] = []
        self.variables = {position + 1: _Variable(position, False, position) for position in range(events)}
        #: The parts of the modules in which some event's occurring can undo the module.
        self.not_monotone: set[int] = set()
        #: Whether some module's rows have turned out not to be needed.
        self.has_spare_rows = False
        self._shared: Workshop | None = None

    def _workshop(self, levels: int, capacity: float, cache: float) -> Workshop:
        return Workshop(levels, min(int(capacity), self.nodes_left), int(cache))

    def _first_try(self, module: Module, order: list[int]) -> _Attempt:
        if len(order) > SHARED_LEVELS:
            capacity = FIRST_TRY + FIRST_TRY_PER_INPUT * sum(len(gate.inputs) for gate in module.values())
            shop = self._workshop(len(order), capacity, capacity)
        else:
            if self._shared is None or self._shared.nodes > FIRST_TRY // 4:
                self._shared = self._workshop(SHARED_LEVELS, FIRST_TRY, FIRST_TRY)
            shop, self._shared = self._shared, None
        before = shop.nodes
        attempt = _Attempt(module, self.variables, order, shop).finish()
        self.nodes_left += before
        if len(order) <= SHARED_LEVELS:
            self._shared = shop
        return attempt

    def _race(self, module: Module, orders: Sequence[list[int]]) -> _Attempt | list[list[int]]:
        """The first attempt to finish or, if none does, the orders from the most to the least promising."""
        shops = (self._workshop(len(order), RACE_LIMIT, RACE_LIMIT / 2) for order in orders)
        running = [_Attempt(module, self.variables, *pair) for pair in zip(orders, shops, strict=True)]
        gates_done = {}
        while running:
            attempt = min(running, key=lambda attempt: attempt.nodes)
            try:
                attempt.advance()
            except TooMuchWork:
                running.remove(attempt)
                gates_done[orders.index(attempt.order)] = attempt.gates_done
            if attempt.result is not None:
                return attempt
        # The last gates are the costly ones, so a small lead says less than an order's record does.
        leading = LEADING_SHARE * max(gates_done.values())
        return [orders[n] for n in sorted(gates_done, key=lambda n: (-min(gates_done[n], leading), n))]

    def _best_attempt(self, module: Module) -> _Attempt:
        orders = Orders(module)
        if len(module) == 1:  # the inputs of a single gate are alike, so their order does not matter
            ((needed, inputs),) = module.values()
            if needed * len(inputs) > FIRST_TRY // 2:
                shop = self._workshop(len(inputs), self.nodes_left, FIRST_TRY)
                return _Attempt(module, self.variables, orders.first, shop).finish()
        with suppress(TooMuchWork):
            return self._first_try(module, orders.first)
        listed = {node: self.variables[node].listed for node in orders.variables}
        outcome = self._race(module, orders.rivals(listed))
        if isinstance(outcome, _Attempt):
            return outcome
        for order, share in zip(outcome, LATER_SHARES, strict=False):
            capacity = share * self.nodes_left
            if capacity > RACE_LIMIT:
                with suppress(TooMuchWork):
                    shop = self._workshop(len(order), capacity, capacity / 5)
                    return _Attempt(module, self.variables, order, shop).finish()
        raise TooMuchWork

    def add(self, module: Module, inverted: bool | None) -> int:
        """Add the rows of a module or, if ``inverted``, of its negation. Give its node.

        For None, it is whichever of the two works while no event has occurred.
        """
        attempt = self._best_attempt(module)
        function, shop = attempt.result, attempt.shop
        assert function is not None
        self.nodes_left -= shop.nodes
        if shop.nodes > RACE_LIMIT and len(self.rows) + function.node_count() > ROW_SHARE * self.limit:
            raise TooMuchWork
        if inverted is None:
            inverted = _holds_without_events(function)
        if inverted:
            function = ~function
        variables = [self.variables[node] for node in attempt.order]
        first_row = len(self.rows)
        node = shop.append_rows(function, [variable.part or 0 for variable in variables], self.rows)
        used = {part for part, _, _ in self.rows[first_row:]}
        self.has_spare_rows |= any(
            x.part is not None and x.part < 0 and x.part not in used for x in variables
        )
        is_monotone = used.isdisjoint(self.not_monotone) and (
            _leaves_are_plain(module, self.variables, inverted) or shop.is_monotone(function)
        )
        if not is_monotone:
            self.not_monotone.add(-node)
        part = -node if used else None
        self.variables[next(reversed(module))] = _Variable(part, inverted, min(x.listed for x in variables))
        return node


def _logic_of_gate(circuit: Circuit, top: int, limit: int) -> Logic:
    builder = _Builder(circuit.events, limit)
    *inner, outer = modules_of(circuit, top >> 1)
    for module in inner:
        builder.add(module, None)
    root = builder.add(outer, bool(top & 1))
    diagram = tuple(builder.rows)
    if builder.has_spare_rows or root < 2:
        diagram = pruned(diagram, root)
    return Logic(diagram, -root not in builder.not_monotone)


def logic_of(circuit: Circuit, top: int, limit: int) -> Logic:
    """The diagram of a literal, whose parts work while their events have not occurred.

    Raises ``TooMuchWork`` if it takes more than ``limit`` nodes.
    """
    circuit, top = simplified(circuit, top)
    if top in (NEVER, ALWAYS):
        return Logic(pruned((), int(top == NEVER)), True)
    node, negated = divmod(top, 2)
    if node not in circuit.gates:
        return Logic(((node - 1, 1 - negated, negated),), not negated)
    return with_stack_for(circuit.events, lambda: _logic_of_gate(circuit, top, limit))
