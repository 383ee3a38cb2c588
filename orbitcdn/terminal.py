"""Prints the commands' text, tables and progress. Users' text is never read as markup or codes."""

import io
import json
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from emulator.progress import Advance, duration_text, is_minor, seconds_left
from orbitcdn.text_tables import fitted_tables

if TYPE_CHECKING:
    from emulator.report.html import blocks

_QUIET_S, _DRAW_INTERVAL_S, _LOG_INTERVAL_S = 1.5, 0.3, 10.0
_UNLIMITED_WIDTH = 400  # For a file or a pipe, whose reader wants each row on one line.
_PARAGRAPH_WIDTH = 100
_LABEL_WIDTH, _BAR_WIDTH, _COUNT_WIDTH, _TIME_WIDTH = 52, 10, 9, 12


def width() -> int:
    """Returns the number of columns of standard output: `COLUMNS`, or else the terminal's."""
    return shutil.get_terminal_size((_UNLIMITED_WIDTH, 24)).columns


def printable(text: str) -> str:
    """Returns the text with each unprintable character escaped, so no terminal acts on it."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(text: str = "") -> None:
    """Prints a line of results to standard output."""
    print(printable(text), flush=True)


def _wrapped(text: str, columns: int) -> str:
    """Returns printable text, broken into lines at spaces only, so that paths stay whole."""
    return textwrap.fill(printable(text), columns, break_on_hyphens=False, break_long_words=False)


def say_sentence(text: str) -> None:
    """Prints text to standard output, wrapped if the terminal is too narrow for it."""
    print(_wrapped(text, width()), flush=True)


def say_paragraph(text: str) -> None:
    """Prints a blank line and then the text, in lines of at most 100 columns."""
    print(f"\n{_wrapped(text, min(width(), _PARAGRAPH_WIDTH))}", flush=True)


def tell(text: str) -> None:
    """Prints a line of progress or a warning to standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str], notes: Iterable[str] = ()) -> None:
    """Prints each note and then each warning to standard error, with its prefix."""
    for line in [*(f"note: {text}" for text in notes), *(f"warning: {text}" for text in warnings)]:
        # A log keeps each on one line, so that it can be searched.
        text = _wrapped(line, width()) if sys.stderr.isatty() else printable(line)
        print(text, file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    """Prints a value as one line of JSON to standard output."""
    print(json.dumps(value, allow_nan=False), flush=True)


def _write_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], label_columns: int, **options: Any
) -> None:
    """Draws a table on a rich Console with these options, in parts if it is too wide for one."""
    from rich.console import Console  # On first use, so that `--help` stays quick.

    headings = ["\n".join(map(printable, heading.split("\n"))) for heading in headings]
    cells = [[printable(value) for value in row] for row in rows]
    console = Console(width=width(), **options)
    for number, part in enumerate(fitted_tables(headings, cells, label_columns, width())):
        if number:
            console.print()
        console.print(part)


def print_table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], label_columns: int = 1
) -> None:
    """Prints a blank line, a title and a table to standard output.

    A table that is too wide is printed in parts, which all begin with its first `label_columns`.
    """
    say()
    say_sentence(title)
    _write_table(headings, rows, label_columns)


def print_cells(title: str, table: "blocks.ReportTable") -> None:
    """Prints one of a report's tables to standard output, without its HTML."""

    def text(cell: "blocks.Cell") -> str:
        """Returns a cell's text and detail, without HTML tags."""
        plain = cell.text.striptags() if isinstance(cell.text, Markup) else cell.text
        return f"{plain} {cell.detail}".strip()

    figure_columns = (
        column
        for column, cells in enumerate(zip(*table.rows, strict=True))
        if column and any(cell.order is not None or cell.tone for cell in cells)
    )
    rows = ([*map(text, row)] for row in table.rows)
    print_table(title, table.headings, rows, next(figure_columns, 1))


