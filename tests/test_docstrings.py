"""Every public name says what it is for, what it takes and gives, and its examples run."""

import doctest
import enum
import inspect
import re
from importlib import import_module

import pytest

from tests.releases.interface import PACKAGES, public_names

NAMES = {name: value for name, value in public_names().items() if callable(value)}
MEMBERS = {
    f"{name}.{key}": getattr(value, key)
    for name, value in NAMES.items()
    if inspect.isclass(value)
    for key in list(vars(value))
    if not key.startswith("_") and key not in getattr(value, "__annotations__", ())
    if not issubclass(value, enum.Enum)
}
DOCUMENTED = NAMES | MEMBERS | {name: import_module(name) for name in PACKAGES}
MAIN = "orbitcdn.run orbitcdn.plan orbitcdn.sweep orbitcdn.load emulator.run placement.solve"


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_docstring_names_each_argument_and_the_result(name):
    value = DOCUMENTED[name]
    text = value.__doc__ or ""
    assert re.match(r"[^\n]+\.$", text.strip(), re.M), "it must start with a line of purpose"
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception | enum.Enum)):
        return
    if getattr(value, "_is_protocol", False):  # It cannot be called, and its methods are checked.
        return
    signature = inspect.signature(value)
    for parameter in signature.parameters.keys() - {"self"}:
        assert re.search(rf"^ +{parameter}:", text, re.M), parameter
    if not inspect.isclass(value) and signature.return_annotation not in (None, "None"):
        assert "Returns:" in text


@pytest.mark.parametrize(
    "name", [n for n, v in DOCUMENTED.items() if ">>>" in (v.__doc__ or "") or n in MAIN.split()]
)
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
