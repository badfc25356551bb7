"""Starting points for the search, so that the user need not give any.

Nothing says which parameters of a formula are shapes, times or rates. So each is given a short list of
values that would suit any of these roles on the scale of the data. All combinations, or a random sample of
them, are ranked by their likelihood on a few rows, and the best become the starting points.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from symreliab.fitting.data.columns import refuse_rows
from symreliab.fitting.data.records import Rows
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.parameters import Name, Unknowns
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError

#: How many points are ranked at most, and how many of them are returned.
CANDIDATE_LIMIT, START_COUNT = 2000, 8
#: How many failures rank the points.
RANKING_ROWS = 24
#: Values for a parameter without a unit, such as a shape, and for one that is a probability.
SHAPES, FRACTIONS = (0.6, 1.5, 4.0), (0.15, 0.35, 0.7)
#: Where a parameter is tried between two bounds, as shares of their distance.
BETWEEN_BOUNDS = np.array([0.1, 0.45, 0.8])
#: A threshold is tried this many spreads of the data before the first failure.
THRESHOLD_GAPS = (0.05, 0.5, 2.0)
#: Log-likelihoods that differ by less than this belong to one law, with its parts in another order.
SAME_HEIGHT = 1e-9
#: A law is flat if its log-survival function changes by less than this factor across the data.
FLAT_FACTOR = 1.01


def _typical_values(time_scales: Sequence[float], covariate_sizes: Sequence[float]) -> tuple[list, list]:
    """The values to try for a positive parameter, and for a real one."""
    first, typical, last = np.array(time_scales)
    times = [typical, 0.8 * first or typical / 9, 1.25 * last]
    rates = [1 / typical, 0.1 / last]
    powers = [typical**-2, typical**-3, typical**2, typical**-0.5]  # such as b in the hazard a + b t
    positive = [*SHAPES, *times, *rates, *powers]
    positive += [typical**n * size**m for size in covariate_sizes for n in (-1, 0, 1) for m in (-1, 1)]
    real = [0.0, np.log(typical), -np.log(typical), 1.0, -1.0, typical, 1 / typical, typical**-2]
    return positive, real


def _within_bounds(unknowns: Unknowns, position: int, options: list, distances: list) -> list:
    """The values to try for a parameter, given those that it would have without the user's bounds."""
    if not unknowns.closed[:, position].any():
        return options
    low, high = unknowns.ends[:, position]
    if np.isfinite(high - low):
        return [*(x for x in options if low < x < high), *(low + (high - low) * BETWEEN_BOUNDS)]
    if len(options) == 1:  # a neutral value
        return [np.clip(options[0], low, high)]
    if high == np.inf:
        return [low + distance for distance in distances]
    return [high - distance for distance in distances]


def _combinations(unknowns: Unknowns, given: Mapping[str, float], choices: list[list], sizes: list) -> Array:
    """Points made of one choice for each parameter, or of the user's start where there is one."""
    options = []
    for position, name in enumerate(unknowns.names):
        if name in given:
            options.append([given[name]])
        else:
            options.append(_within_bounds(unknowns, position, choices[position], sizes))
    count = np.prod([len(option) for option in options], dtype=float)
    if len(options) <= 2 or count <= CANDIDATE_LIMIT:
        return unknowns.point(np.array(list(itertools.product(*options))))
    generator = np.random.default_rng(0)
    return unknowns.point(np.column_stack([generator.choice(option, CANDIDATE_LIMIT) for option in options]))


def _neutral_candidates(
    unknowns: Unknowns, time_scales: Sequence[float], given: Mapping[str, float], sizes: Sequence[float]
) -> Array:
    """Points on the scale of the times, with every effect of a covariate at its neutral value."""
    positive, real = _typical_values(time_scales, sizes)
    choices = []
    for position, name in enumerate(unknowns.names):
        if name in unknowns.neutral:
            choices.append([unknowns.neutral[name]])
        elif unknowns.real[position]:
            choices.append(real)
        elif unknowns.fraction[position]:
            choices.append(list(FRACTIONS))
        else:
            choices.append([unknowns.sign[position] * size for size in positive])
    return _combinations(unknowns, given, choices, positive)


def _candidates(likelihood: Likelihood, given: dict[str, float]) -> Array:
    """Points on the scale of the data and, for a threshold, on the scale of what lies past it."""
    family, records, unknowns = likelihood.family, likelihood.records, likelihood.unknowns
    # A covariate that no neutral value removes has a size that some parameter must make up for.
    removed = set().union(*(effect.covariates for effect in family.effects if effect))
    columns = zip(family.covariates, records.covariates, strict=True)
    sizes = [abs(values).mean() or 1.0 for symbol, values in columns if symbol not in removed]
    points = [_neutral_candidates(unknowns, records.time_scales, given, sizes)]
    first, typical, last = records.time_scales
    for position, gap in itertools.product(family.thresholds, THRESHOLD_GAPS):
        name = unknowns.names[position]
        low, high = unknowns.ends[:, position]
        origin = given.get(name, first - gap * (typical - first or last - first))
        if low < origin < min(high, first):
            shifted = [time - origin for time in records.time_scales]
            points.append(_neutral_candidates(unknowns, shifted, {**given, name: origin}, sizes))
    return np.concatenate(points)


