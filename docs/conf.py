"""Sphinx's settings for the site. Notebooks are shown with the outputs that they hold."""

import re

from sphinx.util.inspect import TypeAliasForwardRef

import gpu_maxplus

project, release = "gpu-maxplus", gpu_maxplus.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["**/.ipynb_checkpoints"]
html_theme, html_show_copyright = "furo", False
html_static_path, html_css_files = ["style"], ["site.css"]
smartquotes = False  # they would turn --flag into a dash, and make quoted values wrong to copy
default_role = "code"
myst_heading_anchors = 3
nb_execution_mode = "off"
autodoc_member_order = "bysource"
autodoc_type_aliases = {name: name for name in [*gpu_maxplus.typing.__all__, "DTypeLike"]}  # not spelt out
maximum_signature_line_length = 100
TypeAliasForwardRef.__repr__ = lambda self: self.name  # Sphinx prints this for an alias within a union


def tidy_signature(app, what, name, function, options, signature, returned):
    """As in help(), the defaults that hold only for some systems are left to the text."""
    if signature:
        signature = re.sub(r"(?<== )('1\.\.[13]0'|1000(?=, seed))", "...", signature)
    return signature, returned


def tidy_docstring(app, what, name, member, options, lines):
    if lines and lines[0].startswith("Alias for field number"):  # what Python says of a NamedTuple's fields
        lines.clear()


def setup(app):
    app.connect("autodoc-process-signature", tidy_signature)
    app.connect("autodoc-process-docstring", tidy_docstring)
