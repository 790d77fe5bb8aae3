"""Sphinx settings; build with make docs."""

import sklearn_lca

project = "sklearn-lca"
release = sklearn_lca.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
numpydoc_show_class_members = False
autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,TransformerMixin,BaseException",
    # scikit-learn writes these docstrings, and they link into its own manual.
    "exclude-members": "get_metadata_routing,set_fit_request,set_score_request,set_output",
}
