"""Latency or bandwidth from the rows of a table, which may also give hops, loss or durations."""

from collections import defaultdict
from collections.abc import Iterator

from traces.errors import InputError
from traces.links.hops import Hop, Probe, choose_hop
from traces.links.series import Series, SeriesBuilder
from traces.links.table_column import column_scale, has_units, scale_of, time_column, value_column
from traces.text.dialect import Row
from traces.text.headings import time_unit_s, words
from traces.text.numbers import AmbiguousError, is_number
from traces.text.tables import Table, is_blank
from traces.text.units import split_quantity

ROLES = "latency", "bandwidth", "time", "duration", "hop", "loss", "sent"
_LOST = frozenset({"*", "timeout", "timedout", "timed out", "lost", "loss", "inf", "unreachable"})


class TableSeries:
    def __init__(self, table: Table, kind: str, unit: str | None) -> None:
        self._table, self._kind, self._tally = table, kind, table.new_tally(kind)
        self._builder, self._elapsed_s = SeriesBuilder(self._tally), 0.0
        at = value_column(table, kind)
        found = {kind: at, "time": time_column(table, at), "hop": table.find("hop")}
        if found["time"] is None:
            found["duration"] = table.find("duration")
        if kind == "latency" and table.find("loss") is not None:
            found |= {"loss": table.find("loss"), "sent": table.find("sent")}
        self._at = {role: column for role, column in found.items() if column is not None}
        table.note_columns(self._tally, self._at)
        self._scale = column_scale(table, at, kind, unit)
        self._is_assumed = self._scale is None and not has_units(table, at)
        if self._is_assumed and kind == "bandwidth":
            raise table.file.error(
                f"column {table.label(at)} has no unit; give one, such as Mbps, with unit"
            )
        self._clock = table.clock(self._at["time"]) if "time" in self._at else None
        self._whole_loss = self._loss_scale() if "loss" in self._at else 1.0
        self._note_assumptions()

    def _note_assumptions(self) -> None:
        if self._is_assumed:
            self._tally.note("The column names no unit, so milliseconds were assumed.")
        if self._clock:
            self._tally.note(self._table.describe_clock(self._at["time"]))
        if self._kind == "bandwidth" and self._table.format == "starlink-grpc-tools":
            self._tally.doubt("A dish's throughput is its capacity only while the link is full.")

    def _loss_scale(self) -> float:
        """What the loss column says when every probe is lost."""
        table, column = self._table, self._at["loss"]
        heading = table.header[column] if table.header else ""
        cells = [cell for cell in table.values(column) if is_number(cell) or "%" in cell]
        is_percent = "%" in heading or any("%" in c or table.number(c, column) > 1 for c in cells)
        is_share = not is_percent and {"rate", "ratio", "fraction"}.intersection(words(heading))
        self._tally.note(f"Loss was taken to be {'a share of 1' if is_share else 'in percent'}.")
        return 1.0 if is_share else 100.0

    def read(self, hop: int | None) -> Series:
        table, tally = self._table, self._tally
        for line, cells in self._rows(hop):
            try:
                self._add(line, cells)
            except AmbiguousError as error:
                raise tally.error(error, line) from None
            except InputError:
                tally.skip("the value or its time is unreadable", line)
        series = self._builder.build(self._elapsed_s if "duration" in self._at else None)
        if self._is_assumed and not 1 <= series.median <= 5000:
            raise table.file.error(
                f"column {table.label(self._at[self._kind])} has no unit, and its median of "
                f"{series.median:g} is unlikely in milliseconds; give one, such as s, ms or us, "
                "with unit"
            )
        return series

    def _rows(self, wanted: int | None) -> Iterator[Row]:
        """Those of one hop, if there is a row for each."""
        table, column = self._table, self._at.get("hop")
        if column is None:
            if wanted is not None:
                raise table.file.error("hop applies only to traceroute output, or a hop column")
            yield from table.rows(self._tally)
            return
        # The target's address is in every row, and so says nothing of any hop.
        varying = [
            i
            for i in range(table.width)
            if len(set(table.values(i))) > 1 and not table.is_numeric(i)
        ]
        hops: dict[int, Hop] = defaultdict(Hop)
        for _, cells in table.rows(table.new_tally("")):
            if (number := _hop_number(cells[column])) is not None and not hops[number].probes:
                hops[number].note_addresses(" ".join(cells[i] for i in varying))
                if cells[self._at[self._kind]].strip("0.,")[:1].isdigit():
                    hops[number].probes.append(Probe(0, 1.0))
        chosen = choose_hop(hops, wanted, self._tally)
        for line, cells in table.rows(self._tally):
            if (number := _hop_number(cells[column])) is None:
                self._tally.skip("the hop is unreadable", line)
            elif number == chosen:
                yield line, cells

    def _number(self, cells: list[str], role: str) -> float:
        cell = cells[self._at[role]].removesuffix("%") if role in self._at else ""
        return 0.0 if is_blank(cell) else self._table.number(cell, self._at[role])

    def _add(self, line: int, cells: list[str]) -> None:
        table, builder, at = self._table, self._builder, self._at[self._kind]
        share, sent = self._number(cells, "loss") / self._whole_loss, self._number(cells, "sent")
        if not (0 <= share <= 1 and 0 <= sent < 1e9):
            raise InputError("the loss is out of range")
        if is_blank(cell := cells[at]) and share < 1:
            self._tally.leave_out("no value", line)
            return
        number, own_unit = (
            ("-1", "") if cell.lower() in _LOST or share == 1 else split_quantity(cell)
        )
        if (factor := scale_of(own_unit, self._kind) if own_unit else self._scale or 1.0) is None:
            raise InputError("the unit is of another kind")
        value = factor * table.number(number, at)
        time_s = self._clock(cells) if self._clock else None
        builder.lost += round(share * sent) - (share == 1 and sent > 0)
        if self._kind == "latency" and value <= 0:
            builder.lose()
            self._tally.leave_out("a lost probe", line)
        elif "duration" in self._at:
            self._add_lasting(line, value, cells)
        else:
            builder.add(value, line, time_s, share)

    def _add_lasting(self, line: int, value: float, cells: list[str]) -> None:
        heading = self._table.header[self._at["duration"]] if self._table.header else ""
        length_s = self._number(cells, "duration") * (time_unit_s(heading) or 1.0)
        if not 1e-6 < length_s < 1e7:
            raise InputError("the duration is out of range")
        if self._builder.add(value, line, self._elapsed_s):
            self._elapsed_s += length_s


def _hop_number(cell: str) -> int | None:
    whole = cell.removesuffix(".0").rstrip(".")
    return int(whole) if whole.isascii() and whole.isdigit() and len(whole) < 4 else None
