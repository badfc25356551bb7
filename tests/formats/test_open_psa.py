import io
import math
import random
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest
import sympy as sp
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import symreliab as sr
from tests.faults.test_trees import NEGATING, E, tops

SAMPLE = Path(__file__).with_name("cooling.xml")
TEXT = SAMPLE.read_text(encoding="utf-8")
RATE = sp.Symbol("rate", positive=True)
LIFE = sr.Exponential(rate=1e-4)
EVENTS = [
    0.01,
    sp.Rational(1, 3 * 10**12),
    LIFE,
    sr.Weibull(shape=2, scale=2e4).shifted(100),
    sr.ProofTested(LIFE, interval=1000, offset=30),
    sr.AlternatingRenewal(up=LIFE, down=sr.Exponential(rate=0.01)),
]


def read(text, **options):
    return sr.FaultTree.from_open_psa(
        io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options
    )


def test_the_sample_by_hand():
    tree, pump = sr.FaultTree.from_open_psa(SAMPLE), -math.expm1(-0.1)
    assert tree.probability(1000.0) == approx(0.001 + 0.999 * pump**2, rel=1e-13)
    assert tree.probability(1000.0, gate="Both") == approx(pump**2, rel=1e-13)
    assert sorted(map(len, tree.minimal_cut_sets())) == [1, 2]
    assert (
        read(TEXT, symbols=["rate"]).subs({RATE: 1e-4}) == tree == read(TEXT, symbols=True).subs({RATE: 1e-4})
    )


@pytest.mark.parametrize(
    "variant",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        "\n\n" + TEXT.replace("\n", "\r\n"),
        TEXT.replace("<gate ", "<event "),
        TEXT.replace("<or>", '<or><gate name="Both"/>'),
        TEXT.replace("1e-4", " 1.0E-004 "),
    ],
    ids=range(7),
)
def test_files_as_people_save_them(variant):
    assert read(variant) == read(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            '<basic-event name="A"/>',
            '<basic-event name="X"/>',
            r'line 15: <basic-event name="X"> is not defined',
        ),
        ('<basic-event name="A"/>', '<gate name="Top"/>', "Top -> Both -> Top"),
        ("<model-data>", '<define-event-tree name="E"/><model-data>', "define-event-tree.*not supported"),
        ("0.001", "0,001", "finite number"),
        ("0.001", "1.5", "probability"),
        ("<opsa-mef>", '<!DOCTYPE x [<!ENTITY e "text">]><opsa-mef>', "ENTITY"),
        ('<gate name="Both"/>', "<not>" * 200, "nested past the limit"),
        ('<gate name="Both"/>', "", "several top gates; choose one of Top, Both"),
    ],
    ids=range(8),
)
def test_faults_are_named(old, new, words):
    with pytest.raises(sr.ModelError, match=words):
        read(TEXT.replace(old, new))


@st.composite
def trees(draw):
    gate, shared = sp.Symbol('a "gate" <&>'), draw(st.sampled_from(EVENTS))
    events = {event: draw(st.sampled_from(EVENTS)) for event in E} | dict.fromkeys(E[:3], shared)
    factors = draw(st.sampled_from([{"beta": 0.1}, {"mgl": [0.1, 0.3]}, {"alpha": [0.9, 0.07, 0.03]}]))
    group = sr.CommonCause(E[:3], **factors, divides=draw(st.sampled_from(["hazard", "probability"])))
    can_be_written = group.divides == "probability" or shared != EVENTS[3]
    groups = [group] * (can_be_written and draw(st.booleans()))
    top = draw(tops(*NEGATING)) | gate & E[6]
    return sr.FaultTree(top, events, gates={gate: draw(tops())}, common_causes=groups)


@given(trees())
def test_a_written_tree_reads_back_equal(tree):
    assert read(tree.to_open_psa()) == tree


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")
@settings(suppress_health_check=list(HealthCheck))
@given(trees())
def test_scram_agrees_with_what_we_write(tree):
    # SCRAM 0.16 miscounts a voting gate in which one input has two votes.
    votes = [gate.inputs for gate in tree.table.content.gates if gate.kind == "AtLeast"]
    assume(all(len(set(inputs)) == len(inputs) for inputs in votes))
    with tempfile.TemporaryDirectory() as folder:
        tree.to_open_psa(Path(folder, "tree.xml"))
        command = [
            "scram",
            "--bdd",
            "--probability",
            "true",
            "--ccf",
            "true",
            "-l",
            "1",
            f"{folder}/tree.xml",
        ]
        report = subprocess.run(command, capture_output=True, text=True)
    assert report.returncode == 0, report.stderr
    gates = ElementTree.fromstring(tree.to_open_psa()).iter("define-gate")
    (top,) = (x.get("name") for x in gates if x.find("*/attribute[@name='symreliab-top']") is not None)
    found = re.search(rf'<sum-of-products name="{top}"[^>]* probability="([^"]*)"', report.stdout)
    assert float(found[1]) == approx(tree.probability(8760.0), rel=1e-5, abs=1e-15)


def test_damage_gives_a_tree_or_a_model_error():
    group = sr.CommonCause(E[:3], mgl=[0.1, 0.2])
    events = dict(zip(E, [LIFE] * 3 + EVENTS[:1] + EVENTS[3:], strict=True))
    text = sr.FaultTree(sr.at_least(2, *E[:6]) ^ E[6], events, common_causes=[group]).to_open_psa()
    pieces, generator, refused = re.findall(r"[\w.-]+|[^\w.-]+", text), random.Random(2), 0
    lines = text.splitlines(keepends=True)
    for _ in range(400):
        damaged = list(generator.choice([pieces, lines]))
        place = generator.randrange(len(damaged) // 2) * 2 - 1
        damaged[place] = generator.choice(["", "-1", "0", "1e308", *generator.sample(damaged, 4)])
        try:
            read("".join(damaged))
        except sr.ModelError:
            refused += 1
    assert 200 < refused < 400
