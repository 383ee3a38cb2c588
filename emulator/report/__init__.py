"""`report.html`: one file that opens offline, drawn from a run's folder and nothing else.

`html/` is the page that any report can use: blocks, cells, charts and the methods' colours.
`sections/` fills it from a `RunView`, and `assets/` holds what is copied into it.
"""

from pathlib import Path

from emulator.progress import Progress, silent
from emulator.report.html.render import write_page
from emulator.report.run_page import run_page
from emulator.report.run_view import read_run

__all__ = ["write_report"]


def write_report(folder: Path, progress: Progress = silent) -> Path:
    """Draw a run's report. Raises InputError if the folder is damaged, too new or not a run's."""
    run = read_run(folder, progress)
    return write_page(folder, run_page(run, progress))
