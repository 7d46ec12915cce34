"""Sphinx settings. `make docs` builds the manual."""

import atogym

project = "atogym"
release = atogym.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]

myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]  # GitHub typesets the same notation.
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give shapes and units, which say more than NumPy's types.
napoleon_use_ivar = True
default_role = "literal"

html_theme = "furo"
html_title = f"atogym {release}"
html_show_copyright = False
