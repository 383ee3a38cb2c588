"""Reads latency or bandwidth from a table, which may also give hops, loss or durations."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from traces.errors import InputError
from traces.links.series import Series, SeriesBuilder
from traces.links.table_column import (
    DIRECTIONS,
    column_scale,
    has_units,
    is_one_way,
    scale_of,
    time_column,
    value_column,
)
from traces.links.traceroute import Probe, RouteHop, choose_hop
from traces.text.choices import explain_columns, headed_like, mixed_values, unused_columns
from traces.text.clock import RowClock
from traces.text.dialect import Row
from traces.text.headings import time_unit_s, words
from traces.text.numbers import is_number, to_float
from traces.text.options import FileOptions, advice
from traces.text.tables import InputTable, is_blank
from traces.text.tally import TallyBuilder
from traces.text.units import seconds_per, split_quantity

ROLES = "latency", "bandwidth", "time", "duration", "hop", "loss", "sent", "direction"
# The last words of headings whose column says which series a row belongs to.
_TARGETS = "target|dst|dest|destination|site|probe"
_SERIES = (
    f"{_TARGETS}|host|hostname|server|station|dish|terminal|device|interface|flow|"
    "stream|metric|series|direction|reverse|operator|isp"
)
_NAME_OF, _OUTCOMES = r"(?: (?:name|id|ip|addr\w*))?", "status|success"
_LOST = frozenset({"*", "timeout", "timedout", "timed out", "lost", "loss", "inf", "unreachable"})


class TableSeries:
    """Reads a latency or a bandwidth from a table's rows, once it has chosen the columns."""

    def __init__(self, table: InputTable, kind: str, options: FileOptions, direction: str) -> None:
        self._table, self._kind, self._options = table, kind, options
        self._tally = tally = table.new_tally(kind)
        self._builder = SeriesBuilder(tally, options.step_s)
        if kind == "bandwidth":
            _keep_direction(table, direction, tally)
        measured = value_column(table, kind, direction, tally)
        by_role = {kind: measured, "hop": table.find("hop")}
        if options.step_s is None:
            by_role["time"] = time_column(table, measured)
            by_role["duration"] = table.find("duration") if by_role["time"] is None else None
        elif table.given.get("time") is not None or options.time_unit:
            raise table.file.error("step replaces the file's times; give one or the other")
        if kind == "latency" and table.find("loss") is not None:
            by_role |= {"loss": table.find("loss"), "sent": table.find("sent")}
        self._columns = {role: column for role, column in by_role.items() if column is not None}
        self._scale = column_scale(table, measured, kind, options.unit)
        self._is_unit_assumed = self._scale is None and not has_units(table, measured)
        if self._is_unit_assumed:
            self._check_assumed_unit(measured)
        self._clock = None
        if "time" in self._columns:
            likely_tick_s = seconds_per(options.unit or "") or 0
            self._clock = RowClock(table, self._columns["time"], options.time_unit, likely_tick_s)
            self._columns["time"] = self._clock.column
        if table.width == 1 and options.unit:
            table.given[kind] = measured
        self._explain()
        self._total_loss = self._loss_scale() if "loss" in self._columns else 1.0

    def _explain(self) -> None:
        """Note how the table is read, and warn of what would change its meaning."""
        table, tally, measured = self._table, self._tally, self._columns[self._kind]
        explain_columns(table, tally, self._columns)
        _check_one_series(table, tally, self._columns)
        if self._is_unit_assumed:
            tally.note("The column names no unit, so milliseconds were assumed.")
        if self._clock:
            self._clock.explain(tally)
        if self._options.one_way:
            tally.note("The delays are one-way, so each was doubled into a round trip.")
        elif self._options.one_way is None and is_one_way(table.heading(measured)):
            tally.doubt(
                f"Column {table.label(measured)} seems to hold one-way delays, but was read as "
                "round trips. To double them, add `one_way: true` (for inspect, --one-way)."
            )
        if self._kind == "bandwidth" and table.format == "starlink-grpc-tools":
            tally.doubt("A dish's throughput is its capacity only while the link is full.")

    def _loss_scale(self) -> float:
        """Return the loss column's value for total loss: 1 for a share, or 100 for percent."""
        table, column = self._table, self._columns["loss"]
        heading = table.heading(column)
        cells = [cell for cell in table.values(column) if is_number(cell) or "%" in cell]
        is_percent = "%" in heading or any("%" in c or table.number(c, column) > 1 for c in cells)
        is_share = not is_percent and {"rate", "ratio", "fraction"}.intersection(words(heading))
        self._tally.note(f"Loss was taken to be {'a share of 1' if is_share else 'in percent'}.")
        return 1.0 if is_share else 100.0

    def read(self) -> Series:
        """Read every row, or every row of one hop, into a series."""
        for line, cells in self._rows_of_hop(self._options.hop):
            try:
                self._add_row(line, cells)
            except InputError as error:
                self._tally.skip_unreadable(error, "the value or its time is unreadable", line)
        return self._builder.build()

    def _check_assumed_unit(self, column: int) -> None:
        """Raise InputError for a column with no unit, unless it could be a latency in ms."""
        table = self._table
        numbers = [to_float(cell, ".") for cell in table.values(column) if is_number(cell)]
        typical = median([number for number in numbers if number > 0] or [1])
        cause = f"column {table.label(column)} has no unit, and its median is {typical:g}"
        if self._kind == "bandwidth":
            unit = "Mbps" if typical < 2e3 else "kbps" if typical < 2e6 else "bps"
        elif 1 <= typical <= 5000:
            return
        else:
            cause += ", which is unlikely in milliseconds"
            unit = "s" if typical < 1 else "us" if typical < 5e6 else "ns"
        raise table.file.error(f"{cause}. If this unit is right, add {advice('unit', unit)}")

    def _rows_of_hop(self, wanted: int | None) -> Iterator[Row]:
        """Yield the rows of the wanted hop or the gateway, or all rows if no column has hops."""
        table, column = self._table, self._columns.get("hop")
        if column is None:
            if wanted is not None:
                raise table.file.error("hop applies only to traceroute output, or a hop column")
            yield from table.rows(self._tally)
            return
        # The target's address is in every row, and so says nothing of any hop.
        text_columns = [i for i in range(table.width) if not table.is_numeric(i)]
        varying = [i for i in text_columns if len(set(table.values(i))) > 1]
        hops: dict[int, RouteHop] = defaultdict(RouteHop)
        for _, cells in table.rows(table.new_tally()):
            if (number := _hop_number(cells[column])) is not None and not hops[number].probes:
                hops[number].note_addresses(" ".join(cells[i] for i in varying))
                if cells[self._columns[self._kind]].strip("0.,")[:1].isdigit():
                    hops[number].probes.append(Probe(0, 1.0))  # It only marks the hop as answered.
        chosen = choose_hop(hops, wanted, self._tally)
        for line, cells in table.rows(self._tally):
            if (number := _hop_number(cells[column])) is None:
                self._tally.skip("the hop is unreadable", line)
            elif number == chosen:
                yield line, cells

    def _number(self, cells: list[str], role: str) -> float:
        """Parse the row's number in the column with this role. A blank or absent one is 0."""
        cell = cells[self._columns[role]].removesuffix("%") if role in self._columns else ""
        return 0.0 if is_blank(cell) else self._table.number(cell, self._columns[role])

    def _add_row(self, line: int, cells: list[str]) -> None:
        """Add one row's measurement or lost probes to the series. Raises InputError if damaged."""
        table, builder, column = self._table, self._builder, self._columns[self._kind]
        lost_share = self._number(cells, "loss") / self._total_loss
        sent = self._number(cells, "sent")
        if not (0 <= lost_share <= 1 and 0 <= sent < 1e9):
            raise InputError("the loss is out of range")
        if is_blank(cell := cells[column]) and lost_share < 1:
            self._tally.leave_out("no value", line)
            return
        is_lost = cell.lower() in _LOST or lost_share == 1
        number, unit = ("-1", "") if is_lost else split_quantity(cell)
        if (factor := scale_of(unit, self._kind) if unit else self._scale or 1.0) is None:
            raise InputError("the unit is of another kind")
        value = factor * table.number(number, column) * (2 if self._options.one_way else 1)
        time_s = self._clock.time_s(cells) if self._clock else None
        # If every probe of the row was lost, `lose` below counts one of them.
        builder.lost += round(lost_share * sent) - (1 if lost_share == 1 and sent > 0 else 0)
        if self._kind == "latency" and value <= 0:
            builder.lose()
            self._tally.leave_out("a lost probe", line)
        elif "duration" in self._columns:
            unit_s = time_unit_s(table.heading(self._columns["duration"])) or 1.0
            if not 1e-6 < (length_s := self._number(cells, "duration") * unit_s) < 1e7:
                raise InputError("the duration is out of range")
            builder.add_interval(value, line, length_s)
        else:
            builder.add(value, line, time_s, lost_share, sent)


