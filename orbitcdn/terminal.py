"""What the commands print. Users' text is never read as markup or as control codes."""

import io
import json
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from markupsafe import Markup
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from emulator.progress import Advance

if TYPE_CHECKING:
    from emulator.report.html import blocks

_LOG_INTERVAL_S = 10.0
_WIDTH = 400  # A number that is cut short is worse than a line that wraps.


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(text: str = "") -> None:
    print(printable(text), flush=True)


def say_paragraph(text: str) -> None:
    print(f"\n{textwrap.fill(printable(text), 100, break_on_hyphens=False)}", flush=True)


def tell(text: str) -> None:
    """For progress and warnings, which stay out of standard output."""
    print(printable(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str], notes: Iterable[str] = ()) -> None:
    for note in notes:
        tell(f"note: {note}")
    for warning in warnings:
        tell(f"warning: {warning}")


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column, heading in enumerate(headings):
        lines = "\n".join(map(printable, heading.split("\n")))
        table.add_column(Text(lines), justify="right" if column else "left")
    for row in rows:
        table.add_row(*(Text(printable(value)) for value in row))
    return table


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    say()
    say(title)
    Console(width=_WIDTH).print(_table(headings, rows))


def print_cells(title: str, table: "blocks.Table") -> None:
    """Print one of a report's tables."""

    def text(cell: "blocks.Cell") -> str:
        plain = cell.text.striptags() if isinstance(cell.text, Markup) else cell.text
        return f"{plain} {cell.detail}".strip()

    print_table(title, table.headings, ([*map(text, row)] for row in table.rows))


def table_text(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    Console(file=text, width=_WIDTH, color_system=None, force_jupyter=False).print(
        _table(headings, rows)
    )
    return text.getvalue().rstrip()


@contextmanager
def progress(label: str, steps: int) -> Iterator[Advance]:
    """A bar on a terminal, and an occasional line in a log."""
    if not sys.stderr.isatty():
        yield _logged(label, steps)
        return
    columns = TextColumn("{task.description:<44}"), BarColumn(20), MofNCompleteColumn()
    console = Console(stderr=True)
    with Progress(*columns, TimeElapsedColumn(), console=console, refresh_per_second=3) as bar:
        task = bar.add_task(label, total=steps)
        yield lambda done: bar.advance(task, done)
        bar.update(task, completed=steps)


def _logged(label: str, steps: int) -> Advance:
    tell(label)
    total, logged_s = 0, time.monotonic()

    def advance(done: int) -> None:
        nonlocal total, logged_s
        total += done
        if time.monotonic() - logged_s >= _LOG_INTERVAL_S:
            logged_s = time.monotonic()
            tell(f"{label}: {total:,} of {steps:,}")

    return advance
