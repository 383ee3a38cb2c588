"""Which of a path's packets are lost, and when it pauses. Both shapers and the simulation ask here.

A path's links are taken together. Their random losses are one Gilbert process: runs of packets that
pass and runs that are lost take turns, and each run's length is geometric.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from placement.arrays import Floats
from placement.jit import inlined, inner, record, wide
from placement.kinds import LinkKind
from services.paths.draws import WINDOW_S
from services.paths.model import Hop, PathModel

Records = NDArray[Any]
NEVER = 2**40  # Packets.
_KINDS = len(LinkKind)
_GOLDEN, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_CLASS = record(
    **dict.fromkeys(("share", "burst", "period_s", "pause_s", "phase_s"), "f8"),
    **dict.fromkeys(("queue_packets", "queue_s", "mean_bps"), "f8"),
    first="i8",  # Of its outages' edges.
    end="i8",
)
# One direction of a path. Its owner sets the keys and `hops`, and then calls `follow_route`.
LOSSES = record(
    terminal_key="u8",  # Places each link in its replay.
    key="u8",  # Of the stream of draws.
    draws="i8",
    hops=f"{_KINDS}i8",
    **dict.fromkeys(("share", "burst", "pause_s", "phase_s", "queue_packets", "queue_s"), "f8"),
    run="i8",  # The packets that are left of the present run.
    is_losing="?",
    is_replayed="?",
)


def loss_tables(model: PathModel) -> tuple[Records, Floats]:
    """The classes of link, and the edges of all their outages."""
    rows, edges_s = [], list[float]()
    for own in model.classes:
        loss, first = own.loss, len(edges_s)
        edges_s += loss.outages_s
        timing = loss.period_s, own.pause_s, model.draws.phase_s
        room = own.queue.packets, own.queue.seconds, own.rate_bps.mean
        rows.append((loss.share, loss.burst, *timing, *room, first, len(edges_s)))
    return np.array(rows, _CLASS), np.array(edges_s, float)


def hops_by_kind(hops: tuple[Hop, ...]) -> list[int]:
    counts = [0] * _KINDS
    for hop in hops:
        counts[hop.kind] += 1
    return counts


@inlined
def mix(key: Any, counter: int) -> Any:
    """As in `Draws.key`, but for the 1 that it adds."""
    x = key + np.uint64(counter) * _GOLDEN
    x = (x ^ x >> np.uint64(30)) * _FIRST
    return (x ^ x >> np.uint64(27)) * _SECOND


@inlined
def after(values: Any, low: int, high: int, value: Any) -> int:
    """`bisect.bisect_right`."""
    while low < high:
        middle = (low + high) >> 1
        if value < values[middle]:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def _unit(key: Any) -> float:
    """From 0 to 1, and neither of them."""
    return float((wide(key >> np.uint64(12)) + 0.5) / 2**52)


@inlined
def uniform(path: Any) -> float:
    path.draws += 1
    return _unit(mix(path.key, path.draws))


@inner
def _draw_run(path: Any) -> None:
    ends = 1 / path.burst  # The chance that a run ends with any one packet.
    if not path.is_losing:
        ends *= path.share / (1 - path.share)
    if not 0 < path.share < 1:
        path.run = NEVER
    elif ends >= 1:
        path.run = 1
    else:
        path.run = 1 + wide(min(math.log(uniform(path)) / math.log1p(-ends), NEVER))


@inner
def follow_route(classes: Records, path: Any) -> None:
    """Combine the links that `path.hops` counts. The queue is that of the slowest class."""
    passing, lost, bursts, least_bps = 1.0, 0.0, 0.0, np.inf
    path.pause_s, path.is_replayed, path.phase_s = 0.0, False, classes[0].phase_s
    for kind in range(_KINDS):
        own, count = classes[kind], path.hops[kind]
        if count:
            passing *= (1 - own.share) ** count
            lost, bursts = lost + count * own.share, bursts + count * own.share / own.burst
            path.pause_s = max(path.pause_s, own.pause_s)
            path.is_replayed |= own.end > own.first
            if own.mean_bps < least_bps:
                least_bps = own.mean_bps
                path.queue_packets, path.queue_s = own.queue_packets, own.queue_s
    if 1 - passing != path.share or not path.run:
        path.share = 1 - passing
        path.burst = max(lost / bursts, 1 / passing) if lost else 1.0
        path.is_losing = uniform(path) < path.share
        _draw_run(path)


@inlined
def take(path: Any, most: int) -> tuple[int, bool]:
    """The next packets that share a fate: how many, and whether they are lost at random."""
    count, is_lost = min(most, path.run), path.is_losing
    path.run -= count
    if not path.run:
        path.is_losing = not is_lost
        _draw_run(path)
    return count, is_lost


@inner
def outage(classes: Records, edges_s: Floats, path: Any, at_s: float) -> tuple[float, float]:
    """The first replayed outage to start, of those that end after that time. It may be at inf."""
    from_s = until_s = np.inf
    for kind in range(_KINDS * path.is_replayed):
        own = classes[kind]
        for hop in range(path.hops[kind] * (own.end > own.first)):
            # A terminal's own link plays the file from its start, in step with a latency file.
            offset_s = (
                own.period_s * _unit(mix(path.terminal_key, _KINDS * hop + kind)) * (kind > 0)
            )
            into_s = (at_s + offset_s) % own.period_s
            place = own.first + (after(edges_s, own.first, own.end, into_s) - own.first) // 2 * 2
            lap_s = at_s - into_s
            if place == own.end:
                place, lap_s = own.first, lap_s + own.period_s
            if lap_s + edges_s[place] < from_s:
                from_s, until_s = lap_s + edges_s[place], lap_s + edges_s[place + 1]
    return from_s, until_s


@inlined
def is_lost_alone(classes: Records, edges_s: Floats, path: Any, at_s: float) -> bool:
    """The fate of a packet that is sent apart from the others."""
    return bool(uniform(path) < path.share or outage(classes, edges_s, path, at_s)[0] <= at_s)


@inlined
def last_handover_s(path: Any, at_s: float) -> float:
    return float(at_s - (at_s + path.phase_s) % WINDOW_S)


@inlined
def resumed_s(path: Any, at_s: float) -> float:
    """That time, or the end of the pause that it falls in."""
    return max(at_s, last_handover_s(path, at_s) + path.pause_s) if path.pause_s else at_s
