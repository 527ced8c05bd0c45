"""Sphinx settings: ``sphinx-build -W docs docs/_build``."""

import mmcmodels

project = "mmcmodels"
release = mmcmodels.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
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
