"""Keep only the minimal sets of the families in a zero-suppressed diagram, by Rauzy's *without* operation.

A row is a level, the family of the sets that lack it, and the family of the others, less it. Family 0 has no
set, family 1 only the empty one, and row n is family n + 2.
"""

from collections.abc import Sequence

from symreliab.numeric.work import TooMuchWork

Row = tuple[int, int, int]
#: The level of the two terminal families, which is below that of every part.
_BOTTOM = 1 << 30
#: Packs two numbers of families into one key. It is a prime above them all, which spreads the hashes.
_STRIDE = 1_000_000_007
#: A recursion that gets this deep is put off, and started afresh from an empty stack.
DEEPEST_CALL = 300


class _TooDeep(Exception):
    """Holds a pair of families that must be worked out first."""


def minimal_families(rows: Sequence[Row], work: int) -> tuple[list[Row], list[int]]:
    """The rows of the minimal families, and the number among them of each old family."""
    # This runs for millions of steps, so the tables are local, and hold only whole numbers.
    levels, rests, holdings = [_BOTTOM] * 2, [0, 0], [0, 0]
    numbers: dict[int, int] = {}
    known: dict[int, int] = {}

    def family(level: int, rest: int, holding: int) -> int:
        if not holding:
            return rest
        number = numbers.setdefault((level << 30 | rest) * _STRIDE + holding, len(levels))
        if number == len(levels):
            levels.append(level)
            rests.append(rest)
            holdings.append(holding)
        return number

    def without(a: int, b: int, depth: int) -> int:
        """The sets of one family that contain no set of another. Both families are minimal."""
        if a < 2:
            return 0 if b == 1 else a
        level = levels[a]
        while levels[b] < level:
            b = rests[b]
        if not b:
            return a
        if b == 1 or a == b:
            return 0
        key = a * _STRIDE + b
        found = known.get(key)
        if found is not None:
            return found
        if depth > DEEPEST_CALL:
            raise _TooDeep(a, b)
        if len(known) > work:
            raise TooMuchWork
        depth += 1
        holding = holdings[a]
        if levels[b] == level:
            holding, b = without(holding, holdings[b], depth), rests[b]
        rest, holding = without(rests[a], b, depth), without(holding, b, depth)
        is_unchanged = rest == rests[a] and holding == holdings[a]
        found = known[key] = a if is_unchanged else family(level, rest, holding)
        return found

    images = [0, 1]
    for level, rest, holding in rows:
        pending = [(images[holding], images[rest])]
        while pending:
            try:
                kept = without(*pending[-1], 0)
                pending.pop()
            except _TooDeep as deeper:
                pending.append(deeper.args)
        images.append(family(level, images[rest], kept))
    return list(zip(levels, rests, holdings, strict=True))[2:], images
