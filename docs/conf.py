"""Sphinx's settings for the site. Notebooks are shown with the outputs that they hold."""

import re

import gpu_maxplus

project, release = "gpu-maxplus", gpu_maxplus.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["**/.ipynb_checkpoints"]
html_theme, html_show_copyright = "furo", False
default_role = "code"
myst_heading_anchors = 3
nb_execution_mode = "off"
autodoc_member_order = "bysource"
autodoc_type_aliases = {name: name for name in gpu_maxplus.typing.__all__}  # or they would be spelt out
maximum_signature_line_length = 100


def without_usual_defaults(app, what, name, function, options, signature, returned):
    """As in help(), the defaults that hold only for some systems are left to the text."""
    return signature and re.sub(r"(?<== )('1\.\.[13]0'|1000(?=, seed))", "...", signature), returned


def setup(app):
    app.connect("autodoc-process-signature", without_usual_defaults)
