"""`report.html`: one file that opens offline, drawn from a run's folder and nothing else.

`shell/` is the page that any report can use: blocks, tables, charts and the methods' colours.
`run/` reads a run's folder and fills that page. `assets/` holds what is copied into it.
"""

from pathlib import Path

from emulator.report.run.page import run_page
from emulator.report.run.reading import read_run
from emulator.report.shell.page import render_page
from emulator.results.folder import write_text

__all__ = ["write_report"]


def write_report(folder: Path) -> Path:
    """Raises InputError for a folder that is not a run, is damaged, or has a newer format."""
    path = folder / "report.html"
    write_text(path, render_page(run_page(read_run(folder))))
    return path
