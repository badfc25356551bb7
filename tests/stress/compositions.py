"""Random compositions of laws, with every public quantity compared with its definition.

    python -m tests.stress.compositions --seed S --count N

Composition i of a run has the seed S + i, so ``--seed S+i --count 1`` repeats it. Each answer that is not
right is printed. Any that is wrong, crashed, refused or over the time limit makes the exit status 1.
Ctrl-C ends a run early, and still prints the counts. ``random_laws.py`` says how to add an operation.
"""

import argparse
import random
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import sympy as sp

import symreliab as sr
from tests.stress.definitions import Unresolved
from tests.stress.random_laws import random_composition, random_mechanism, t

SECONDS = 10
#: Ten times the error above which the library must warn, to leave room for that of the reference.
TOLERANCE = 1e-7
#: From the best outcome to the worst. An unchecked answer is one that the reference could not resolve.
OUTCOMES = ("right", "unchecked", "warned", "refused", "slow", "crashed", "wrong")
TURNS = {"constant": "", "increasing": "+", "decreasing": "-", "bathtub": "-+", "unimodal": "+-"}


class TooSlow(BaseException):
    """It is no ``Exception``, so that no handler in the library can swallow it."""


def near(expected, absolute=0.0):
    """A judge that compares an answer with the value of a function."""

    def judge(answer):
        value = expected()
        if not np.allclose(answer, value, rtol=TOLERANCE, atol=absolute):
            return f"got {answer}, expected {value}"

    return judge


def judge_mode(truth, mode):
    if truth.atoms:
        masses = [truth.jump(time) for time in truth.atoms]
        if max(masses) > 1e-9:
            return near(lambda: truth.atoms[np.argmax(masses)])(mode)
    beside = np.array([mode * (1 - 1e-14), mode * (1 + 1e-14), mode + truth.grid[0] * 1e-9])
    rivals = np.concatenate([truth.grid, beside[-1] * np.array([0.9999, 1.0001])])
    heights = truth.pdf(rivals if mode else truth.grid)
    if not np.nanmax(truth.pdf(beside[beside > 0])) >= heights.max() * (1 - TOLERANCE):
        return f"got {mode}, but the density is higher at {rivals[heights.argmax()]}"


def judge_shape(truth, shape):
    """A shape must hold the turns that the grid shows. It may have more, in tails that the grid misses."""
    if any(truth.jump(time) > 1e-9 for time in truth.atoms):
        return None if shape == "other" else f"got {shape} for a law with atoms"
    seen = truth.hazard_turns()
    if shape == "other" and len(seen) < 3:
        raise Unresolved
    if shape != "other" and seen not in TURNS[shape]:
        return f"got {shape}, but the hazard goes {seen}"


def judge_sample(truth, sample):
    """By the Dvoretzky-Kiefer-Wolfowitz inequality, 400 draws miss by 0.17 less than once in 1e9 times."""
    times = truth.grid[::40]
    distance = abs((sample[:, None] <= times).mean(axis=0) - truth.cdf(times)).max()
    if distance > 0.17:
        return f"the sample's distribution function is off by {distance:.2f}"


def questions(truth):
    """For each quantity its name, how to ask a law for it, and a judge that says what is wrong."""
    levels = np.array([1e-4, 0.3, 0.55, 0.999])
    times = truth.grid[np.linspace(0.2, 0.85, 4).dot(truth.grid.size).astype(int)]
    times = times[truth.sf(times) > 1e-7]
    age, s, p = float(f"{0.8 * truth.median:.3g}"), 0.7 / truth.median, 0.4

    def finite_mean():
        if truth.mean == np.inf:
            raise Unresolved
        return truth.mean

    def lived():
        return truth.integral(truth.sf, high=float(truth.quantile(p)))

    def lorenz():
        return (lived() - (1 - p) * truth.quantile(p)) / finite_mean()

    def spent():
        return np.where(truth.cdf(times) < 0.5, -np.log1p(-truth.cdf(times)), -np.log(truth.sf(times)))

    values = [
        ("sf", [times], lambda: truth.sf(times)),
        ("cdf", [times], lambda: truth.cdf(times)),
        ("pdf", [times], lambda: truth.pdf(times)),
        ("hazard", [times], lambda: truth.pdf(times) / truth.sf(times)),
        ("cumulative_hazard", [times], spent),
        ("quantile", [levels], lambda: truth.quantile(levels)),
        ("laplace", [s], lambda: truth.laplace(s)),
        ("mgf", [-s], lambda: truth.laplace(s)),
        ("expect", [sp.exp(-s * t), t], lambda: truth.laplace(s)),
        ("restricted_mean", [age], lambda: truth.integral(truth.sf, high=age)),
        ("mean_residual_life", [age], lambda: truth.mean_residual_life(age)),
        ("mean", [], lambda: truth.mean),
        ("variance", [], lambda: truth.central_moment(2)),
        ("moment", [0.5], lambda: truth.moment(0.5)),
        ("lorenz", [p], lorenz),
        ("total_time_on_test", [p], lambda: lived() / finite_mean()),
    ]
    for name, arguments, expected in values:
        yield name, asking(name, *arguments), near(expected)
    # These have no scale of their own, and may be near zero.
    yield "skewness", asking("skewness"), near(lambda: truth.standardised_moment(3), TOLERANCE)
    yield "kurtosis", asking("kurtosis"), near(lambda: truth.standardised_moment(4))
    if not truth.atoms:
        yield "entropy", asking("entropy"), near(truth.entropy, TOLERANCE)
        yield "renyi_entropy", asking("renyi_entropy", 0.8), near(lambda: truth.renyi_entropy(0.8), TOLERANCE)
    yield "mode", asking("mode"), lambda mode: judge_mode(truth, mode)
    yield "hazard_shape", asking("hazard_shape"), lambda shape: judge_shape(truth, shape)
    yield "sample", asking("sample", 400, 1), lambda sample: judge_sample(truth, sample)
    yield "sf(t)", lambda law: sr.lambdify([t], law.sf(t))(times), near(lambda: truth.sf(times))


