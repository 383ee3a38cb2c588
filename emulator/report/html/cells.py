"""Writes numbers as text and as cells, and builds tables from columns."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from markupsafe import Markup

from emulator.report.html.blocks import Cell, ReportTable
from emulator.results.wording import amount as amount
from emulator.results.wording import counted as counted
from emulator.results.wording import percent as percent

T = TypeVar("T")
Column = tuple[str, Callable[[T], Cell]]  # A heading, and what a row shows under it.
MISSING = Cell("–", tone="missing")
FAILED = Cell("failed", 1e300, tone="bad")  # For a time that failed requests reach: inf.


def listed(items: Sequence[str]) -> Markup:
    """Join items as `a, b and c`, in HTML."""
    head = Markup(", ").join(items[:-1])
    return Markup(" and ").join([head, items[-1]] if head else items)


def figure(value: float | None, form: str | Callable[[float], str] = amount) -> Cell:
    """A sortable cell for a number. None is shown as a dash, and infinity as `failed`.

    `form` is a format string, or a function that writes the number.
    """
    if value is None:
        return MISSING
    if math.isinf(value):
        return FAILED
    return Cell(form.format(value) if isinstance(form, str) else form(value), float(f"{value:.9g}"))


def trouble(count: float | None, detail: str = "") -> Cell:
    """A cell for a count that should be zero, which is marked as bad if it is not."""
    if not count:
        return figure(count)
    return Cell(f"{count:,.0f}" if count % 1 == 0 else amount(count), count, detail, "bad")


def table(rows: Iterable[T], columns: Sequence[Column[T]], note: str = "") -> ReportTable:
    """Build a table with a line for each row, and leave out the columns that are wholly missing."""
    items = list(rows)
    filled = [(heading, [show(item) for item in items]) for heading, show in columns]
    kept = [(heading, cells) for heading, cells in filled if any(c is not MISSING for c in cells)]
    lines = list(zip(*(cells for _, cells in kept), strict=True))
    return ReportTable([heading for heading, _ in kept], lines, note)
