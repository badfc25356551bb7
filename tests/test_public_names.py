"""Every public name has a docstring, and a place in the manual."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import symreliab as sr

MANUAL = "\n".join(page.read_text("utf-8") for page in (Path(__file__).parent.parent / "docs").glob("*.md"))
CODE_WORDS = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]*`", MANUAL, re.DOTALL))))
PUBLIC = {name: getattr(sr, name) for name in sr.__all__}
PUBLIC |= {f"plot.{name}": getattr(sr.plot, name) for name in sr.plot.__all__}


def members(value):
    """The public methods and properties that the package itself gives a class."""
    owners = [kind for kind in getattr(value, "__mro__", ()) if kind.__module__.startswith("symreliab")]
    names = {name for owner in owners for name in vars(owner) if not name.startswith("_")}
    found = {name: getattr(value, name) for name in names}
    return {name: item for name, item in found.items() if callable(item) or isinstance(item, property)}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented(name):
    items = {name.split(".")[-1]: PUBLIC[name], **members(PUBLIC[name])}
    assert [key for key, item in items.items() if not inspect.getdoc(item)] == []
    assert sorted(items.keys() - CODE_WORDS) == []


def test_nothing_public_is_left_out_of_the_list():
    found = {name for name, value in vars(sr).items() if name[0] != "_" and not inspect.ismodule(value)}
    assert found == set(sr.__all__)


def test_importing_loads_nothing_heavy_or_optional():
    code = "import sys, symreliab; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"matplotlib", "tqdm", "scipy.special", "scipy.stats", "scipy.optimize", "scipy.sparse"} & set(
        loaded
    )
