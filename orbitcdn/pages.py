"""Builds the report's page for any kind of folder: a run's, a sweep's, a ping's or advice."""

from collections.abc import Callable, Iterable
from pathlib import Path

from emulator.progress import Progress, silent
from emulator.report.advice_page import advice_page
from emulator.report.html.blocks import ReportPage
from emulator.report.ping_page import ping_page
from emulator.report.run_page import run_page
from emulator.report.run_view import read_run
from emulator.results import advice, ping
from emulator.results.stored import read_record
from orbitcdn.sweeps import manifest
from orbitcdn.sweeps.report.page import sweep_page
from orbitcdn.sweeps.results import read_sweeps


def page_of(
    folder: Path,
    progress: Progress = silent,
    warn: Callable[[Iterable[str]], None] = lambda warnings: None,
) -> ReportPage:
    """Read a folder, and build its page. `warn` is told of a sweep's points that are damaged.

    Raises InputError if it is no such folder, it is damaged, or its format is too new.
    """
    if (folder / advice.FILE_NAME).exists():
        return advice_page(read_record(folder / advice.FILE_NAME, advice.Advice))
    if (folder / ping.FILE_NAME).exists():
        return ping_page(folder)
    if (folder / manifest.FILE_NAME).exists():
        sweeps = read_sweeps(folder)
        warn(sweeps.damaged.values())
        return sweep_page(sweeps)
    return run_page(read_run(folder, progress), progress)
