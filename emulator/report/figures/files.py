"""Finds every chart of a report, and writes each one's three files."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from emulator.files import whole_file, write_text
from emulator.progress import Progress, silent
from emulator.report.figures.drawing import save_drawings
from emulator.report.html.blocks import Block, Chart, Picker, ReportPage, Row
from emulator.report.html.chart_values import csv_of
from traces import InputError

_LONGEST_NAME = 80


def write_figures(page: ReportPage, folder: Path, progress: Progress = silent) -> list[Path]:
    """Write each of a page's charts into a folder as SVG, PDF and CSV, and return the SVG files.

    Files of the same names are replaced. Raises InputError if the folder cannot be made.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--figures {folder}: {error.strerror}") from None
    found = [named for section in page.sections for named in _charts(section.blocks, "")]
    written, taken = [], Counter[str]()
    distinct: list[tuple[str, Chart]] = []
    for title, chart in found:  # A page may offer one chart in two places.
        if all(chart != earlier for _, earlier in distinct):
            distinct.append((title, chart))
    with progress("Drawing the figures", len(distinct)) as advance:
        for title, chart in distinct:
            name = "-".join(re.findall(r"[^\W_]+", title.lower()))[:_LONGEST_NAME] or "figure"
            taken[name] += 1
            name += f"_{taken[name]}" if taken[name] > 1 else ""
            svg, pdf, csv = (folder / f"{name}.{suffix}" for suffix in ("svg", "pdf", "csv"))
            with whole_file(svg) as svg_file, whole_file(pdf) as pdf_file:
                save_drawings(chart, svg_file, pdf_file)
            write_text(csv, [csv_of(chart)])
            written.append(svg)
            advance(1)
    return written


def _charts(blocks: Iterable[Block], option: str) -> Iterator[tuple[str, Chart]]:
    """Yield the charts among some blocks, each with its title and the picker's `option` for it."""
    for block in blocks:
        if isinstance(block, Chart):
            yield block.title if option in block.title else f"{block.title} {option}", block
        elif isinstance(block, Row):
            yield from _charts(block.blocks, option)
        elif isinstance(block, Picker):
            for label, shown in block.options:
                yield from _charts(shown, label)
