"""Every public function and class has a complete NumPy-style docstring, whose example runs."""

import doctest
import inspect

import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import mea_leaders as ml

NAMESPACES = {
    "ml": ml,
    "ml.plot": ml.plot,
    "ml.simulators": ml.simulators,
    "ml.simulators.percolation": ml.simulators.percolation,
    "ml.simulators.adaptive_exponential": ml.simulators.adaptive_exponential,
}
PUBLIC = {
    f"{prefix}.{name}": getattr(module, name)
    for prefix, module in NAMESPACES.items()
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}
each_public_name = pytest.mark.parametrize("name", PUBLIC)

# numpydoc's codes for: unknown or misplaced sections, no docstring, no summary, parameters that are
# missing, unknown or undescribed, and a result that is missing or undescribed.
SECTIONS = {"GL06", "GL07", "GL08", "SS01"}
SIGNATURE = {"PR01", "PR02", "PR07", "RT01", "RT03"}


def faults(item, codes):
    found = validate(f"{item.__module__}.{item.__qualname__}")["errors"]
    return [f"{item.__qualname__}: {message}" for code, message in found if code in codes]


@each_public_name
def test_the_docstring_is_complete(name):
    item = PUBLIC[name]
    sections = NumpyDocString(inspect.getdoc(item) or "")
    # Users do not construct results, enumerations and errors, so those list attributes instead.
    is_called = inspect.isfunction(item) or sections["Parameters"]
    assert faults(item, SECTIONS | SIGNATURE if is_called else SECTIONS) == []
    assert is_called or sections["Attributes"] or issubclass(item, Exception)
    assert sections["Examples"]
    if inspect.isfunction(item) and item.__module__.split(".")[1] in ("analysis", "simulators"):
        assert sections["References"]


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_methods_say_what_they_take_and_give(name):
    item, found = PUBLIC[name], []
    for member in (getattr(item, key, None) for key in vars(item) if not key.startswith("_")):
        if inspect.isfunction(member) or inspect.ismethod(member):
            has_arguments = set(inspect.signature(member).parameters) - {"self"}
            found += faults(member, SECTIONS | SIGNATURE if has_arguments else SECTIONS)
    assert found == []


@each_public_name
def test_the_example_runs_as_printed(name, root, tmp_path, monkeypatch):
    for folder in ("io", "sample_data", "simulators"):
        (tmp_path / folder).symlink_to(root / folder)
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    # An example imports what it needs, so that a reader can paste it.
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs={}):
        runner.run(example)
    plt.close("all")
    assert runner.tries > 0
    assert runner.failures == 0
