import json
import runpy
import sys
from types import SimpleNamespace

import pytest

from benchmarks import harness
from tools.result_tables import rewritten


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


def test_the_docs_tables_are_written_from_what_was_shown(monkeypatch, tmp_path):
    monkeypatch.setattr(harness, "SHOWN", [])
    monkeypatch.setattr(harness, "MISSED", [])
    harness.table("Case", "Time")
    harness.show("small", 0.123, "s")
    harness.show("large", 1234.5, "s", at_most=60)
    harness.show("  error", -2.34, "%", within=5)
    (tmp_path / "benchmarks").mkdir()
    (tmp_path / "benchmarks/mine.json").write_text(json.dumps(harness.SHOWN))
    page = "<!-- benchmark: mine -->\nold\n<!-- end -->\n"
    page += "<!-- benchmark: absent -->\nkept\n<!-- end -->"
    assert rewritten(page, tmp_path) == page.replace(
        "old\n",
        "| Case | Time | Error |\n|---|--:|--:|\n| small | 0.12 s |  |\n"
        "| large | **1,234 s** (target ≤ 60) | −2.3% |\n",
    )
