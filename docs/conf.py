"""The manual as a site. `make docs` builds it, and runs the tutorials."""

import os
from pathlib import Path

import lhbayes

project, author, release = "lhbayes", "The lhbayes developers", lhbayes.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", "lhbayes", False
myst_heading_anchors = 3
html_static_path, html_css_files = ["static"], ["manual.css"]
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]
nb_execution_timeout, nb_execution_raise_on_error, nb_execution_in_temp = 900, True, True
nb_merge_streams = True

os.environ["IPYTHONDIR"] = str(Path(__file__).parents[1] / "build/ipython")
if os.environ.get("LHBAYES_DATA"):
    # The tutorials run in another folder.
    os.environ["LHBAYES_DATA"] = str(Path(__file__).parents[1] / os.environ["LHBAYES_DATA"])
# Each tutorial starts with this. It shows figures, and prints a warning without the line that raised it.
_STARTUP = Path(os.environ["IPYTHONDIR"], "profile_default/startup/manual.py")
_STARTUP.parent.mkdir(parents=True, exist_ok=True)
_STARTUP.write_text(
    "import warnings\n"
    "warnings.formatwarning = lambda message, *_, **__: f'warning: {message}\\n'\n"
    "get_ipython().run_line_magic('matplotlib', 'inline')\n"
)
