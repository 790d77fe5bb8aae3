"""Sphinx settings; build with make docs."""

import sklearn_lca

project = "sklearn-lca"
copyright = "The sklearn-lca developers"
release = sklearn_lca.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build", "examples"]
html_theme = "furo"
html_title = f"sklearn-lca {release}"
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "auto_examples",
    "abort_on_example_error": True,
    "capture_repr": (),  # a script shows only what it prints and draws
    "download_all_examples": False,
    "write_computation_times": False,
}
myst_heading_anchors = 3
numpydoc_show_class_members = False
autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,TransformerMixin,BaseException",
    # scikit-learn writes these docstrings, and they link into its own manual.
    "exclude-members": "get_metadata_routing,set_fit_request,set_score_request,set_output",
}
