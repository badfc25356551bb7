"""Every example runs, prints its published figures and saves its picture."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parent.parent / "examples"
PUBLISHED = {
    "first_last_overtime": ["8.447", "0.6757", "5.136", "0.4109", "3.748", "0.4258"],
    "rules_of_thumb": ["lambda**2*E[G**2]/2", "k*gamma(2/k)/gamma(1/k)**2 - 1"],
    "new_distribution": ["(polygamma(0, a + 1) + EulerGamma)/b", "-113.69"],
    "workstation_cluster": ["10,132", "3.549111e-04", "1.040951e-03"],
    "cold_standby": ["(2*lambda + mu)/lambda**2", "10053.03", "0.999538"],
    "proof_test_rules": ["T**2*lambda**2/3", " T**2*lambda**2\n", "5*T**2*lambda**2/24"],
    "iec_61508": ["lambda*(2*MRT + T)/2", "3.184e-03  3.345e-03", "64.9%"],
    "tire_retreading": ["9.332%", "7.466%", "6.066", "7.582"],
    "gear_train": ["444.6", "396.0", "301.8", "395.1", "1183.1", "1389.2", "2024.3", "2639.3"],
    "three_failure_types": ["T = 5.511188", "C = 165.90309", "230.465"],
    "counted_events": ["2.8124", "13.2955", "6.0682", "3.1043"],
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


def test_the_notebook_runs_and_renders_mathematics(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(EXAMPLES / "tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    kinds = [
        kind
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        for kind in output.get("data", {})
    ]
    assert kinds.count("text/latex") == 8 and "image/png" in kinds
