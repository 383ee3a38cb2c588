"""Reads the times in a table's column, which may be dates, Unix times or offsets."""

import re
from functools import lru_cache

from traces.errors import InputError, quoted
from traces.text.dates import EARLIEST_UNIX_S, compact_time, day_comes_first, parse_time, unix_scale
from traces.text.headings import fit_of, time_unit_s
from traces.text.numbers import is_number, mostly, to_float
from traces.text.options import advice
from traces.text.tables import InputTable
from traces.text.tally import TallyBuilder
from traces.text.units import parse_duration_s, seconds_per

MAX_TIME_S = 1e11
_TIME_OF_DAY = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?$"
_DATE_ALONE = r"(?:\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|\w{3,9} \d\d?,? \d{4}|20\d{6})$"
_TICK_NAMES = {1: "s", 1e-3: "ms", 1e-6: "us", 1e-9: "ns"}
_LONGEST_OFFSET = 1e7  # Four months, in seconds. First rows that reach this have a finer unit.


class RowClock:
    """Converts each row's time to seconds, as a Unix time or an offset.

    `unit` is the one that the user gave for numbers. `likely_tick_s` serves, with a warning, for
    offsets that are too large to be seconds.
    """

    def __init__(
        self, table: InputTable, column: int, unit: str | None = None, likely_tick_s: float = 0
    ) -> None:
        self._table, self._doubts = table, list[str]()
        self.column = self._with_its_other_half(column)
        self._padding = self._compact_padding()
        self.tick_s = None  # The seconds in one unit of a number. None if the cells are dates.
        if table.is_numeric(self.column) and self._padding is None:
            self.tick_s = seconds_per(unit) if unit else self._tick_s(likely_tick_s)
        if unit and self.tick_s is None:
            raise table.file.error("time_unit takes s, ms, us or ns, for times that are numbers")
        self._day_first = None
        if any(re.match(r"\d\d?[/-] ?\d", cell) for cell in table.values(self.column)[:20]):
            rows = table.rows(table.new_tally())
            self._day_first = day_comes_first(cells[self.column] for _, cells in rows)
        self._parse_date = lru_cache(maxsize=4096)(self._parse_date_uncached)

    def time_s(self, cells: list[str]) -> float:
        """Return a row's time in seconds. Raises InputError if it is unreadable."""
        if self.tick_s is None:
            time_s = self._parse_date(cells[self.column])
        else:
            time_s = self._table.number(cells[self.column], self.column) * self.tick_s
        if abs(time_s) > MAX_TIME_S:
            raise InputError("the time is out of range")
        return time_s

    def explain(self, tally: TallyBuilder) -> None:
        """Note in the tally how the times are read, and warn of what is uncertain."""
        if self.tick_s is None:
            tally.note("Times are dates, in UTC unless they give a zone.")
        else:
            unit = _TICK_NAMES.get(self.tick_s, f"units of {self.tick_s:g} s")
            tally.note(f"Times were taken to be in {unit}. If they are not, give a time_unit.")
        for doubt in self._doubts:
            tally.doubt(doubt)

    def _parse_date_uncached(self, text: str) -> float:
        """Convert a date, a time of day or a duration to seconds."""
        if re.match(_TIME_OF_DAY, text):
            return parse_time(f"1970-01-01 {text}").timestamp()
        if text.endswith(("s", "min", "h")):
            return parse_duration_s(text)
        return parse_time(text + (self._padding or ""), day_first=self._day_first).timestamp()

    def _with_its_other_half(self, column: int) -> int:
        """Join a column of dates to that of the times of day, or the reverse, if there is one."""
        table = self._table
        is_date = table.holds(column, _DATE_ALONE)
        if not (is_date or table.holds(column, _TIME_OF_DAY)):
            return column
        role, pattern = ("time", _TIME_OF_DAY) if is_date else ("date", _DATE_ALONE)
        halves = [i for i in range(table.width) if table.holds(i, pattern)]
        if not halves:
            return column
        named = [i for i in halves if fit_of(table.heading(i), role)]
        other = min(named or halves, key=lambda i: abs(i - column))
        joined = table.join([column, other] if is_date else [other, column])
        if len(named or halves) > 1 or (table.header and not named):
            self._doubts.append(f"The time was taken from columns {table.label(joined)}.")
        return joined

    def _tick_s(self, likely_tick_s: float) -> float:
        """Work out the unit of a column of numbers, from its heading or from their size.

        Dates that a spreadsheet has turned into numbers raise InputError.
        """
        table, column = self._table, self.column
        if unit_s := time_unit_s(table.heading(column)):
            return unit_s
        cells = [cell for cell in table.values(column)[:50] if is_number(cell)] or ["0"]
        sizes = sorted(to_float(cell, ".") for cell in cells)
        # A spreadsheet counts days from 1900, so these would be the years 2009 to 2050.
        if table.header and 40_000 < sizes[0] <= sizes[-1] < min(sizes[0] + 400, 55_000):
            has_fine_fraction = any(re.search(r"[.,]\d{4}", cell) for cell in cells)
            if has_fine_fraction or column == table.find("date"):
                raise table.file.error(
                    f"{quoted(cells[0])} could be seconds or a spreadsheet's day number; "
                    f"for days add {advice('time_unit', 'd')}, and for seconds write s"
                )
        numbers = (table.number(cell, column) for cell in cells)
        if all(1e13 < n < 1e14 and compact_time(f"{n:.0f}") for n in numbers):
            raise table.file.error(
                f"{quoted(cells[0])} is a date that a spreadsheet took for a number; "
                "format the column as text, with all 14 digits"
            )
        low, middle, high = (sizes[len(sizes) * quarter // 4] for quarter in (1, 2, 3))
        if high < _LONGEST_OFFSET or low > max(0.6 * high, EARLIEST_UNIX_S):
            return unix_scale(middle)
        tick_s = likely_tick_s if likely_tick_s in _TICK_NAMES else unix_scale(middle)
        line = advice("time_unit", _TICK_NAMES[tick_s])
        self._doubts.append(f"The times are large offsets with no unit. They were read as {line}.")
        return tick_s

    def _compact_padding(self) -> str | None:
        """Return the zeros that extend all-digit dates to YYYYMMDDhhmm, or None for other cells."""
        cells = self._table.values(self.column)[:200]
        padding = "0" * max(12 - len(self._table.first_value(self.column)), 0)
        is_dated = mostly(compact_time(cell + padding) for cell in cells)
        is_exact = len(padding) in (2, 4) and all(compact_time(cell + padding) for cell in cells)
        return padding if is_dated and (is_exact or not padding) else None
