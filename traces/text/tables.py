"""Read CSV and its relatives, or JSON and XML records, as numbered rows of text."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import islice, product

from traces.errors import InputError, quoted
from traces.text.dates import compact_time, day_comes_first, parse_time, unix_scale
from traces.text.decoding import InputFile
from traces.text.dialect import ONE_COLUMN, WHITESPACE, Row, detect_dialect, split_line
from traces.text.headings import find_role, time_unit_s, words
from traces.text.names import fold
from traces.text.numbers import decimal_mark, is_number, to_float
from traces.text.tally import TallyBuilder
from traces.text.units import parse_duration_s

_SAMPLE_ROWS = 2000
_BLANKS = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none"})
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?")
_TIME_WORDS = frozenset({"time", "timestamp", "datetime", "date", "utc", "at"})
MAX_TIME_S = 1e11
MAX_COLUMNS = 500

Columns = Mapping[str, str | int]  # By role: a heading, a number from 1, or "none".


def is_blank(cell: str) -> bool:
    """Whether a cell of a *numeric* column says that it has no value."""
    return cell.lower() in _BLANKS


class Table:
    """Rows under an optional header. Every row is at least `width` cells long."""

    position = "line"
    delimiter = ""
    format = "table"
    kind: str | None = None  # What it holds, where its tool is known.
    notes: tuple[str, ...] = ()
    written_header: tuple[str, ...] = ()  # Where `header` has clearer names than the file.

    def __init__(self, file: InputFile, header: Sequence[str], width: int) -> None:
        self.file, self.header, self.width = file, tuple(header), width
        if width > MAX_COLUMNS:
            raise file.error(f"there are more than {MAX_COLUMNS} columns")
        self._decimals: dict[int, str | None] = {}
        self.given: dict[str, int | None] = {}  # By role: the user's word, with None for no column.

    def rows(self, tally: TallyBuilder) -> Iterator[Row]:
        raise NotImplementedError

    def new_tally(self, kind: str, format: str = "") -> TallyBuilder:
        tally = TallyBuilder(self.file, kind, format or self.format)
        tally.position = self.position
        for note in self.notes:
            tally.note(note)
        return tally

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows, from which the meaning of a column is judged."""
        return [cells for _, cells in islice(self.rows(self.new_tally("")), _SAMPLE_ROWS)]

    def values(self, column: int) -> list[str]:
        """A column's cells in the sample, without blanks."""
        return [cells[column] for cells in self.sample if not is_blank(cells[column])]

    def is_numeric(self, column: int) -> bool:
        values = self.values(column)[:200]
        return 2 * sum(map(is_number, values)) > len(values)

    def find(self, role: str) -> int | None:
        """The column with that role: the one that the user gave, or else by its heading."""
        if role in self.given:
            return self.given[role]
        taken = self.given.values()
        free = ["" if column in taken else name for column, name in enumerate(self.header)]
        if (found := find_role(free, role)) is None and role == "time":
            stamped = (i for i, name in enumerate(free) if _TIME_WORDS.intersection(words(name)))
            return next(filter(self.holds_dates, stamped), None)
        return found

    def holds_dates(self, column: int) -> bool:
        cells = self.values(column)[:5]
        try:
            return bool([parse_time(cell, day_first=True) for cell in cells])
        except InputError:
            return False

    def column_named(self, column: str | int) -> int:
        """The column with this heading, or with this number counted from 1."""
        text = str(column).strip()
        likenesses: tuple[Callable[[str], str], ...] = str.strip, fold
        for header, same in product((self.written_header, self.header), likenesses):
            if same(text) in (headings := [same(heading) for heading in header]):
                return headings.index(same(text))
        if text.isdecimal() and len(text) < 6 and 1 <= int(text) <= self.width:
            return int(text) - 1
        raise self.file.error(
            f"there is no column {quoted(text)}; {self.describe_columns()} (numbers count from 1)"
        )

    def take_columns(self, columns: Columns | None, roles: Sequence[str]) -> None:
        """Let the user say which column has which of those roles."""
        for role, column in (columns or {}).items():
            if role not in roles:
                raise self.file.error(
                    f"columns has no {quoted(role)}; choose from {', '.join(roles)}"
                )
            self.given[role] = None if column == "none" else self.column_named(column)

    def label(self, column: int) -> str:
        return quoted(self.header[column]) if self.header else str(column + 1)

    def describe_columns(self) -> str:
        if self.header:
            return "its columns are " + ", ".join(map(quoted, self.header[:30]))
        first = ", ".join(
            f"{i} {quoted(cell)}" for i, cell in enumerate((self.sample or [[]])[0][:12], 1)
        )
        return f"it has {self.width} column{'s' * (self.width > 1)} and no header: {first}"

    def refusal(self, cause: str, roles: Sequence[str]) -> InputError:
        """An error with the columns that were seen, and the line that would say what they are."""
        line = ", ".join(f"{role}: {place}" for place, role in enumerate(roles, 1))
        return self.file.error(
            f"{cause}; {self.describe_columns()}. Say which is which, by heading or number, as in "
            f"columns: {{{line}}} (for inspect, --columns)"
        )

    def note_columns(self, tally: TallyBuilder, columns: Mapping[str, int]) -> None:
        """Say what was taken for what, and what was not used."""
        taken = ", ".join(f"{self.label(column)} as {role}" for role, column in columns.items())
        spare = [i for i in range(self.width) if i not in columns.values() and self.values(i)]
        unused = ", ".join([*map(self.label, spare[:12]), *["…"] * (len(spare) > 12)])
        tally.note(f"Columns taken: {taken}." + f" Not used: {unused}." * bool(spare))

    def number(self, cell: str, column: int, *, whole: bool = False) -> float:
        """A cell's number, with the decimal mark that its column, or else the table, shows.

        Failing both, a column of `whole` things is taken to group thousands in the local way.
        """
        if column not in self._decimals:
            self._decimals[column] = decimal_mark(self.values(column)) or self._decimal
        local = "," if self.delimiter == ";" else "."
        return to_float(cell, self._decimals[column] or (local if whole else None))

    @cached_property
    def _decimal(self) -> str | None:
        cells = [cell for row in self.sample[:200] for cell in row]
        commas = any("," in cell and is_number(cell) for cell in cells)
        return decimal_mark(cells) or ("," if commas and self.delimiter == ";" else None)

    def tick_s(self, column: int) -> float | None:
        """Seconds per unit of a time column, by its heading or else its size. None for dates."""
        if not self.is_numeric(column) or self._compact_padding(column) is not None:
            return None
        if self.header and (unit_s := time_unit_s(self.header[column])):
            return unit_s
        cells = [cell for cell in self.values(column)[:50] if is_number(cell)]
        sizes = sorted(to_float(cell, ".") for cell in cells)
        if self.header and sizes and 40_000 < sizes[0] <= sizes[-1] < min(sizes[0] + 400, 55_000):
            fine = any(re.search(r"[.,]\d{4}", cell) for cell in cells)
            if fine or column == self.find("date"):
                raise self.file.error(
                    f"{quoted(cells[0])} could be seconds or a spreadsheet's day number; "
                    "format the column as dates, or call it time_s"
                )
        numbers = (self.number(cell, column) for cell in cells)
        if cells and all(1e13 < n < 1e14 and compact_time(f"{n:.0f}") for n in numbers):
            raise self.file.error(
                f"{quoted(cells[0])} is a date that a spreadsheet took for a number; "
                "format the column as text, with all 14 digits"
            )
        return unix_scale(sizes[len(sizes) // 2]) if sizes else 1.0

    def _compact_padding(self, column: int) -> str | None:
        """What makes YYYYMMDDhhmm of the column's cells, if all are dates written as digits."""
        cells = self.values(column)[:200]
        padding = "0" * max(12 - len("".join(cells[:1])), 0)
        is_dated = 2 * sum(bool(compact_time(cell + padding)) for cell in cells) > len(cells)
        is_exact = len(padding) in (2, 4) and all(compact_time(cell + padding) for cell in cells)
        return padding if is_dated and (is_exact or not padding) else None

    def describe_clock(self, column: int) -> str:
        """What was assumed about a time column."""
        if (tick_s := self.tick_s(column)) is None:
            return "Times are dates, in UTC unless they give a zone."
        unit = {1: "seconds", 1e-3: "ms", 1e-6: "µs", 1e-9: "ns"}.get(
            tick_s, f"units of {tick_s:g} s"
        )
        return f"Times were taken to be in {unit}."

    def clock(self, column: int) -> Callable[[list[str]], float]:
        """A function from a row to its time in seconds: Unix time, or an offset."""
        if (tick_s := self.tick_s(column)) is not None:
            return lambda cells: _in_range(self.number(cells[column], column) * tick_s)
        padding = self._compact_padding(column) or ""
        date = self.find("date") if self.header else 0
        first = "".join(self.values(column)[:1])
        dated = date if date is not None and _TIME_OF_DAY.fullmatch(first) else column
        day_first = None
        if any(re.match(r"\d\d?[/-]", cell) for cell in self.values(dated)[:20]):
            day_first = day_comes_first(cells[dated] for _, cells in self.rows(self.new_tally("")))

        @lru_cache(maxsize=4096)
        def seconds(text: str) -> float:
            if _TIME_OF_DAY.fullmatch(text):
                return parse_time(f"1970-01-01 {text}").timestamp()
            if text.endswith(("s", "min", "h")):
                return _in_range(parse_duration_s(text))
            return parse_time(text + padding, day_first=day_first).timestamp()

        if dated == column:
            return lambda cells: seconds(cells[column])
        return lambda cells: seconds(f"{cells[dated]} {cells[column]}")


def _in_range(time_s: float) -> float:
    if abs(time_s) > MAX_TIME_S:
        raise InputError("the time is out of range")
    return time_s


class TextTable(Table):
    """Delimited text, streamed."""

    def __init__(self, file: InputFile) -> None:
        dialect = detect_dialect(file.head)
        super().__init__(file, dialect.header, dialect.width)
        self.delimiter, self.data_line = dialect.delimiter, dialect.data_line
        self._header_line, self._written = dialect.header_line, list(dialect.header)

    def rows(self, tally: TallyBuilder) -> Iterator[Row]:
        return self.rows_in(self.file.lines(), tally)

    def rows_in(self, lines: Iterable[tuple[int, str]], tally: TallyBuilder) -> Iterator[Row]:
        """The rows among these lines of the file."""
        lines, header = iter(lines), self._written
        for number, line in lines:
            if number < self.data_line or self._is_comment(line):
                if number != self._header_line and line.strip(" \t,;"):
                    tally.pass_over(number)
                continue
            cells = self._split(number, line, lines)
            if not any(cells):
                continue
            if cells == header:
                tally.pass_over(number)
            elif header and any(cells[self.width :]):
                tally.skip("more fields than the header has", number)
            else:
                yield number, cells + [""] * (self.width - len(cells))

    def _is_comment(self, line: str) -> bool:
        """Whether a line is a comment. A full row that starts like `#1 Tokyo` is not."""
        if not line.startswith("#"):
            return False
        full = self.width > 1 and len(split_line(line, self.delimiter)) == self.width
        return not (full and self.header and line[1:2].isdigit())

    def _split(self, number: int, line: str, more: Iterator[tuple[int, str]]) -> list[str]:
        if line.count('"') % 2 == 0 or self.delimiter in (WHITESPACE, ONE_COLUMN):
            return split_line(line, self.delimiter)

        def continued() -> Iterator[str]:
            yield line + "\n"
            for _, text in islice(more, 100):
                if '"' not in text and text.count(self.delimiter) >= max(self.width - 1, 2):
                    break  # a row of its own, which the open quote would swallow
                yield text + "\n"
            raise csv.Error

        try:
            cells = next(csv.reader(continued(), delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            raise self.file.error("a quote opens here and is never closed", number) from None
        return [" ".join(cell.split()) for cell in cells]


class RecordTable(Table):
    """Records from JSON or XML, with a column for every key."""

    position = "entry"

    def __init__(
        self, file: InputFile, records: Sequence[dict[str, str]], format: str = "json"
    ) -> None:
        self.format = format
        header = dict.fromkeys(key for record in records for key in record)
        super().__init__(file, list(header), len(header))
        self._records, self._keys = records, self.header  # A tool's layout may rename them.

    def rows(self, tally: TallyBuilder) -> Iterator[Row]:
        for number, record in enumerate(self._records, start=1):
            yield number, [record.get(key, "") for key in self._keys]
