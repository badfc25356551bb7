"""C99 for a decision diagram: a table of its rows, and one pass over them as in the NumPy kernel."""

import textwrap

from symreliab.numeric.diagrams.probabilities import Diagram

DIAGRAM_KINDS = ("fails", "works", "density")
#: Up to this many nodes are kept on the stack. A larger diagram keeps them in static memory.
STACK_NODES = 10_000


def diagram_statements(diagram: Diagram, kind: str, parts: int) -> list[str]:
    """The body of a function of an array ``x``, which holds the values that ``evaluate_diagram`` takes."""
    size = len(diagram) + 2
    table = textwrap.wrap(", ".join(f"{{{part},{high},{low}}}" for part, high, low in diagram), 100)
    storage = "double" if size <= STACK_NODES else "/* Not for several threads at once. */ static double"
    statements = [
        "/* A row is a part, and the next node if it works and if it fails. A negative part is a node. */",
        "static const long rows[][3] = {",
        *(f"    {line}" for line in table),
        "};",
        f"{storage} fails[{size}], works[{size}]{f', density[{size}]' * (kind == 'density')};",
        "fails[0] = works[1] = 1.0;",
        "fails[1] = works[0] = 0.0;",
        *["density[0] = density[1] = 0.0;"] * (kind == "density"),
        f"for (long n = 2; n < {size}; n++) {{",
        "    const long part = rows[n - 2][0], high = rows[n - 2][1], low = rows[n - 2][2];",
        "    const double up = part < 0 ? works[-part] : x[part];",
        f"    const double down = part < 0 ? fails[-part] : x[{parts} + part];",
        "    fails[n] = up * fails[high] + down * fails[low];",
        "    works[n] = up * works[high] + down * works[low];",
    ]
    if kind == "density":
        statements += [
            f"    const double rate = part < 0 ? density[-part] : x[{2 * parts} + part];",
            "    const double gap = works[high] < fails[low] ? works[high] - works[low]",
            "                                                : fails[low] - fails[high];",
            "    density[n] = rate * gap + up * density[high] + down * density[low];",
        ]
    return [*statements, "}", f"return {kind}[{size - 1}];"]
