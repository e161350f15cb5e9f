"""Sphinx's settings. `make docs` builds the site, and fails on any warning."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = html_title = "bharatsim-graph"
release = installed_version(project)

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "contents",
    "reference_pages",
]
myst_heading_anchors = 4
smartquotes = False  # they would turn --flag into a dash
suppress_warnings = ["misc.highlighting_failure"]  # Pygments knows only a part of Cypher

default_role = "literal"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_numpy_docstring = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False
