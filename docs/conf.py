"""The website. `make docs` builds it from the Markdown pages, the docstrings and the gallery."""

import re
from pathlib import Path
from typing import Any

import gpuopinion

project, release = "gpuopinion", gpuopinion.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # Formulas then render without a network.
    "sphinx_gallery.gen_gallery",
]
templates_path = exclude_patterns = ["templates"]
default_role = "py:obj"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]  # Several names may share an entry.
napoleon_use_param = napoleon_use_rtype = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "generated/gallery",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}

html_theme, html_title = "furo", "gpuopinion"
html_static_path, html_css_files = ["static"], ["site.css"]
html_show_copyright = html_copy_source = False


ROOT_PAGES = {"index": "README.md", "contributing": "CONTRIBUTING.md"}


def prepend_root_page(_: Any, name: str, source: list[str]) -> None:
    """Two pages come from the repository's root, so their links are made relative to docs/."""
    if name in ROOT_PAGES:
        text = (Path(__file__).parents[1] / ROOT_PAGES[name]).read_text(encoding="utf-8")
        text = re.sub(r"\]\((?=CITATION|LICENSE|examples/)", "](../", text)
        text = text.replace("](CONTRIBUTING.md)", "](contributing.md)").replace("](docs/", "](")
        source[0] = text + "\n" + source[0]


def setup(app: Any) -> None:
    app.connect("source-read", prepend_root_page)
