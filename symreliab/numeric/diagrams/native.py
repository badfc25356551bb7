"""The border to OxiDD, the compiled package that builds the large decision diagrams.

OxiDD is only a workshop. A finished diagram is read back as plain rows, so that models can be pickled and
exported code needs NumPy alone. This module also guards against three of its traits: its threads reserve a
gigabyte of address space each, its operations recurse, and one operation cannot be interrupted.
"""

import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, Self, TypeVar

from oxidd.bcdd import BCDDFunction, BCDDManager

from symreliab.numeric.work import TooMuchWork

Result = TypeVar("Result")
#: The nodes that the diagrams of one fault tree may take. Each costs about half a microsecond and 50 bytes.
NODE_LIMIT = 10_000_000
#: OxiDD's cache forgets, so a bad order can take long without making nodes. As a safety net, work also stops
#: after this much processor time for each node that it may make, which is several times what is usual.
SECONDS_PER_NODE = 1e-6
#: The time that any work may take, and the time for one call from Python.
LEAST_SECONDS, SECONDS_PER_CALL = 0.1, 3e-6
#: The most entries in a cache of operations. Each takes 20 bytes.
LARGEST_CACHE = 2**22
#: An operation on two diagrams of more than this many nodes is cut into about so many pieces.
LARGE_OPERAND, PIECES = 3000, 200
#: Recursion through this many levels fits in the stack of any thread. One level takes at most so many bytes.
SHALLOW_LEVELS, BYTES_PER_LEVEL = 1500, 2048
_SETTINGS = threading.Lock()


class Node(Protocol):
    """A node of any of OxiDD's diagrams."""

    def cofactors(self) -> tuple[Self, Self] | None: ...

    def node_level(self) -> int | None: ...


def new_manager(kind: Callable[[int, int, int], Result], capacity: int, cache: int) -> Result:
    """One of OxiDD's managers, with room for so many nodes and cached operations."""
    # Its worker thread gets no work from us, so it needs no large stack. OxiDD reads the size only here.
    with _SETTINGS:
        is_set = "OXIDD_STACK_SIZE" in os.environ
        os.environ.setdefault("OXIDD_STACK_SIZE", str(2**23))
        try:
            return kind(min(max(capacity, 1000), 2**30), min(max(cache, 1024), LARGEST_CACHE), 1)
        finally:
            if not is_set:
                del os.environ["OXIDD_STACK_SIZE"]


def with_stack_for(levels: int, work: Callable[[], Result]) -> Result:
    """Do some work on a stack that is deep enough for diagrams of so many levels."""
    if levels <= SHALLOW_LEVELS:
        return work()
    megabytes = 8 + levels * BYTES_PER_LEVEL // 2**20
    with ThreadPoolExecutor(1) as pool:
        with _SETTINGS:
            usual = threading.stack_size(megabytes * 2**20)
            try:
                future = pool.submit(work)
            finally:
                threading.stack_size(usual)
        return future.result()


def read_back(root: Node, numbers: dict, labels: Sequence[int], rows: list[tuple[int, int, int]]) -> int:
    """Append a row (label, node if false, node if true) for each new node under a root. Give its number.

    ``numbers`` holds the nodes that are known, at first the two terminals. Row n is node n + 2.
    """
    # This loop runs for millions of nodes, so it asks OxiDD about each only once.
    known = numbers.get
    pending: list = []
    node, number = root, known(root)
    while True:
        while number is None:
            if_true, if_false = node.cofactors()  # type: ignore[misc]
            pending.append([node, if_false, None])
            node, number = if_true, known(if_true)
        if not pending:
            return number
        frame = pending[-1]
        if frame[2] is None:
            frame[2] = number
            node = frame[1]
            number = known(node)
            if number is None:
                continue
        pending.pop()
        rows.append((labels[frame[0].node_level()], number, frame[2]))
        number = numbers[frame[0]] = len(rows) + 1


