"""Evaluate a system's binary decision diagram."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symreliab.numeric.arrays import flatten, take

#: Rows (part, node if it works, node if it fails), each after its children. Node 0 is failure, 1 is
#: success, and row n is node n + 2. The last row is the root.
Diagram = tuple[tuple[int, int, int], ...]


def walk_diagram(diagram: Diagram, kind: str, values: Sequence[Any], choose: Any = np.where) -> Any:
    """The chance that the system works or has failed, or its density, with no subtraction that cancels.

    ``values`` holds each part's chance of working, then of having failed, then for ``"density"`` its density.
    """
    parts = len(values) // (3 if kind == "density" else 2)
    works, fails, density = [0.0, 1.0], [1.0, 0.0], [0.0, 0.0]
    for part, high, low in diagram:
        up, down = values[part], values[parts + part]
        if kind != "fails":
            works.append(up * works[high] + down * works[low])
        if kind != "works":
            fails.append(up * fails[high] + down * fails[low])
        if kind == "density":
            critical = choose(works[high] < fails[low], works[high] - works[low], fails[low] - fails[high])
            density.append(values[2 * parts + part] * critical + up * density[high] + down * density[low])
    return {"works": works, "fails": fails, "density": density}[kind][-1]


def decide(diagram: Diagram, kind: str, values: Sequence[Any]) -> Any:
    """``walk_diagram`` on arrays, in blocks that bound the memory."""
    shape, values = flatten(*values)
    result = np.empty(shape).ravel()
    block = max(64, 2**22 // len(diagram))
    for start in range(0, result.size, block):
        result[start : start + block] = walk_diagram(diagram, kind, take(values, slice(start, start + block)))
    return result.reshape(shape)[()]
