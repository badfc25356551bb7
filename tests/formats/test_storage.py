import io
import json
import random
from pathlib import Path

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symreliab as sr
from symreliab.modelling.model import Model
from tests.formats.models import LIFE, QUICK, a, fits, models, t

MODELS = models()
FIRST_FORMAT = Path(__file__).with_name("version_1.json")


@pytest.fixture(scope="module")
def again(tmp_path_factory):
    def saved_and_loaded(thing):
        sr.save(thing, path)
        return sr.load(path)

    path = tmp_path_factory.mktemp("saved") / "thing.json"
    return saved_and_loaded


@pytest.mark.parametrize("name", MODELS)
def test_each_model_loads_back_equal(again, name):
    assert again(MODELS[name]) == MODELS[name]


def test_no_public_model_is_missing():
    public = [getattr(sr, name) for name in sr.__all__]
    kinds = [kind for kind in public if isinstance(kind, type) and issubclass(kind, Model)]
    assert [kind for kind in kinds if not any(isinstance(model, kind) for model in MODELS.values())] == []


def test_the_first_format_still_opens():
    """That file is never written again. It stands for the files that users have kept."""
    kept, fitted = sr.load(FIRST_FORMAT)
    assert len(kept) > 70 and [name for name, model in kept.items() if model != MODELS[name]] == []
    for name, fit in fits().items():
        assert fitted[name].parameters == pytest.approx(fit.parameters, rel=1e-9)


numbers = st.one_of(st.floats(1e-300, 1e300), st.fractions(1, 10**30), st.sampled_from([a, a / 3 + 0.1]))
laws = st.recursive(
    st.builds(lambda x: sr.Weibull(shape=2, scale=x), numbers),
    lambda inner: (
        st.builds(sr.series, inner, inner)
        | st.builds(sr.standby, inner, inner)
        | st.builds(sr.Lifetime.shifted, inner, numbers)
    ),
    max_leaves=4,
)


@given(laws)
def test_generated_models_load_back_equal(again, law):
    policy = sr.AgeReplacement(law, failure_cost=5, planned_cost=1)
    assert again(policy) == policy


def test_deep_and_shared_gates_stay_small(again):
    events = sp.symbols("e:1201")
    top = events[0]
    for event in events[1:]:
        top = sr.at_least(2, top, top, event)
    tree = sr.FaultTree(top, dict.fromkeys(events, 0.3))
    assert again(tree) == tree


@pytest.mark.parametrize(
    ("thing", "words"),
    [
        (sr.Activity(QUICK, lambda state: None), "Python function"),
        (sr.RenewalProcess(LIFE).expected_count(t), "not a closed form"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, thing, words):
    sr.save(LIFE, tmp_path / "law")
    with pytest.raises(sr.ModelError, match=words):
        sr.save(thing, tmp_path / "law")
    assert sr.load(tmp_path / "law") == LIFE and len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    ("version", "content", "words"),
    [
        (2, 1, "newer"),
        (1, {"call": "save"}, "not a call"),
        (1, {"expression": ["sympify", 1]}, "not a function"),
        (1, {"expression": "a + 1"}, "damaged"),
        (1, {"call": "Exponential", "keywords": {"rate": -1}}, "rate must be positive"),
    ],
)
def test_bad_files_are_named(version, content, words):
    with pytest.raises(sr.ModelError, match=words):
        sr.load(io.StringIO(json.dumps({"format": "symreliab", "version": version, "content": content})))


def places(item):
    for key in item if isinstance(item, dict) else range(len(item)):
        yield item, key
        if isinstance(item[key], (dict, list)):
            yield from places(item[key])


@pytest.mark.parametrize("rounds", [2, pytest.param(30, marks=pytest.mark.slow)])
def test_damage_gives_a_model_or_a_model_error(rounds):
    whole, generator, refused = json.loads(FIRST_FORMAT.read_text()), random.Random(1), 0
    for _, content in whole["content"][0]["dict"] * rounds:
        document = json.loads(json.dumps(whole | {"content": [content]}))
        spots = list(places(document["content"]))
        (holder, key), (other, place) = generator.choice(spots), generator.choice(spots)
        holder[key] = generator.choice(
            [None, -1, 0, 1e308, "a", [], {}, json.loads(json.dumps(other[place]))]
        )
        try:
            sr.load(io.StringIO(json.dumps(document)))
        except sr.ModelError:
            refused += 1
    assert refused > 30 * rounds


def test_text_in_place_of_a_path_is_explained():
    with pytest.raises(sr.ModelError, match="StringIO"):
        sr.load('{"format": "symreliab", "version": 1, "content": 1}')
