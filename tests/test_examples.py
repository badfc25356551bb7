"""Every example runs, prints its published figures and saves its picture."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"
PUBLISHED = {
    "tire_retreading": ["9.332%", "7.466%", "6.066", "7.582"],
}


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda script: script.stem)
def test_example(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    plt.close("all")
    printed = capsys.readouterr().out
    assert printed
    assert [figure for figure in PUBLISHED.get(script.stem, []) if figure not in printed] == []
    assert bool(list(tmp_path.glob("*.png"))) == ("savefig" in script.read_text("utf-8"))
