"""`report.html`: one file that opens offline, drawn from a folder of results and nothing else.

`shell/` is the page that any report can use: blocks, tables, charts and the methods' colours.
`run/` and `sweep/` each read a folder and fill that page. `assets/` holds what is copied into it.
"""

from pathlib import Path

from emulator.report.run.page import run_page
from emulator.report.run.reading import read_run
from emulator.report.shell.page import render_page
from emulator.report.sweep.page import sweep_page
from emulator.report.sweep.reading import read_sweeps
from emulator.results.folder import write_text
from emulator.sweep.manifest import FILE_NAME

__all__ = ["write_report"]


def write_report(folder: Path) -> Path:
    """Raises InputError for a folder that holds no results, is damaged, or has a newer format."""
    path = folder / "report.html"
    is_sweep = (folder / FILE_NAME).exists()
    page = sweep_page(read_sweeps(folder)) if is_sweep else run_page(read_run(folder))
    write_text(path, render_page(page))
    return path
