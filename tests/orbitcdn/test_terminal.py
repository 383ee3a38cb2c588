"""Tables and progress in a terminal of 80 columns."""

import io
import re
import sys
import time
from types import SimpleNamespace

import pytest

from emulator.progress import seconds_left
from emulator.report.html.blocks import Cell, ReportTable
from emulator.report.html.cells import figure
from orbitcdn import terminal


@pytest.mark.parametrize("columns", [40, 60, 80, 120])
def test_a_wide_table_is_printed_in_parts_that_keep_each_rows_names(columns, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(columns))
    headings = ["Size", "Method", *(f"A long heading, number {n}" for n in "abcdefghij")]
    values = {name: [1e6 * (row + 1) + n for n in range(10)] for row, name in enumerate("xy")}
    rows = [[Cell("1MB"), Cell(name), *map(figure, found)] for name, found in values.items()]
    terminal.print_cells("A title of many words. " * 9, ReportTable(headings, rows))
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= columns
    for name, expected in values.items():
        parts = [words[2:] for words in map(str.split, lines) if words[:2] == ["1MB", name]]
        assert [word for part in parts for word in part] == [f"{v:,.0f}" for v in expected]


def test_long_text_is_wrapped_in_its_cell_and_not_cut(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    text = " ".join(f"word{n}" for n in range(30))
    terminal.print_table("T", ["Method", "Fullest", "Share"], [["mtls", text, "12%"]])
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 80 and out.count("Method") == 1
    assert re.findall(r"word\d+", out) == text.split()


def test_the_time_left_follows_from_the_pace_so_far():
    assert seconds_left(25, 100, elapsed_s=10) == 30
    assert seconds_left(0, 100, 10) is seconds_left(7, 0, 10) is seconds_left(9, 9, 10) is None


def test_a_slow_start_is_left_out_of_the_time_left(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: now_s[0]))
    count = terminal._StepCounter(12)
    for now_s[0] in (30.0, 32.0):
        count.advance(1)
    assert count.time_left() == "20 s left"


def test_a_bar_fits_its_line_and_shows_the_time_left(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(terminal, "_DRAW_INTERVAL_S", 0.01)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TERM", "xterm")
    with terminal.progress("A label that is far too long " * 4, 4_000_000) as advance:
        advance(1_000_000)
        deadline_s = time.monotonic() + 20
        while "left" not in screen.getvalue() and time.monotonic() < deadline_s:
            time.sleep(0.01)
    lines = re.split(r"[\r\n]", re.sub(r"\x1b\[[\d;?]*\w", "", screen.getvalue()))
    assert any(re.search(r"A label.* 25% +\d+ s left", line) for line in lines)
    assert max(map(len, lines)) <= 80
