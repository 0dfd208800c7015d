"""Sphinx's settings for the manual, which ``make docs`` builds without a network."""

import re
import sys
from pathlib import Path

import mea_leaders

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS))

project = "mea-leaders"
release = mea_leaders.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
    "references",
]
exclude_patterns = ["examples"]
myst_heading_anchors = 3
smartquotes = False  # It would turn the two hyphens of an option into a dash.

add_module_names = False
autodoc_default_options = {"exclude-members": "SUMMARY_COLUMNS, ELECTRODE_COLUMNS"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "min_reported_time": 3600,
}

html_theme = "furo"
html_title = f"mea-leaders {release}"
html_show_copyright = False
html_copy_source = False
html_show_search_summary = False  # A page that is opened as a file cannot fetch the summaries.
html_static_path = ["static"]
html_css_files = ["manual.css"]


def link_within_the_site(app, name, source):
    """Lead links to an example's script to its gallery page, and ``ml.name`` to the reference."""
    source[0] = re.sub(r"\]\((?:\.\./)?examples/(\w+)\.py\)", r"](/gallery/\1.rst)", source[0])
    source[0] = re.sub(r"(?<![`\[])`ml(\.[\w.]+)`", r"{py:obj}`ml\1 <mea_leaders\1>`", source[0])


def setup(app):
    app.connect("source-read", link_within_the_site)