def table_text(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Returns a table as plain text, with no colour."""
    text = io.StringIO()
    _write_table(headings, rows, 1, file=text, color_system=None, force_jupyter=False)
    return text.getvalue().rstrip()


class _StepCounter:
    """Counts a stage's finished steps, out of `steps`, which is 0 if that is not known.

    Counting is all that a step costs. Another thread displays the count.
    """

    def __init__(self, steps: int) -> None:
        self.steps, self.done = steps, 0
        self._start_s = time.monotonic()
        self._first_report: tuple[int, float] | None = None  # The steps done by then, and its time.

    def advance(self, done: int) -> None:
        """Counts `done` more steps as finished."""
        self.done += done
        if self._first_report is None and done:
            self._first_report = done, time.monotonic()

    def time_left(self) -> str:
        """Returns the estimate of the remaining time, as in `12 s left`. Empty if there is none.

        The first steps also pay for loading and starting, so they count only until others follow.
        """
        skipped, from_s = 0, self._start_s
        if self._first_report and self.done > self._first_report[0]:
            skipped, from_s = self._first_report
        left_s = seconds_left(self.done - skipped, self.steps - skipped, time.monotonic() - from_s)
        return "" if left_s is None else f"{duration_text(left_s)} left"

    def time_taken(self) -> str:
        """Returns the time since the stage began."""
        return duration_text(time.monotonic() - self._start_s)

    def __str__(self) -> str:
        if not self.steps:
            return f"{self.done:,} steps so far"
        return ", ".join(filter(None, [f"{self.done:,} of {self.steps:,}", self.time_left()]))


@contextmanager
def progress(label: str, steps: int) -> Iterator[Advance]:
    """Shows a stage's progress on standard error, and yields the function that counts steps.

    It draws a bar on a terminal, and writes an occasional line to a log. A minor stage that ends
    quickly shows nothing.
    """
    count, ended = _StepCounter(steps), threading.Event()
    show = _draw_bar if sys.stderr.isatty() else _log_lines
    if show is _log_lines and not is_minor(label):
        tell(label)
    thread = threading.Thread(target=show, args=(label, count, ended), daemon=True)
    thread.start()
    try:
        yield count.advance
        count.steps = count.done = steps or count.done or 1
    finally:
        ended.set()
        thread.join()


def _draw_bar(label: str, count: _StepCounter, ended: threading.Event) -> None:
    """Redraws a progress bar from the counter until `ended` is set."""
    if is_minor(label) and ended.wait(_QUIET_S):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn
    from rich.table import Column

    def text_column(form: str, columns: int) -> TextColumn:
        """Makes a column of a fixed width, so that the bars of all stages line up."""
        return TextColumn(form, markup=False, table_column=Column(width=columns, no_wrap=True))

    console = Console(stderr=True)
    spare = console.width - _BAR_WIDTH - _COUNT_WIDTH - _TIME_WIDTH - 3  # A space parts columns.
    bar = Progress(
        text_column("{task.description}", max(min(spare, _LABEL_WIDTH), 1)),
        BarColumn(_BAR_WIDTH),
        text_column("{task.fields[count]}", _COUNT_WIDTH),
        text_column("{task.fields[time]}", _TIME_WIDTH),
        console=console,
        auto_refresh=False,
    )
    with suppress(OSError), bar:
        task, is_last = bar.add_task(printable(label), total=None, count="", time=""), False
        while not is_last:
            is_last = ended.wait(_DRAW_INTERVAL_S)
            bar.update(
                task,
                total=count.steps or None,
                completed=count.done,
                count=f"{count.done / count.steps:.0%}" if count.steps else f"{count.done:,}",
                time=count.time_left() or count.time_taken(),
                refresh=True,
            )


def _log_lines(label: str, count: _StepCounter, ended: threading.Event) -> None:
    """Prints the counter at growing intervals until `ended` is set."""
    wait_s = _QUIET_S
    while not ended.wait(wait_s):
        with suppress(OSError):  # The terminal may have hung up.
            tell(f"{label}: {count}")
        wait_s = min(2 * wait_s, _LOG_INTERVAL_S)