def asking(name, *arguments):
    def ask(law):
        answer = getattr(law, name)(*arguments)
        return float(answer) if isinstance(answer, sp.Expr) else answer

    return ask


def interrupt(*_):
    raise TooSlow


def place_of(error):
    """The library's calls that led to an error, without repeats."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "symreliab" in frame.filename]
    calls = list(dict.fromkeys(f"{Path(frame.filename).stem}.{frame.name}" for frame in frames))
    return " > ".join(call for call in calls if "<" not in call)


def attempt(call, seconds):
    """A call's answer, its outcome so far, and a description of any fault."""
    previous = signal.signal(signal.SIGVTALRM, interrupt)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("error", RuntimeWarning)
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
            answer = call()
        except TooSlow as error:
            return None, "slow", place_of(error)
        except sr.ModelError as error:
            return None, "refused", f"{error!s:.200} in {place_of(error)}"
        except Exception as error:
            return None, "crashed", f"{error!r:.200} in {place_of(error)}"
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, previous)
    for item in caught:
        if item.category is sr.AccuracyWarning:
            return answer, "warned", str(item.message)
    return answer, "right", ""


def examine(case, seconds=SECONDS):
    """The name, outcome and description of each answer. A slow answer ends the examination."""
    law, outcome, detail = attempt(case.build, seconds)
    yield "the law", outcome, detail
    if law is None:
        return
    with np.errstate(all="ignore"):
        asked = list(questions(case.truth))
    for name, ask, judge in asked:
        answer, outcome, detail = attempt(lambda ask=ask: ask(law), seconds)
        if outcome == "right":
            try:
                with np.errstate(all="ignore"):
                    detail = judge(answer)
                outcome = "wrong" if detail else "right"
            except Unresolved:
                outcome = "unchecked"
        yield name, outcome, detail
        if outcome == "slow":
            return


def composition(seed, depth=3, mechanisms=False):
    with np.errstate(all="ignore"):
        return (random_mechanism if mechanisms else random_composition)(random.Random(seed), depth)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--depth", type=int, default=3, help="the most operations in a composition")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="the processor time for one answer")
    parser.add_argument("--mechanisms", action="store_true", help="start from wear, shocks or dependence")
    options = parser.parse_args()
    answers, compositions = Counter(), Counter()
    for seed in range(options.seed, options.seed + options.count):
        start = time.process_time()
        case = composition(seed, options.depth, options.mechanisms)
        try:
            results = list(examine(case, options.seconds))
        except KeyboardInterrupt:
            print(f"{seed} was interrupted, and is not counted: {case.text}")
            break
        outcomes = [outcome for _, outcome, _ in results]
        answers.update(outcomes)
        worst = max((outcome for outcome in outcomes if outcome != "unchecked"), key=OUTCOMES.index)
        compositions[worst] += 1
        print(f"{seed} {worst} {time.process_time() - start:.1f} s: {case.text}", flush=True)
        for name, outcome, detail in results:
            if outcome not in ("right", "unchecked"):
                print(f"    {name} {outcome}: {detail}", flush=True)
    print(f"Slow is over {options.seconds:g} s. A composition counts under its worst answer.")
    for label, tally in (("answers", answers), ("compositions", compositions)):
        print(f"{label}: " + ", ".join(f"{tally[outcome]} {outcome}" for outcome in OUTCOMES))
    return int(any(answers[outcome] for outcome in ("refused", "slow", "crashed", "wrong")))


if __name__ == "__main__":
    sys.exit(main())
