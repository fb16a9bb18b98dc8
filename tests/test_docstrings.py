"""The examples in the docstrings run, and public functions have them."""

import doctest
import inspect
from importlib import import_module
from pathlib import Path

import pytest

import stochuc
from tests.test_public_api import PACKAGES

ROOT = Path(stochuc.__file__).parent
MODULES = [
    ".".join(("stochuc", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__")
    for path in sorted(ROOT.rglob("*.py"))
    if ">>>" in path.read_text("utf-8")
]


@pytest.mark.slow
@pytest.mark.parametrize("module", MODULES)
def test_the_examples_of_a_module_run(module, tmp_path, monkeypatch):
    # With no globals, an example must import what it uses, as its reader has to.
    found = doctest.DocTestFinder().find(import_module(module), globs={})
    docstrings = [docstring for docstring in found if docstring.examples]
    assert docstrings
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for docstring in docstrings:
        (tmp_path / docstring.name).mkdir()
        monkeypatch.chdir(tmp_path / docstring.name)
        said = []
        assert not runner.run(docstring, out=said.append).failed, "".join(said)


def lacks(function):
    text = inspect.getdoc(function) or ""
    gives_nothing = inspect.signature(function).return_annotation in (None, "None")
    says_so = "\nReturns:" in text or "return" in text.partition("\n")[0].lower()
    return ["Returns"] * (not gives_nothing and not says_so) + ["Example"] * (">>>" not in text)


def test_each_public_function_says_what_it_returns_and_has_an_example():
    packages = map(import_module, PACKAGES)
    public = {name: getattr(package, name) for package in packages for name in package.__all__}
    functions = {name: value for name, value in public.items() if inspect.isfunction(value)}
    assert lacks(lacks) == ["Returns", "Example"] and "load_case" in functions
    faults = {name: lacks(value) for name, value in functions.items()}
    assert {name: missing for name, missing in faults.items() if missing} == {}
