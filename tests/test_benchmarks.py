import runpy
import sys
from types import SimpleNamespace

import pytest

from benchmarks import harness


def test_a_missed_target_fails_the_benchmarks(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(value):
        startup = SimpleNamespace(
            __doc__="Slow.", main=lambda: harness.show("slow", value, at_most=1)
        )
        monkeypatch.setitem(sys.modules, "benchmarks.startup", startup)
        runpy.run_module("benchmarks", run_name="__main__")

    monkeypatch.setattr(harness, "MISSED", [])
    monkeypatch.setattr(sys, "argv", ["benchmarks", "startup"])
    run(1)
    with pytest.raises(SystemExit, match="Targets missed: slow"):
        run(2)
