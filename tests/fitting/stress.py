"""Fit each named law at extreme shapes and scales, to each kind of data: python -m tests.fitting.stress

A fit must recover its parameters, and be the same in every unit of time. Faults make the exit status 1.
"""

import itertools
import sys
import warnings

import numpy as np

import symreliab as sr
from tests.fitting.test_life_data import study


def truths(shape, scale):
    yield sr.Weibull, {"shape": shape, "scale": scale}
    yield sr.Gamma, {"shape": shape, "rate": 1 / scale}
    yield sr.LogNormal, {"mu": np.log(scale), "sigma": 1 / shape}
    yield sr.LogLogistic, {"shape": shape, "scale": scale}
    yield sr.InverseGaussian, {"mean": scale, "shape": shape * scale}
    yield sr.Gompertz, {"shape": 1 / shape, "rate": 1 / scale}
    if shape < 5:  # beyond that, a sample cannot tell it from an exponential law
        yield sr.Lomax, {"shape": shape, "scale": scale}


def check(kind, truth, design):
    """The fitted law's median."""
    fitted = sr.fit(kind, **study(kind(**truth), design, 4000))
    for name, value in truth.items():
        low, high = fitted.confidence_interval(name, confidence=0.9999)
        assert low < value < high, f"{name} lies outside ({low}, {high})"
    assert np.all(np.diff(fitted.kaplan_meier()[1]) <= 0), "the Kaplan-Meier estimate rises"
    return fitted.lifetime.quantile(0.5)


def main():
    warnings.simplefilter("error")
    cases = faults = 0
    for shape, design in itertools.product((0.2, 1, 3, 50), ("right", "left", "truncated", "everything")):
        medians = {}
        for scale in (1.0, 1e-9, 1e9):
            for kind, truth in truths(shape, scale):
                cases += 1
                try:
                    median = check(kind, truth, design) / scale
                    assert abs(median / medians.setdefault(kind, median) - 1) < 1e-8, "the unit matters"
                except Exception as error:
                    faults += 1
                    print(f"{kind(**truth)}, {design}: {error!r}")
    print(f"{cases} cases, {faults} faults")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