class Workshop:
    """Builds binary decision diagrams over some levels. Raises ``TooMuchWork`` past ``capacity`` nodes."""

    def __init__(self, levels: int, capacity: int, cache: int) -> None:
        # OxiDD starts to collect garbage when it is nearly full, so it gets some room to spare.
        self.manager = new_manager(BCDDManager, capacity + capacity // 8, cache)
        self.manager.add_vars(levels)
        self.capacity, self.levels = capacity, levels
        self.true, self.false = self.manager.true(), self.manager.false()
        self.nodes = 0
        self._seconds_left = LEAST_SECONDS + SECONDS_PER_NODE * capacity
        self._calls = 0
        #: The diagrams that took many nodes to make, or were made from one that did.
        self._large: set[BCDDFunction] = set()

    def variable(self, level: int) -> BCDDFunction:
        """The function that is true where the variable of a level is."""
        try:
            return self.manager.var(level)
        except MemoryError:
            raise TooMuchWork from None

    def _timed_choice(self, test: BCDDFunction, then: BCDDFunction, otherwise: BCDDFunction) -> BCDDFunction:
        """If-then-else in one piece, within the limit on the time."""
        start = time.thread_time()
        try:
            result = test.ite(then, otherwise)
        except MemoryError:
            raise TooMuchWork from None
        self._seconds_left += SECONDS_PER_CALL - (time.thread_time() - start)
        if self._seconds_left < 0:
            raise TooMuchWork
        return result

    def _choice_in_pieces(self, operands: tuple[BCDDFunction, ...]) -> BCDDFunction:
        """If-then-else with its first levels expanded here, so that the limits are checked between pieces."""
        waiting = {operands: _top_level(operands, self.levels)}
        splits: list[tuple[tuple, int, list[tuple]]] = []
        while len(waiting) < PIECES and len(splits) < 2 * PIECES:
            piece = min(waiting, key=waiting.__getitem__)
            level = waiting[piece]
            if level == self.levels:
                break
            del waiting[piece]
            pairs = [part.cofactors() if part.node_level() == level else (part, part) for part in piece]
            halves = list(zip(*pairs, strict=True))
            splits.append((piece, level, halves))
            waiting.update({half: _top_level(half, self.levels) for half in halves})
        found = {piece: self._timed_choice(*piece) for piece in waiting}
        for piece, level, (if_true, if_false) in reversed(splits):
            found[piece] = self._timed_choice(self.variable(level), found[if_true], found[if_false])
        return found[operands]

    def choice(self, test: BCDDFunction, then: BCDDFunction, otherwise: BCDDFunction) -> BCDDFunction:
        """If-then-else, which gives every other operation."""
        large = sum(part in self._large for part in (test, then, otherwise)) if self._large else 0
        if large > 1:
            result = self._choice_in_pieces((test, then, otherwise))
        else:
            result = self._timed_choice(test, then, otherwise)
        # Counting the nodes visits every level, so a workshop with many levels counts less often.
        self._calls += 1
        before = self.nodes
        if self._calls % (1 + self.levels // 500) == 0:
            self.nodes = self.manager.num_inner_nodes()
        if self.nodes > self.capacity:
            raise TooMuchWork
        if large or self.nodes - before > LARGE_OPERAND:
            self._large.update((result, ~result))
        return result

    def vote(self, needed: int, inputs: Sequence[BCDDFunction]) -> BCDDFunction:
        """The function that is true where at least ``needed`` inputs are. No combinations are listed."""
        if needed * (len(inputs) - needed + 1) > self.capacity:
            raise TooMuchWork
        # The deepest inputs come first, so that each later one adds nodes only at the top.
        inputs = sorted(inputs, key=lambda part: -_top_level([part], self.levels))
        # enough[k] is true where at least k of the inputs so far are.
        enough = [self.true] + [self.false] * needed
        for count, part in enumerate(inputs, 1):
            fewest_useful = max(needed - (len(inputs) - count), 1)
            for k in range(min(count, needed), fewest_useful - 1, -1):
                enough[k] = self.choice(part, enough[k - 1], enough[k])
        return enough[needed]

    def append_rows(self, root: BCDDFunction, parts: Sequence[int], rows: list[tuple[int, int, int]]) -> int:
        """Add a failure condition to the rows of a ``Diagram``, given each level's part. Give its node."""
        return read_back(root, {self.true: 0, self.false: 1}, parts, rows)

    def is_monotone(self, root: BCDDFunction) -> bool:
        """Whether no variable's turning true ever turns the function false."""
        seen, pending = {self.true, self.false}, [root]
        while pending:
            node = pending.pop()
            halves = node.cofactors()
            if halves is None or node in seen:
                continue
            seen.add(node)
            if_true, if_false = halves
            if self._timed_choice(if_false, if_true, self.true) != self.true:
                return False
            pending += halves
        return True


def _top_level(functions: Sequence[BCDDFunction], bottom: int) -> int:
    """The first level that any of the functions tests, or ``bottom`` if all are constant."""
    levels = (function.node_level() for function in functions)
    return min((level for level in levels if level is not None), default=bottom)
