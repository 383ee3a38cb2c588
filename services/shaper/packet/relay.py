"""The thread that relays packets. It runs the compiled loop, and tells it about paths."""

import contextlib
import ctypes
import os
import struct
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from services.lateness import LatenessHistogram
from services.paths.draws import TICK_S
from services.paths.model import COPY, PREFETCH, Purpose
from services.paths.tables import CONSTANT, NO_ROUTE, Paths
from services.paths.tracker import PathTracker, Resource, warm_up
from services.paths.traffic import TrafficCounter
from services.shaper.packet import pump
from services.shaper.packet.pump import DOWN, HEAD_BYTES, MOST_QUEUES, UP, PumpTables
from services.shaper.packet.queues import Outlet, PacketQueues, pause_s
from services.shaper.packet.refusals import refusals
from services.shaper.packet.spreading import ResourceWeights
from services.status import RequestFailed
from services.wire.addresses import HOSTS
from services.wire.header import TimeSlice

_SLOTS, _FLOWS = 2**18, 2**16  # Only those that are used take memory.
_TURN_S, _IDLE_S = 0.1, 5.0
_BOUNDLESS_BPS = 8e9  # One core could never fill such a link.
_PR_SET_TIMERSLACK = 29
_PCAP_HEAD = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 2**16, 101)  # Of raw IP packets.


class Ends(NamedTuple):
    """The emulated path between two hosts."""

    client: int
    path: PathTracker
    time_slice: TimeSlice
    traffic: TrafficCounter
    port: int = 0  # Where the server really listens for HTTP.
    is_recorded: bool = False


@dataclass
class _Flow:
    """The packets between two hosts. `number` is that of its FLOW record."""

    ends: Ends
    number: int
    hosts: tuple[int, int]
    route: int = NO_ROUTE
    outlets: list[Outlet] = field(default_factory=list)
    counted: int = 0  # Of its bytes towards the client.


