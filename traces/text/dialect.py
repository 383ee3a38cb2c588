"""Work out a text table's delimiter and header from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from traces.text.headings import is_known
from traces.text.numbers import is_number

WHITESPACE = " "
ONE_COLUMN = "\0"
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)  # on a tie, the one least likely inside a value
_SAMPLE_LINES = 120
_HEADER_WITHIN = 30
_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)

Row = tuple[int, list[str]]  # the line number and the cells


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header: tuple[str, ...]  # empty if there is none
    header_line: int  # data starts below this line
    width: int


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's cells, trimmed."""
    if '"' not in line:
        cells = line.split(None if delimiter == WHITESPACE else delimiter)
    else:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def detect_dialect(head: str) -> Dialect:
    """The reading of these lines that gives the most regular table."""
    numbered = enumerate(head.split("\n"), start=1)
    lines = [(number, line) for number, line in numbered if line.strip(" \t,;")][:_SAMPLE_LINES]
    if lines and (declared := _DECLARED.fullmatch(lines[0][1].strip())):
        delimiters = [d for d in _DELIMITERS if d == declared[1]]
        lines = lines[1:]
    else:
        delimiters = list(_DELIMITERS)
    single = _try(lines, ONE_COLUMN)[1]
    fit, dialect = max(
        (_try(lines, delimiter) for delimiter in delimiters),
        key=lambda attempt: attempt[0],
        default=((), single),
    )
    if dialect.width < 2 or (dialect.delimiter == WHITESPACE and not fit[1] and not fit[0]):
        return single
    # Under a lone heading, "44,5" and "Paris, FR" are one value each.
    if single.header and not fit[0]:
        below = [split_line(line, dialect.delimiter) for n, line in lines if n > single.header_line]
        if len(split_line(single.header[0], ",")) == 1 and max(map(len, below), default=0) <= 2:
            return single
    return dialect


def _try(lines: list[tuple[int, str]], delimiter: str) -> tuple[tuple[float, ...], Dialect]:
    rows = [(number, split_line(line.lstrip("#"), delimiter)) for number, line in lines]
    comments = {number for number, line in lines if line.startswith("#")}
    body = [cells for number, cells in rows if number not in comments]
    widths = Counter(map(len, body))
    width = max(widths, key=lambda w: (widths[w], w), default=1)
    header_line, header = _find_header(rows[:_HEADER_WITHIN], width, comments)
    named = sum(map(is_known, header))
    if named > 1:
        width = max(width, len(header)) if len(header) < 2 * width else width
    cells = [cell for row in body for cell in row[:40] if cell]
    fit = (
        float(width > 1 and named > 0 and len(header) >= width - 1 and _agrees(header, widths)),
        round(sum(map(is_number, cells)) / max(len(cells), 1), 2),
        widths[width] / max(len(body), 1),
    )
    dialect = Dialect(delimiter, tuple(header), header_line, len(header) or width)
    return (fit if width > 1 else (0.0, -1.0, 0.0)), dialect


def _agrees(header: list[str], widths: Counter[int]) -> bool:
    """Whether the header is alone, or some row below is about as wide."""
    return widths.total() <= 1 or sum(widths[len(header) + d] for d in (-1, 0, 1)) > 1


def _find_header(rows: list[Row], width: int, comments: set[int]) -> Row:
    best: Row = (0, [])
    best_fit = (0, False)
    for number, cells in rows:
        filled = [cell for cell in cells[:200] if cell]
        known = sum(map(is_known, filled))
        if len(filled) < min(width, 2) or (known < 2 and any(map(is_number, filled))):
            continue
        if number in comments and (len(cells) != width or known < min(len(filled), 2)):
            continue
        if known and (fit := (known, len(cells) == width)) > best_fit:
            best, best_fit = (number, cells), fit
    if best[0]:
        return best
    # Headings that mean nothing to us are the last full row of words above the numbers.
    for number, cells in (row for row in rows if row[0] not in comments):
        if any(is_number(cell) or cell[:1].isdigit() for cell in cells):
            return best
        if len(cells) == width and sum(map(bool, cells)) >= min(width, 2):
            best = number, cells
    return 0, []
