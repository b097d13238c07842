import re

import sklearn_cssp
from sklearn_cssp.matrices import Matrix

project = "sklearn_cssp"
copyright = "the sklearn_cssp developers"
release = sklearn_cssp.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "tables"]
templates_path = ["_templates"]
default_role = "literal"

autodoc_typehints = "none"
# A class's page has all its methods, except those of built-in bases, scikit-learn's plumbing, and
# the private interface through which the algorithms read a matrix or apply a sketch.
autosummary_context = {
    "unlisted_methods": sorted(
        {*dir(list), *dir(Exception), "get_params", "get_metadata_routing"}
        | {*dir(Matrix), "in_own_unit", "apply_dense", "apply_sparse"} - {"block", "toarray"}
    )
}
numpydoc_show_class_members = False
# Sections in their order, and every parameter and result described.
numpydoc_validation_checks = {
    "GL06",
    "GL07",
    "GL08",
    "PR01",
    "PR02",
    "PR03",
    "PR04",
    "PR07",
    "PR10",
    "RT01",
    "RT03",
    "SS01",
}
numpydoc_validation_exclude = {r"^sklearn_cssp\.(?!datasets|plot)"}
myst_heading_anchors = 2
sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "write_computation_times": False,
    "download_all_examples": False,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_sidebars = {name: [] for name in ("papers", "architecture", "contributing")}


def escape_shapes(app, what, name, obj, options, lines):
    """In a shape such as (n_components_,), reST would read the underscore as a link."""
    lines[:] = [
        re.sub(r"(?<=\w)_(?=[,)])", r"\\_", line) if "shape (" in line else line for line in lines
    ]


def setup(app):
    app.connect("autodoc-process-docstring", escape_shapes, priority=900)