class PacketRelay:
    """Carries the packets of a TUN device across their paths, in a thread of its own.

    `find` is given two hosts, the lower first, and returns None if nothing joins them.
    """

    def __init__(
        self,
        device: int,
        paths: Paths,
        find: Callable[[int, int], Ends | None],
        loss_seed: int,
    ) -> None:
        self._paths, self._find, self._queues = paths, find, PacketQueues(paths)
        self._loss_seed, self._opened, self._weights = loss_seed, 0, ResourceWeights()
        self._flows: dict[int, _Flow] = {}  # By the higher host.
        self._vacant = list(range(_FLOWS - 1, 0, -1))
        self._tables = PumpTables(
            np.zeros(1, pump.STATE),
            np.zeros((_SLOTS + 1, pump.SLOT_BYTES), np.uint8),
            np.zeros(_SLOTS, np.int32),
            np.zeros(_SLOTS + 1, pump.DUE),
            np.zeros(HOSTS, np.int32),
            np.zeros(_FLOWS, pump.FLOW),
            self._queues.records,
            self._queues.rings,
            paths,
            np.zeros(10**5, np.int64),
            np.zeros(3, np.int64),
        )
        self._state = state = self._tables.state[0]
        state["device"], state["pcap"], state["slot"] = -1, -1, pump.NOTHING
        pump.pump(self._tables, 0.0)  # Loads the compiled code.
        warm_up()
        state["device"], state["epoch_s"] = device, time.time() - time.monotonic()
        os.set_blocking(device, False)
        self._lock, self._is_stopped = threading.Lock(), False
        self.error: Exception | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def record_to(self, pcap: int) -> None:
        """Write the recorded flows to that descriptor, as their clients see them."""
        os.write(pcap, _PCAP_HEAD)
        self._state["pcap"] = pcap

    def stop(self) -> None:
        """Stop relaying packets, and wait for the relay's thread to end."""
        self._is_stopped = True
        self._thread.join()

    def lateness(self) -> dict[str, float]:
        """Statistics of how late packets were delivered."""
        bins = self._tables.lateness.copy()  # The loop may be adding to it.
        counts = Counter({int(n): int(bins[n]) for n in np.flatnonzero(bins)})
        return LatenessHistogram(counts).summary()

    def counts(self) -> dict[str, int]:
        """Count the packets that were carried, lost and dropped, and update the traffic."""
        if self.error:
            raise self.error
        for flow in list(self._flows.values()):
            with self._lock:
                self._count(flow)
        return {name: int(self._state[name]) for name in pump.COUNTS}

    def _run(self) -> None:
        """Run the compiled loop until it is stopped, and answer what it asks."""
        ctypes.CDLL(None).prctl(_PR_SET_TIMERSLACK, 1, 0, 0, 0)
        tidy_s = time.monotonic()
        try:
            while not self._is_stopped:
                asks = pump.pump(self._tables, time.monotonic() + _TURN_S)
                now_s = float(self._state["read_s"])
                with self._lock:
                    if asks == pump.ASKS_RATE:
                        self._queues.renew(int(self._state["asked"]), now_s)
                    elif asks == pump.ASKS_FLOW:
                        self._describe_flow(now_s)
                    if now_s > tidy_s and not self._state["size"]:
                        self._retire_idle_flows(now_s)
                        tidy_s = now_s + TICK_S
        except Exception as error:
            self.error = error

    def _describe_flow(self, now_s: float) -> None:
        """Tell the loop about the path of the packet in hand, or refuse that packet."""
        state = self._state
        slot = self._tables.slots[state["slot"]]
        packet = slot[HEAD_BYTES : HEAD_BYTES + state["size"]].tobytes()
        low, high = sorted(host % HOSTS for host in struct.unpack_from("!II", packet, 12))
        flow = self._flows.get(high) or self._open(low, high)
        if flow and flow.hosts == (low, high):
            with contextlib.suppress(RequestFailed):
                self._renew(flow, now_s)
                return
        state["size"] = 0
        for reply in refusals(packet, flow.ends.port if flow else 0):
            os.write(int(state["device"]), reply)

    def _open(self, low: int, high: int) -> _Flow | None:
        """Set up the flow between two hosts. None if nothing joins them, or no record is free."""
        if (ends := self._find(low, high)) is None:
            return None
        if not self._vacant:
            self._state["overruns"] += 1
            return None
        flow = self._flows[high] = _Flow(ends, self._vacant.pop(), (low, high))
        self._tables.flows[flow.number : flow.number + 1].view(np.uint8)[:] = 0
        row, draws = self._tables.flows[flow.number], self._paths.model.draws
        row["client"], row["server"], row["port"] = ends.client, low + high - ends.client, ends.port
        row["offset_s"], row["weight"] = ends.time_slice.offset_s, ends.path.endpoints.weight
        row["is_recorded"] = ends.is_recorded and self._state["pcap"] >= 0
        row["losses"]["terminal_key"] = draws.key(Purpose.LOSS, *ends.path.endpoints.requester)
        row["losses"]["key"] = draws.key(Purpose.LOSS, self._loss_seed, self._opened)
        self._tables.flow_of[high], self._opened = flow.number, self._opened + 1
        return flow

    def _renew(self, flow: _Flow, now_s: float) -> None:
        """Give a flow its present delay, and the queues of its route if that has changed."""
        self._count(flow)
        row, (_, path, time_slice, traffic, *_) = self._tables.flows[flow.number], flow.ends
        if self._paths.has_detours and flow.route == NO_ROUTE:
            self._weights.spread(path, time_slice, now_s + time_slice.offset_s)
        row["delay_s"] = path.one_way_s(now_s + time_slice.offset_s)
        row["until_s"] = min(max(path.until_s - time_slice.offset_s, now_s + 1e-6), now_s + TICK_S)
        if flow.route == path.route:
            return
        if flow.route == NO_ROUTE and path.endpoints.requester in (COPY, PREFETCH):
            traffic.copy_links += sum(path.hops_by_kind)
        flow.route, flow.outlets, row["has_moved"] = path.route, [], True
        row["losses"]["hops"] = path.hops_by_kind
        if self._paths.has_detours:
            self._weights.add(path, time_slice)
        for way in (UP, DOWN):
            crossed = path.resources(way == DOWN)
            limiting = (each for each in crossed if self._may_limit(each, path.endpoints.weight))
            slowest = sorted(limiting, key=self._mean_bps)[:MOST_QUEUES]
            outlets = [Outlet(resource, time_slice) for resource in slowest]
            numbers = [self._queues.number_of(outlet) for outlet in outlets]
            row["queues"][way * MOST_QUEUES :][: len(outlets)] = numbers
            row["queue_count"][way] = len(outlets)
            flow.outlets += outlets
        self._tables = self._tables._replace(queues=self._queues.records, rings=self._queues.rings)

    def _mean_bps(self, resource: Resource) -> float:
        """Return the mean rate of a resource."""
        return float(self._paths.distributions["mean"].item(resource.distribution))

    def _may_limit(self, resource: Resource, weight: float) -> bool:
        """Whether a resource could ever hold up a packet of that weight, and so needs a queue."""
        is_constant = self._paths.distributions["kind"].item(resource.distribution) == CONSTANT
        is_boundless = is_constant and self._mean_bps(resource) >= weight * _BOUNDLESS_BPS
        return not is_boundless or pause_s(self._paths, resource) > 0

    def _count(self, flow: _Flow) -> None:
        """Add a flow's new bytes towards its client to the traffic."""
        ends = flow.ends
        if flow.route != NO_ROUTE and self._flows.get(flow.hosts[1]) is flow:
            total = self._tables.flows["payload_bytes"].item(flow.number)
            if ends.time_slice.clock_s() >= ends.traffic.from_s:
                ends.path.count_download(ends.traffic, total - flow.counted)
            flow.counted = total

    def _retire_idle_flows(self, now_s: float) -> None:
        """Free the records and queues of flows that have carried nothing for a while."""
        flows, records = list(self._flows.values()), self._tables.flows
        numbers = [flow.number for flow in flows]
        is_idle = records["last_s"][numbers].max(axis=1, initial=0) < now_s - _IDLE_S
        is_idle &= records["until_s"][numbers] < now_s - _IDLE_S
        for place in np.flatnonzero(is_idle).tolist():
            self._count(flow := flows[place])
            self._tables.flow_of[flow.hosts[1]] = 0
            self._weights.remove(flow.ends.path)
            self._vacant.append(self._flows.pop(flow.hosts[1]).number)
        if is_idle.any():
            self._queues.keep_only(each for flow in self._flows.values() for each in flow.outlets)
