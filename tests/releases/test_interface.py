"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest

from orbitcdn.cli import app
from tests.releases.interface import commands, describe, public_names

RELEASES = [json.loads(p.read_text()) for p in Path(__file__).parent.glob("*/interface.json")]


def promised(part):
    cases = [case for release in RELEASES for case in release[part].items()]
    return pytest.mark.parametrize(("name", "then"), cases, ids=[name for name, _ in cases])


def check_calls_still_work(then, now):
    """Every parameter is as it was and where it was, and any new one may be left out."""
    by_position = [parameter for parameter in then if parameter[1].startswith("POSITIONAL")]
    assert now[: len(by_position)] == by_position
    assert all(parameter in now for parameter in then)
    assert all(p in then or p[2] is not None or p[1].startswith("VAR") for p in now)


@promised("names")
def test_a_public_name_is_as_it_was(name, then):
    now = describe(public_names()[name])
    check_calls_still_work(then.get("parameters", []), now.get("parameters", []))
    for method, parameters in then.get("methods", {}).items():
        check_calls_still_work(parameters, now["methods"][method])
    assert set(then.get("entries", ())) <= set(now.get("entries", ()))
    assert then.get("async") == now.get("async")
    assert not then.get("tuple") or then["tuple"] == now["tuple"]  # Callers unpack these.


@promised("commands")
def test_a_command_takes_what_it_took(name, then):
    now = {argument["flags"][0]: argument for argument in commands(app)[name]}
    for old in then:
        new = now[old["flags"][0]]
        assert set(old["flags"]) <= set(new["flags"]) and set(old["choices"]) <= set(new["choices"])
        assert old["default"] == new["default"] and old["required"] >= new["required"]
    old_flags = [argument["flags"][0] for argument in then]
    assert not any(argument["required"] for flag, argument in now.items() if flag not in old_flags)
    by_position = [flag for flag in old_flags if not flag.startswith("-")]
    assert [flag for flag in now if not flag.startswith("-")][: len(by_position)] == by_position
