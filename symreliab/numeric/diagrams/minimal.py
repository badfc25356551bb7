"""Keep only the minimal sets of the families in a zero-suppressed diagram, by Rauzy's *without* operation.

A row is a level, the family of the sets that lack it, and the family of the others, less it. Family 0 has no
set, family 1 only the empty one, and row n is family n + 2.
"""

from collections.abc import Sequence

from symreliab.numeric.work import TooMuchWork

Row = tuple[int, int, int]
#: The level of the two terminal families, which is below that of every part.
_TERMINAL = (1 << 30, 0, 0)
#: The steps of ``without`` that wait on its stack.
_ASK, _FILTER_AGAIN, _JOIN = range(3)


class MinimalFamilies:
    """``rows`` holds the new families, and ``images`` the number there of each old one."""

    def __init__(self, rows: Sequence[Row], work: int) -> None:
        self._rows, self._work = [_TERMINAL, _TERMINAL], work
        self._numbers: dict[Row, int] = {}
        self._known: dict[int, int] = {}
        self.images = images = [0, 1]
        for level, rest, holding in rows:
            images.append(self._family(level, images[rest], self._without(images[holding], images[rest])))
        self.rows = self._rows[2:]

    def _family(self, level: int, rest: int, holding: int) -> int:
        if not holding:
            return rest
        row = level, rest, holding
        number = self._numbers.setdefault(row, len(self._rows))
        if number == len(self._rows):
            self._rows.append(row)
        return number

    def _without(self, a: int, b: int) -> int:
        """The sets of one family that contain no set of another. Both families are minimal."""
        rows, known = self._rows, self._known
        pending, done = [(_ASK, a, b)], list[int]()
        while pending:
            step, a, b = pending.pop()
            if step == _JOIN:  # here a is the level, and b the key of the pair
                holding = done.pop()
                known[b] = done[-1] = self._family(a, done[-1], holding)
                continue
            if step == _FILTER_AGAIN:
                a = done.pop()
            level, rest, holding = rows[a]
            while rows[b][0] < level:
                b = rows[b][1]
            key = a << 32 | b
            if b == 1 or a == b:
                done.append(0)
            elif a < 2 or not b:
                done.append(a)
            elif key in known:
                done.append(known[key])
            elif len(known) > self._work:
                raise TooMuchWork
            elif rows[b][0] > level:
                pending += (_JOIN, level, key), (_ASK, holding, b), (_ASK, rest, b)
            else:
                _, b_rest, b_holding = rows[b]
                pending += (_JOIN, level, key), (_FILTER_AGAIN, 0, b_rest), (_ASK, holding, b_holding)
                pending.append((_ASK, rest, b_rest))
        return done[0]
