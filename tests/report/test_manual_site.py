import inspect
import os
import runpy
import shutil
from enum import Enum
from pathlib import Path

import lhbayes
from lhbayes.notes import Term


def test_sphinx_can_print_the_defaults_that_are_enums(tmp_path, monkeypatch):
    """Sphinx 9 reads ``__repr__.__func__`` of each, and fails the build where there is none."""
    public = [getattr(lhbayes, name) for name in ("Observations", "Prediction")]
    defaults = [each.default for kind in public for each in inspect.signature(kind).parameters.values()]
    # The configuration changes these, so they are put back afterwards.
    monkeypatch.setattr(os, "environ", dict(os.environ))
    for kind in (Term, *Term.__subclasses__()):
        monkeypatch.setattr(kind, "__repr__", kind.__repr__)
    (tmp_path / "docs").mkdir()
    runpy.run_path(str(shutil.copy(Path(__file__).parents[2] / "docs/conf.py", tmp_path / "docs")))
    members = [each for each in defaults if isinstance(each, Enum)]
    assert members and all(each.__repr__.__func__(each) == repr(each.value) for each in members)