def _plain_candidates(likelihood: Likelihood, given: dict[str, float]) -> Array:
    """A few points, for a law that costs an integral at each: a parameter is a shape, a time or a rate."""
    unknowns, exact = likelihood.unknowns, likelihood.records.exact.times
    # The median, since the mean of heavy-tailed lives is far out, where kernels are slow.
    typical = (float(np.median(exact)) if exact.size else 0.0) or likelihood.records.time_scales.typical
    sizes = [*SHAPES[:2], typical, 1 / typical]
    choices = []
    for position, sign in enumerate(unknowns.sign):
        if unknowns.real[position]:
            choices.append([0.0, np.log(typical), -np.log(typical), 1.0])
        else:
            choices.append(
                list(FRACTIONS) if unknowns.fraction[position] else [sign * size for size in sizes]
            )
    return _combinations(unknowns, given, choices, sizes)


def _stress_candidates(likelihood: Likelihood, given: dict[str, float]) -> Array:
    """Points in which a parameter may also be a reference stress, or a strong effect of a covariate."""
    family, records, unknowns = likelihood.family, likelihood.records, likelihood.unknowns
    typical = records.time_scales.typical
    plain = [*SHAPES, typical, 1 / typical]
    references, effects = [], []
    for values in records.covariates:
        least, greatest, spread = abs(values).min(), abs(values).max(), np.ptp(values)
        if spread:
            references += [least / 2, least - spread / 2, least, greatest, greatest + spread / 2]
            references += [greatest + 3 * spread, greatest * typical, greatest / typical, spread / 3, spread]
            # These change the life by a factor of a few, in exp(b z) and in exp(b / z).
            effects += [2 / spread, 2 * greatest**2 / spread]
    references = [x for x in references if x > 0]
    choices = []
    for position, domain in enumerate(unknowns.domains):
        if unknowns.fraction[position]:
            sizes = list(FRACTIONS)
        elif unknowns.symbols[position] in family.whole_parameters:
            sizes = plain
        elif family.effects[position]:
            sizes = [*SHAPES, *effects]
        else:
            sizes = [*plain, *references, *effects]
        choices.append([x for size in sizes for x in (size, -size) if domain.contains(x)])
    return _combinations(unknowns, given, choices, [*plain, *references])


def _is_flat(likelihood: Likelihood, points: Array) -> Array:
    """Whether survival hardly changes across the data.

    Such a law fits inspections as well as the toss of a coin does, so it may rank high, but it has no slope
    for a search to follow.
    """
    family, records = likelihood.family, likelihood.records
    if records.since is None:  # its density is tiny, so exact times rank it last anyway
        return np.zeros(len(points), bool)
    values = list(likelihood.unknowns.values(points).T)
    covariates = tuple(part[:1] for part in records.covariates)
    first, _, last = records.time_scales
    try:
        early = family.value(family.survival, Rows(np.array([first]), None, covariates), values)
        late = family.value(family.survival, Rows(np.array([last]), None, covariates), values)
    except ModelError:  # a kernel refuses one of the points
        return np.zeros(len(points), bool)
    return np.broadcast_to(late >= FLAT_FACTOR * early, len(points))


def _likeliest(likelihood: Likelihood, points: Array) -> Array:
    """The best few distinct points, of those that have a finite likelihood."""
    heights = likelihood.thinned(RANKING_ROWS).heights(points)
    order = np.argsort(-heights, kind="stable")[: np.isfinite(heights).sum()]
    if not order.size:
        return points[order]
    distinct = order[np.append(True, np.diff(heights[order]) < -SAME_HEIGHT)]
    flat = _is_flat(likelihood, points[distinct[: 20 * START_COUNT]])
    return points[distinct[np.argsort(flat, kind="stable")[:START_COUNT]]]


def starting_points(likelihood: Likelihood, start: Mapping[Name, float] | None) -> Array:
    """The points from which a search begins, the likeliest first."""
    given = likelihood.unknowns.starts(start)
    if likelihood.family.is_deferred and not likelihood.records.covariates:
        points = _likeliest(likelihood, _plain_candidates(likelihood, given))
        if len(points):
            return points
    points = _likeliest(likelihood, _candidates(likelihood, given))
    if len(points):
        return points
    points = stress_starting_points(likelihood, start)
    if len(points):
        return points
    records = likelihood.records
    if records.since is None:
        at_zero = records.observed & (records.times == 0)
        refuse_rows(at_zero, records.times, "this law has no finite density for a failure at time zero")
    data = "these times with these covariates" if records.covariates else "these times"
    raise ModelError(
        "the likelihood is zero at every starting point, so no maximum was found: check that the law can "
        f"produce {data}, or give another start"
    )


def stress_starting_points(likelihood: Likelihood, start: Mapping[Name, float] | None) -> Array:
    """More points for a law with covariates, in case the neutral values lead nowhere.

    They do so where a neutral value removes another parameter too, as n = 0 removes b from (b / V)**n.
    """
    if not likelihood.records.covariates:
        return np.zeros((0, likelihood.family.size))
    return _likeliest(likelihood, _stress_candidates(likelihood, likelihood.unknowns.starts(start)))
