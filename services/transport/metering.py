"""Measures what each shared resource carries in every window of time, and keeps the fullest.

A flow's bytes are added to its resources when it leaves them, and at the end of each window.
"""

import math
from typing import Any

from placement.jit import inlined, inner, wide
from services.compiled.tables import NONE
from services.paths.model import LOAD_WINDOW_S
from services.paths.path import EPSILON_S
from services.paths.sampling import rate_at
from services.paths.tables import Paths
from services.paths.traffic import TrafficCounter
from services.transport.bundles import Sharing, bytes_left
from services.transport.sharing import let_go
from services.transport.timers import LOADS, Timers, fire_by


@inlined
def watch_window(traffic: TrafficCounter, timers: Timers) -> None:
    """See that the LOADS timer fires when the present window ends, if loads are measured."""
    if len(traffic.loads):
        window = math.floor((timers.now_s + EPSILON_S) / LOAD_WINDOW_S)
        fire_by(timers, LOADS, (window + 1) * LOAD_WINDOW_S)


@inner
def meter_flow(sharing: Sharing, traffic: TrafficCounter, number: int) -> None:
    """Add what an attached flow has sent since the last call to each of its shared resources."""
    sent_bytes = _take_sent_bytes(sharing, number)
    tie = sharing.flows[number].first_metered if sent_bytes > 0 and len(traffic.loads) else NONE
    while tie != NONE:
        crossing = sharing.crossings.rows[tie]
        _carry(sharing.resources.rows[crossing.resource], sent_bytes)
        tie = wide(crossing.next_of_owner)


@inlined
def _take_sent_bytes(sharing: Sharing, number: int) -> float:
    """Return what all the transfers of an attached flow have sent since the last call."""
    flow = sharing.flows[number]
    left_bytes = bytes_left(sharing, number) if flow.is_sending else 0.0
    sent_bytes, flow.unmetered = flow.unmetered - left_bytes, left_bytes
    return float(sent_bytes * flow.weight)


@inlined
def _carry(resource: Any, sent_bytes: float) -> None:
    """Add bytes to what a resource has carried in this window, unless it is a terminal's."""
    if resource.kind != NONE:
        if not resource.carried:  # So that it outlasts its flows until the window ends.
            resource.attached += 1
        resource.carried += sent_bytes


@inlined
def _meter_all_flows(sharing: Sharing, traffic: TrafficCounter, flow_count: int) -> None:
    """Do what `meter_flow` does for every attached flow, and watch the next window if any sends.

    It reads the crossings in the order of their table. Under overload there are very many, and
    that is several times quicker than following each flow's list.
    """
    sent_bytes, is_any_sending = sharing.sent_bytes, False
    for number in range(flow_count):
        if sharing.flows[number].is_attached:
            sent_bytes[number] = _take_sent_bytes(sharing, number)
            is_any_sending |= sharing.flows[number].is_sending
    for tie in range(sharing.crossings.used):
        crossing = sharing.crossings.rows[tie]
        if crossing.owner != NONE and sent_bytes[crossing.owner] > 0:
            _carry(sharing.resources.rows[crossing.resource], sent_bytes[crossing.owner])
    if is_any_sending:
        watch_window(traffic, sharing.timers)


@inner
def end_window(sharing: Sharing, traffic: TrafficCounter, flow_count: int) -> None:
    """Handle the LOADS timer: record the window that has just ended, and begin the next."""
    _meter_all_flows(sharing, traffic, flow_count)
    from_s = (round(sharing.timers.now_s / LOAD_WINDOW_S) - 1) * LOAD_WINDOW_S
    period = min(max(wide(from_s / traffic.load_period_s), 0), len(traffic.loads) - 1)
    for number in range(sharing.resources.used):
        resource = sharing.resources.rows[number]
        if resource.carried:
            if from_s >= traffic.from_s:
                _note_load(sharing.paths, traffic.loads[period, resource.kind], resource, from_s)
            resource.carried = 0.0
            let_go(sharing, number)


@inlined
def _note_load(paths: Paths, load: Any, resource: Any, from_s: float) -> None:
    """Update the record of a period and a kind with what one resource carried in a window."""
    bps = 8 * resource.carried / LOAD_WINDOW_S
    share = resource.carried / max(_could_carry_bytes(paths, resource, from_s), 1.0)
    load.peak_bps = max(load.peak_bps, bps)
    if share > load.share or (share == load.share and bps > load.bps):
        load.share, load.bps, load.from_s = share, bps, from_s
        load.sender, load.receiver = resource.sender, resource.receiver


@inlined
def _could_carry_bytes(paths: Paths, resource: Any, from_s: float) -> float:
    """What a resource could have carried in the window that starts at that time. It may be inf."""
    total_bytes, at_s, end_s = 0.0, from_s, from_s + LOAD_WINDOW_S
    while at_s < end_s:
        rate, until_s = rate_at(paths, resource.distribution, resource.draw_key, at_s + EPSILON_S)
        until_s = min(max(until_s, at_s + EPSILON_S), end_s)
        total_bytes, at_s = total_bytes + rate * (until_s - at_s), until_s
    return total_bytes
