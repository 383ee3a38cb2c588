"""Work out a text table's delimiter and header from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from statistics import median_high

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
    header_line: int  # 0 if there is none
    data_line: int  # the first that may hold a row; above it are the header, a title or `sep=`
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
        if len(split_line(single.header[0], ",")) == 1 and all(map(_is_one_value, below)):
            return single
    return dialect


def _is_one_value(cells: list[str]) -> bool:
    is_pair = len(cells) == 2 and all(map(is_number, cells)) and not is_number(",".join(cells))
    return len(cells) <= 2 and not is_pair


def _try(lines: list[tuple[int, str]], delimiter: str) -> tuple[tuple[float, ...], Dialect]:
    rows = [(number, split_line(line.lstrip("#"), delimiter)) for number, line in lines]
    comments = {number for number, line in lines if line.startswith("#")}
    body = [cells for number, cells in rows if number not in comments]
    widths = Counter(map(len, body))
    width = max(widths, key=lambda w: (widths[w], w), default=1)
    header_line, header = _find_header(rows[:_HEADER_WITHIN], width, comments)
    if delimiter == WHITESPACE and _is_title(header_line, header, width, dict(rows)):
        header_line, header = 0, []
    named = sum(map(is_known, header))
    if named > 1:
        width = max(width, len(header)) if len(header) < 2 * width else width
    cells = [cell for row in body for cell in row[:40] if cell]
    fit = (
        float(width > 1 and named > 0 and len(header) >= width - 1 and _agrees(header, widths)),
        round(sum(map(is_number, cells)) / max(len(cells), 1), 2),
        widths[width] / max(len(body), 1),
    )
    data_line = header_line + 1 if header else _first_data_line(rows, comments)
    dialect = Dialect(delimiter, tuple(header), header_line, data_line, len(header) or width)
    return (fit if width > 1 else (0.0, -1.0, 0.0)), dialect


def _is_title(number: int, cells: list[str], width: int, rows: dict[int, list[str]]) -> bool:
    """Whether words with spaces between them are a sentence, and not a heading for each column."""
    is_prose = cells[:1] == [" ".join(cells[:1]).capitalize()] and " ".join(cells[1:]).islower()
    stands_apart = len(cells) != width or number + 1 not in rows or is_prose
    return stands_apart and 2 * sum(map(is_known, cells)) <= len(cells)


def _first_data_line(rows: list[Row], comments: set[int]) -> int:
    """Where there is no header: past the first lines, if they have fewer numbers than any row."""
    counts = [(n, sum(map(is_number, cells[:40]))) for n, cells in rows if n not in comments]
    usual = median_high([count for _, count in counts] or [0])
    return next((number for number, count in counts if 2 * count > usual - (not usual)), 0)


def _agrees(header: list[str], widths: Counter[int]) -> bool:
    """Whether the header is alone, or some row below is about as wide."""
    return widths.total() <= 1 or sum(widths[len(header) + d] for d in (-1, 0, 1)) > 1


def _repeats(cells: list[str], others: list[list[str]]) -> bool:
    """Whether one of a row's known words stands at the same place in most other rows."""
    return any(
        2 * sum(other[place : place + 1] == [cell] for other in others) > len(others)
        and is_known(cell)
        for place, cell in enumerate(cells[:40])
    )


def _find_header(rows: list[Row], width: int, comments: set[int]) -> Row:
    best: Row = (0, [])
    best_fit = (0, False)
    for number, cells in rows:
        filled = [cell for cell in cells[:200] if cell]
        known = sum(map(is_known, filled))
        if len(filled) < min(width, 2) or (known < 2 and any(map(is_number, filled))):
            continue
        if len(cells) > 1 < width and len(filled) <= width // 2 and known < 2:
            continue  # A title with a comma in it.
        if number in comments and (len(cells) != width or known < min(len(filled), 2)):
            continue
        fit = known, len(cells) == width
        if known and fit > best_fit and not _repeats(cells, [c for _, c in rows if c != cells]):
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
