"""Sphinx settings: ``sphinx-build -W docs docs/_build``."""

import mmcmodels

project = "mmcmodels"
release = mmcmodels.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
html_theme = "sphinx_book_theme"
html_title = "mmcmodels"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_theme_options = {"use_download_button": False, "use_fullscreen_button": False}
maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"
exclude_patterns = ["_build"]
default_role = "code"
myst_heading_anchors = 3
napoleon_use_ivar = True
suppress_warnings = ["ref.python"]  # attributes such as nobs recur in several classes
# Members that serve the library's other modules, and are no part of the API.
INTERNAL = [
    "allows_gls",
    "ar_names",
    "covers",
    "criterion_at",
    "cutoffs",
    "euler_estimate",
    "equals",
    "family",
    "first_failure",
    "from_unit",
    "labels_in",
    "levels",
    "inside",
    "likelihood",
    "new_regressors",
    "on",
    "patches",
    "points_at",
    "vectors_at",
    "reduced",
    "satisfies",
    "sides",
    "solved",
    "shocks",
    "to_unit",
    "visited",
    "visited_stages",
    "where",
]
autodoc_default_options = {
    "members": True,
    "member-order": "bysource",
    "exclude-members": ",".join(INTERNAL),
}
autodoc_inherit_docstrings = False
autodoc_typehints = "none"
