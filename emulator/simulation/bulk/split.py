"""Which of a strategy's downloads the event engine must play, and what it has changed since."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.measurements import Recorder
from emulator.scenario import limits
from emulator.simulation.stack import RESPONSE_HEAD_BYTES, Burst
from placement.arrays import Flags, Floats, Ints, Small
from services.cdn.replicas import CopyResult
from services.cdn.scheduled import ScheduledStrategy


class _Spans:
    def __init__(self, spans: Floats) -> None:
        from_s, until_s = np.vstack([(-np.inf, -np.inf), spans[spans[:, 0].argsort()]]).T
        self._from_s, self._until_s = from_s.copy(), np.maximum.accumulate(until_s)

    def meet(self, start_s: Floats, end_s: Floats) -> Flags:
        met: Flags = self._until_s[self._from_s.searchsorted(end_s, "right") - 1] >= start_s
        return met


class News(NamedTuple):
    """Where lone downloads have to be looked at again."""

    everywhere: _Spans
    local_spans: Floats  # [span, 2] in which no link can be full, so only one terminal is affected.
    terminals: Ints  # [span]

    def touches(self, arrivals: Arrivals, rows: slice, total_s: Floats) -> Flags:
        start_s = arrivals.start_s[rows]
        end_s, (from_s, until_s) = start_s + total_s, self.local_spans.T
        near = self.terminals[(from_s <= end_s.max()) & (until_s >= start_s[0])]
        is_local = np.isin(_terminal_ids(arrivals.user[rows], arrivals.terminal[rows]), near)
        return is_local | self.everywhere.meet(start_s, end_s)


def _terminal_ids(users: Ints | Small, terminals: Ints) -> Ints:
    ids: Ints = terminals * limits.USERS + users
    return ids


class Split:
    def __init__(self, strategy: ScheduledStrategy, recorder: Recorder, inputs: Inputs) -> None:
        self.strategy, self.recorder, self._first_site = (
            strategy,
            recorder,
            inputs.network.node_count,
        )
        self.tangled = np.zeros(len(recorder.downloads["total_s"]), bool)
        self.cut_off: list[Ints] = []  # Rows that the last pass found no route for.
        self.bursts: list[Burst] = []  # Of the event engine's last run.
        self.peak_load = 0.0  # No less than the lone downloads ever send together.
        size = max(content.bundle.size_bytes for content in inputs.catalog.contents)
        most = (size + RESPONSE_HEAD_BYTES) * (inputs.network.node_count + 1)
        self.link_bytes = np.zeros(len(self.tangled), np.min_scalar_type(min(most, 2**63)))
        self._checked: set[tuple[object, ...]] = set()
        self._copies: dict[int, CopyResult] = {}

    def news(self, narrowest: float) -> News:
        """How the event engine's flows and copies differ from when this was last asked."""
        new = [burst for burst in self.bursts if burst[:4] not in self._checked]
        spans = np.array([burst[:2] for burst in new]).reshape(-1, 2)
        sites, terminals = np.array([burst.requester for burst in new], np.int64).reshape(-1, 2).T
        is_wide = _busy_spans(self.bursts, narrowest - self.peak_load).meet(*spans.T)
        everywhere = _Spans(np.vstack([spans[is_wide], *self._changed_copies()]))
        self._checked, self._copies = {burst[:4] for burst in self.bursts}, self.recorder.copies
        ids = _terminal_ids(sites - self._first_site, terminals)
        return News(everywhere, spans[~is_wide], ids[~is_wide])

    def _changed_copies(self) -> Iterator[tuple[float, float]]:
        """The spans in which a replica may have gained or lost its content."""
        for number in self._copies.keys() | self.recorder.copies.keys():
            old, new = self._copies.get(number), self.recorder.copies.get(number)
            order = self.strategy.copy_orders[number]
            if not (old and new and old.status is new.status):
                yield order.start_s, order.drop_s
            elif old != new:
                yield order.start_s, max(old.ended_s, new.ended_s)


def _busy_spans(bursts: list[Burst], room: float) -> _Spans:
    """Those in which the bursts together may send more than `room`."""
    start_s, end_s, ceiling = np.array([burst[:3] for burst in bursts]).reshape(-1, 3).T
    edges_s = np.concatenate([start_s, end_s])
    order = edges_s.argsort(kind="stable")
    edges_s, load = edges_s[order], np.concatenate([ceiling, -ceiling])[order].cumsum()
    return _Spans(np.column_stack([edges_s[:-1], edges_s[1:]])[load[:-1] > room])
