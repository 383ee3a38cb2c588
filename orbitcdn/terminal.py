"""What the commands print. Users' text is never read as markup or as control codes."""

import io
import json
import sys
import textwrap
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from markupsafe import Markup
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from emulator.progress import Advance, is_minor

if TYPE_CHECKING:
    from emulator.report.html import blocks

_QUIET_S, _DRAW_INTERVAL_S, _LOG_INTERVAL_S = 1.5, 0.3, 10.0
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


class _Count:
    """Counting is all that a step costs. A thread of its own does the showing."""

    def __init__(self, steps: int) -> None:
        self.steps, self.done = steps, 0

    def advance(self, done: int) -> None:
        self.done += done

    def __str__(self) -> str:
        return f"{self.done:,} of {self.steps:,}" if self.steps else f"{self.done:,} steps so far"


@contextmanager
def progress(label: str, steps: int) -> Iterator[Advance]:
    """A bar on a terminal, and an occasional line in a log. A quick minor stage shows nothing."""
    count, ended = _Count(steps), threading.Event()
    show = _draw if sys.stderr.isatty() else _log
    if show is _log and not is_minor(label):
        tell(label)
    thread = threading.Thread(target=show, args=(label, count, ended), daemon=True)
    thread.start()
    try:
        yield count.advance
        count.steps = count.done = steps or count.done or 1
    finally:
        ended.set()
        thread.join()


def _draw(label: str, count: _Count, ended: threading.Event) -> None:
    if is_minor(label) and ended.wait(_QUIET_S):
        return
    name = TextColumn("{task.description:<44}", markup=False)
    columns = name, BarColumn(20), TextColumn("{task.fields[count]}"), TimeElapsedColumn()
    with (
        suppress(OSError),
        Progress(*columns, console=Console(stderr=True), auto_refresh=False) as bar,
    ):
        task, is_last = bar.add_task(printable(label), total=None, count=count), False
        while not is_last:
            is_last = ended.wait(_DRAW_INTERVAL_S)
            bar.update(task, total=count.steps or None, completed=count.done, refresh=True)


def _log(label: str, count: _Count, ended: threading.Event) -> None:
    wait_s = _QUIET_S
    while not ended.wait(wait_s):
        with suppress(OSError):  # The terminal may have hung up.
            tell(f"{label}: {count}")
        wait_s = min(2 * wait_s, _LOG_INTERVAL_S)
