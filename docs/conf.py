"""Builds the manual as web pages: ``sphinx-build docs build/manual``."""

import re

import pl_karatsuba

project = "pl_karatsuba"
release = pl_karatsuba.__version__
html_theme = "furo"
html_show_copyright = False

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
napoleon_custom_sections = ["Estimate"]
napoleon_use_ivar = True
add_module_names = False
templates_path = ["_templates"]
autosummary_filename_map = {"pl_karatsuba.Cost": "pl_karatsuba.Cost_class"}  # apart from cost
autodoc_typehints = "none"
autodoc_member_order = "bysource"
# A template's page has the methods that it inherits from our classes, and none of PennyLane's.
autodoc_inherit_docstrings = False
autodoc_default_options = {
    "members": True,
    "inherited-members": "Operation, Operator, BaseException, tuple",
}


def skip_internal(app, what, name, member, skip, options):
    text = (member.__doc__ or "").rstrip()
    return True if text.endswith("Internal.") or text.startswith("Alias for field") else None


def add_navigation(app, page, source):
    """Each section of the index becomes a part of the sidebar, so that it is the only list."""
    if page == "index":
        for section in source[0].split("\n## ")[1:]:
            caption, pages = section.splitlines()[0], re.findall(r"\((\w+)\.md\)", section)
            lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"


def setup(app):
    app.connect("autodoc-skip-member", skip_internal)
    app.connect("source-read", add_navigation)