def _hop_number(cell: str) -> int | None:
    """Parse a hop's number, written as `3`, `3.` or `3.0`. Returns None for anything else."""
    whole = cell.removesuffix(".0").rstrip(".")
    return int(whole) if whole.isascii() and whole.isdigit() and len(whole) < 4 else None


def _keep_direction(table: InputTable, direction: str, tally: TallyBuilder) -> None:
    """If rows are downloads or uploads, keep only those in the wanted direction."""
    if (column := table.find("direction")) is None or column in table.filters:
        return
    cells = {cells[column] for _, cells in table.rows(table.new_tally())}
    if wanted := [cell for cell in cells if DIRECTIONS[direction].intersection(words(cell))]:
        table.keep_rows({str(column + 1): wanted}, f"not in the direction of the {direction}")
    else:
        tally.doubt(f"The {direction} is wanted, but no row of {table.label(column)} is one.")


def _check_one_series(table: InputTable, tally: TallyBuilder, columns: dict[str, int]) -> None:
    """Warn of columns that divide the rows into several series, or into good and bad ones.

    Raises InputError if named series run at the same times, since no link could replay them all.
    """
    unused, has_hops = unused_columns(table, columns), "hop" in columns
    named = headed_like(table, unused, f"(?:{_TARGETS if has_hops else _SERIES}){_NAME_OF}$")
    labels = [] if has_hops else [i for i in unused if i in named or not table.is_numeric(i)]
    parallel = [i for i in labels if _divides_times(table, columns.get("time"), i)]
    in_turn = [i for i in labels if _takes_turns(table.values(i))]
    for column in sorted({*parallel, *in_turn, *named, *headed_like(table, unused, _OUTCOMES)}):
        if mixture := mixed_values(table, column, table.rows(table.new_tally())):
            if column in parallel and column in named:
                raise table.file.error(f"there are several series at once: {mixture}")
            tally.doubt(f"All rows were read as one series, though {mixture}.")


def _divides_times(table: InputTable, time: int | None, column: int) -> bool:
    """Tell whether rows share their times, and a column of few values tells those rows apart."""
    pairs = [] if time is None else [(cells[time], cells[column]) for cells in table.sample]
    times, labels = {pair[0] for pair in pairs}, {pair[1] for pair in pairs}
    return len(times) <= 0.75 * len(pairs) and len(set(pairs)) == len(pairs) >= 2 * len(labels) > 0


def _takes_turns(cells: list[str]) -> bool:
    """Tell whether a column goes through its values again and again, in the same order."""
    period = len(set(cells))
    repeats = sum(early == late for early, late in zip(cells, cells[period:], strict=False))
    changes = sum(early != late for early, late in pairwise(cells))
    return len(cells) >= 2 * period and min(repeats + period, changes + 1) >= 0.9 * len(cells)
