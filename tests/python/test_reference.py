"""Holds docs/python-reference.md to the docstrings, and runs the examples of the results."""

import doctest
import inspect
import runpy

import matplotlib
import pytest
import simselect
from conftest import ROOT
from matplotlib import pyplot


def test_the_page_is_up_to_date():
    maker = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    written = maker["PAGE"].read_text(encoding="utf-8")
    assert written == maker["page"](), "run python docs/make_reference.py"


@pytest.mark.parametrize("owner", [simselect.Result, simselect.Analysis])
def test_the_examples_of_the_methods_go_on_from_that_of_their_class(owner, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    methods = [each for name, each in vars(owner).items() if name[0] != "_" and callable(each)]
    texts = [inspect.getdoc(each) for each in [owner, *methods]]
    assert all("\nExample:\n" in text for text in texts)
    examples = doctest.DocTestParser().get_doctest("\n\n".join(texts), {}, owner.__name__, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0
    pyplot.close("all")
