"""Each public function documents its parameters and its result, and has an example that runs."""

import doctest
import inspect

import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import NumpyDocString

import fastmaint as fm

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (fm, fm.custom, fm.plot, fm.solvers)
    for name in module.__all__
}
ERRORS = {n: c for n, c in PUBLIC.items() if inspect.isclass(c) and issubclass(c, Exception)}
CALLED = {name: item for name, item in PUBLIC.items() if callable(item) and name not in ERRORS}


def sections(item):
    return NumpyDocString(inspect.cleandoc(item.__doc__ or ""))


@pytest.mark.parametrize("name", ERRORS)
def test_errors_and_warnings_have_a_summary(name):
    assert any(sections(ERRORS[name])["Summary"])


@pytest.mark.parametrize("name", CALLED)
def test_parameters_and_returns(name):
    item, found = CALLED[name], sections(CALLED[name])
    assert any(found["Summary"])
    documented = [word.strip(" *") for p in found["Parameters"] for word in p.name.split(",")]
    assert sorted(documented) == sorted(inspect.signature(item).parameters)
    assert all(p.desc for p in found["Parameters"])
    assert inspect.isclass(item) or found["Returns"]


@pytest.mark.parametrize("name", CALLED)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "\n".join(sections(CALLED[name])["Examples"])
    test = doctest.DocTestParser().get_doctest(text, {"__name__": "example"}, name, None, None)
    assert test.examples
    flags, told = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, []
    try:
        results = doctest.DocTestRunner(verbose=False, optionflags=flags).run(test, out=told.append)
    finally:
        plt.close("all")
    assert not results.failed, "".join(told)
    assert results.attempted == len(test.examples)
