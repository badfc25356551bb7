"""The manual as a site: sphinx-build -W docs build/manual."""

import re
from pathlib import Path

import symreliab

DOCS = Path(__file__).parent

project = "symreliab"
html_title = "symreliab"
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_gallery.gen_gallery",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "alphabetical"
numpydoc_show_class_members = False
autosummary_generate = False

sphinx_gallery_conf = {
    "examples_dirs": ["../gallery", "../examples"],
    "gallery_dirs": ["gallery", "examples"],
    "filename_pattern": r"\.py$",
    "within_subsection_order": "ExampleTitleSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
    "capture_repr": (),
}

#: The reference has a page for each topic, with the public names of these packages.
TOPICS = {
    "Algebra and transforms": ["symbolic"],
    "Evaluators": ["codegen"],
    "Laws and systems": ["lifetimes"],
    "Shocks and wear": ["degradation"],
    "Fitting and inference": ["fitting"],
    "Studies and uncertainty": ["studies"],
    "Renewal and fleets": ["renewal"],
    "Policies and maintenance": ["policies"],
    "Fault trees": ["faults"],
    "State models": ["states"],
    "Simulation": ["simulation"],
    "Files": ["formats"],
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


def write_reference(app):
    """Write one page of the reference for each topic."""
    folder = DOCS / "reference"
    folder.mkdir(exist_ok=True)
    for position, (title, packages) in enumerate(TOPICS.items()):
        names = [name for name, value in PUBLIC.items() if value.__module__.split(".")[1] in packages]
        table = ".. autosummary::\n   :nosignatures:\n\n" + "".join(f"   ~{name}\n" for name in names)
        entries = "".join(entry(name, PUBLIC[name]) for name in names)
        (folder / f"{position:02}_{packages[0]}.rst").write_text(
            f"{heading(title)}{table}\n{entries}", "utf-8"
        )


def link_within_the_site(app, name, source):
    """Put the README on the first page, and point the links of a repository's browser at the site."""
    if name == "index":
        readme = (DOCS.parent / "README.md").read_text("utf-8")
        contents = source[0].partition("\n")[2]
        source[0] = readme.replace("](docs/", "](").replace("](gallery)", "](../gallery)") + contents
    source[0] = re.sub(r"\]\(\.\./((?:examples|gallery)/[\w/]+)\.py\)", r"](\1.rst)", source[0])
    source[0] = re.sub(r"\]\(\.\./(examples|gallery)\)", r"](\1/index.rst)", source[0])


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("source-read", link_within_the_site)
