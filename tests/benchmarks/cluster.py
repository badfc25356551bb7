"""The workstation cluster of Haverkort, Hermanns and Katoen, as rules in Python and in PRISM's language.

Two groups of workstations each have a switch, and a line joins the switches. One repairer picks a kind of
failed part, and then mends one. Service is premium with n connected workstations, and minimal with 3 n / 4.
"""

FAILURE = 1 / 500, 1 / 500, 1 / 4000, 1 / 4000, 1 / 5000
REPAIR = 2.0, 2.0, 0.25, 0.25, 0.125
PICKING = 10.0
PARTS = "left", "right", "first", "second", "line"


def rules(n, failure=FAILURE):
    """The initial state and the rates. A state counts the working parts, and names the one under repair."""
    station, _, switch, _, cable = failure

    def rates(state):
        left, right, first, second, line, job = state
        moves = {}
        if left:
            moves[left - 1, right, first, second, line, job] = left * station
        if right:
            moves[left, right - 1, first, second, line, job] = right * station
        if first:
            moves[left, right, 0, second, line, job] = switch
        if second:
            moves[left, right, first, 0, line, job] = switch
        if line:
            moves[left, right, first, second, 0, job] = cable
        if job is None:
            for part, most in enumerate((n, n, 1, 1, 1)):
                if state[part] < most:
                    moves[left, right, first, second, line, part] = PICKING
        else:
            moves[*state[:job], state[job] + 1, *state[job + 1 : 5], None] = REPAIR[job]
        return moves

    return {"initial": (n, n, 1, 1, 1, None), "rates": rates}


def mirrored(state):
    """The same one of a state and its mirror image, whichever is given."""
    left, right, first, second, line, job = state
    if (left, first, job == 0, job == 2) >= (right, second, job == 1, job == 3):
        return state
    return right, left, second, first, line, job if job is None or job == 4 else job ^ 1


def short_of(needed):
    """A test for the states with fewer connected workstations."""

    def is_short(state):
        left, right, first, second, line, _ = state
        joined = left + right >= needed and first and second and line
        return not (joined or (left >= needed and first) or (right >= needed and second))

    return is_short


def prism_text(n):
    """The same chain, with the labels "degraded" and "down" and the reward "working"."""
    lines, limits = ["ctmc", "module cluster"], (n, n, 1, 1, 1)
    lines += [f"{part} : [0..{most}] init {most};" for part, most in zip(PARTS, limits, strict=True)]
    lines += ["job : [0..5] init 5;"]
    for job, (part, most) in enumerate(zip(PARTS, limits, strict=True)):
        lines += [
            f"<> {part} > 0 -> {part} * {FAILURE[job]!r} : ({part}' = {part} - 1);",
            f"<> job = 5 & {part} < {most} -> {PICKING} : (job' = {job});",
            f"<> job = {job} & {part} < {most} -> {REPAIR[job]} : ({part}' = {part} + 1) & (job' = 5);",
        ]
    lines += ["endmodule", 'rewards "working" true : left + right; endrewards']
    for label, k in (("degraded", n), ("down", 3 * n // 4)):
        lines += [
            f'label "{label}" = !(left >= {k} & first = 1 | right >= {k} & second = 1'
            f" | left + right >= {k} & first + second + line = 3);"
        ]
    return "\n".join(lines)
