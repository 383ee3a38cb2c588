"""One page load as a waterfall: a bar for each request, drawn as a chart or as lines of text."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from emulator.report.html import charts
from emulator.report.html.blocks import Chart
from services.client.page import PageLayout, PageLoad

# The columns that a waterfall needs of `requests.csv`.
COLUMNS = (
    *("object", "parent", "host", "path", "server", "outcome", "status", "time_s"),
    *("total_ms", "dns_ms", "connect_ms", "first_byte_ms", "transfer_ms"),
)
_MOST_BARS, _BAR_PX = 400, 16
_LABEL_CHARACTERS, _TEXT_BAR_CHARACTERS, _LEAST_BAR_CHARACTERS = 44, 48, 10


class _Phase(NamedTuple):
    """A part of a request's time, and how it is drawn."""

    title: str
    column: str
    colour: str
    character: str


_PHASES = (
    _Phase("DNS", "dns_ms", "#93a6c2", "·"),
    _Phase("Failed tries", "retries_ms", "#b3261e", "x"),
    _Phase("Waiting for a connection", "connect_ms", "#ccd6e5", "░"),
    _Phase("First byte", "first_byte_ms", "#4d6285", "▒"),
    _Phase("Transfer", "transfer_ms", "#1f2d42", "█"),
)


class Waterfall:
    """The requests of one load, given as rows of `requests.csv`, and when the load began."""

    def __init__(self, requests: pl.DataFrame, start_s: float) -> None:
        phases_ms = pl.sum_horizontal("dns_ms", "connect_ms", "first_byte_ms", "transfer_ms")
        start_ms = 1e3 * (pl.col("time_s") - start_s)
        self._requests = requests.with_columns(
            start_ms=start_ms,
            end_ms=start_ms + pl.col("total_ms"),
            retries_ms=(pl.col("total_ms") - phases_ms).round(0).clip(0),
            label=pl.concat_str("host", "path", ignore_nulls=True),
        ).sort("start_ms", "object")

    @classmethod
    def of_load(cls, page: PageLayout, load: PageLoad) -> "Waterfall":
        """Make the waterfall of a load that is in no table."""
        rows = [
            {
                "object": each.place,
                "parent": page.objects[each.place].parent,
                "host": page.hosts[page.objects[each.place].host],
                "path": page.objects[each.place].path,
                "time_s": each.start_s,
                "total_ms": 1e3 * each.total_s,
                "dns_ms": 1e3 * each.dns_s,
                "connect_ms": 1e3 * each.connect_s,
                "first_byte_ms": 1e3 * each.first_byte_s,
                "transfer_ms": 1e3 * each.body_s,
            }
            for each in load.objects
        ]
        return cls(pl.DataFrame(rows), load.start_s)

    def _last_chain(self) -> list[int]:
        """List the request that ended last, its parent, and so on back to the first."""
        parents = dict(self._requests.select("object", "parent").iter_rows())
        chain = [self._requests.sort("end_ms")["object"][-1]]
        while parents.get(chain[-1]) in parents.keys() - chain:
            chain.append(parents[chain[-1]])
        return chain

    def _shown(self, most: int) -> pl.DataFrame:
        """Pick about `most` requests: the chain that ended last, and others at even intervals."""
        count = len(self._requests)
        evenly = np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
        is_last = pl.col("object").is_in(self._last_chain())
        marked = self._requests.with_row_index().with_columns(is_last=is_last)
        return marked.filter(pl.col("is_last") | pl.col("index").is_in(evenly))

    def _note(self, shown: pl.DataFrame) -> str:
        """Explain the mark on some bars, and say if others are left out."""
        note = "* marks the chain of requests that ended last."
        if len(shown) < len(self._requests):
            note += f" {len(shown)} of the {len(self._requests):,} requests are shown."
        return note

    def chart(self, title: str) -> Chart:
        """Draw the waterfall for a report."""
        shown = self._shown(_MOST_BARS)
        labels = [_label(*row) for row in shown.select("label", "is_last").iter_rows()]
        hovers = [
            f"{label}: {outcome or status} at {server or 'no server'}"
            for label, outcome, status, server in shown.select(
                "label", "outcome", "status", "server"
            ).iter_rows()
        ]
        traces, from_ms = [], shown["start_ms"]
        for phase in _PHASES:
            if shown[phase.column].sum():
                bars = charts.bars(
                    phase.title, hovers, shown[phase.column], {"color": phase.colour}
                )
                traces.append(bars | {"base": charts.numbers(from_ms)})
            from_ms += shown[phase.column]
        names = charts.name_axis(labels) | {"ticktext": list(map(charts.plain, labels))}
        layout = {
            "barmode": "overlay",
            "xaxis": charts.axis("Time since the load began (ms)", rangemode="tozero"),
            "yaxis": names | {"tickfont": {"size": 10}},
        }
        return Chart(title, traces, layout, self._note(shown), 160 + _BAR_PX * len(shown))

    def lines(self, most: int, width: int) -> Iterator[str]:
        """Draw about `most` of the requests as lines of `width` characters, with a legend."""
        shown = self._shown(most)
        spare = width - _LABEL_CHARACTERS - len(" 100,000 ms ")
        per_ms = min(max(spare, _LEAST_BAR_CHARACTERS), _TEXT_BAR_CHARACTERS) / max(shown["end_ms"])
        for row in shown.iter_rows(named=True):
            bar, at_ms = " " * round(row["start_ms"] * per_ms), row["start_ms"]
            for phase in _PHASES:
                at_ms += row[phase.column]
                bar = bar.ljust(round(at_ms * per_ms), phase.character)
            label = _label(row["label"], row["is_last"])
            yield f"{label:<{_LABEL_CHARACTERS}} {row['end_ms']:>7,.0f} ms {bar}".rstrip()
        used = [phase for phase in _PHASES if shown[phase.column].sum()]
        yield "   ".join(f"{phase.character} {phase.title}" for phase in used)
        yield self._note(shown)


def _label(url: str, is_last: bool) -> str:
    """Shorten a request's host and path in the middle, and mark it if it is in the last chain."""
    half = (_LABEL_CHARACTERS - 3) // 2
    short = url if len(url) <= 2 * half + 1 else f"{url[:half]}…{url[-half:]}"
    return f"{'*' if is_last else ' '} {short}"
