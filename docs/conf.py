"""The manual as a site: sphinx-build -W docs build/manual."""

import re
import runpy
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path

import matplotlib

import symreliab

matplotlib.use("Agg")
ROOT = Path(__file__).parent.parent

project = "symreliab"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.mathjax"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "alphabetical"
numpydoc_show_class_members = False
autosummary_generate = False
html_theme_options = {"page_width": "1150px", "body_max_width": "none"}

#: The reference has a page for each topic, with the public names of these packages.
TOPICS = {
    "Algebra and transforms": ["symbolic"],
    "Evaluators": ["codegen"],
    "Laws and systems": ["lifetimes"],
    "Fitting and inference": ["fitting"],
    "Renewal and fleets": ["renewal"],
    "Policies and maintenance": ["policies"],
    "Fault trees": ["faults"],
    "State models": ["states"],
    "Simulation": ["simulation"],
    "Summaries and errors": ["modelling", "numeric"],
    "Plots": ["plot"],
}
PUBLIC = {f"symreliab.{name}": getattr(symreliab, name) for name in symreliab.__all__}
PUBLIC |= {f"symreliab.plot.{name}": getattr(symreliab.plot, name) for name in symreliab.plot.__all__}


def heading(title):
    return f"{title}\n{'=' * len(title)}\n\n"


def entry(name, value):
    """A law shows only its own methods, since all share those of ``Lifetime``."""
    if not isinstance(value, type):
        return f".. autofunction:: {name}\n\n"
    is_law = issubclass(value, symreliab.Lifetime) and value is not symreliab.Lifetime
    inherited = "" if is_law else "   :inherited-members: BaseException, tuple\n"
    return f".. autoclass:: {name}\n   :members:\n{inherited}\n"


def write_reference(folder):
    for position, (title, packages) in enumerate(TOPICS.items()):
        names = [name for name, value in PUBLIC.items() if value.__module__.split(".")[1] in packages]
        table = ".. autosummary::\n   :nosignatures:\n\n" + "".join(f"   ~{name}\n" for name in names)
        entries = "".join(entry(name, PUBLIC[name]) for name in names)
        (folder / f"{position:02}_{packages[0]}.rst").write_text(
            f"{heading(title)}{table}\n{entries}", "utf-8"
        )


def write_example(script, folder):
    """Run a script in the folder, and show it with what it prints and draws."""
    with chdir(folder), redirect_stdout(StringIO()) as printed:
        runpy.run_path(str(script), run_name="__main__")
    page = f"# {script.stem.replace('_', ' ').capitalize()}\n\n"
    page += f"```python\n{script.read_text('utf-8')}```\n\n```text\n{printed.getvalue()}```\n"
    for picture in re.findall(r'savefig\(\s*"([^"]+)"', script.read_text("utf-8")):
        page += f"\n![What the example draws]({picture})\n"
    (folder / f"{script.stem}.md").write_text(page, "utf-8")


def generate(app):
    for name in ("reference", "examples"):
        (ROOT / "docs" / name).mkdir(exist_ok=True)
    write_reference(ROOT / "docs" / "reference")
    for script in sorted((ROOT / "examples").glob("*.py")):
        write_example(script, ROOT / "docs" / "examples")


def link_within_the_site(app, name, source):
    """The pages link to scripts and the README to pages, as a repository's browser needs."""
    if name == "index":
        readme = (ROOT / "README.md").read_text("utf-8")
        source[0] = readme.replace("](docs/", "](") + source[0].partition("\n")[2]
    source[0] = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](examples/\1.md)", source[0])


def setup(app):
    app.connect("builder-inited", generate)
    app.connect("source-read", link_within_the_site)
