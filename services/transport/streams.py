"""One direction of a connection: TCP on top of a fluid flow.

A stream sends its queued bytes in pieces, each of which is a flow at its fair rate.

Without loss, TCP sends in rounds. A round may send one window, which doubles each time it is
filled, up to the send buffer. The next round opens when the first acknowledgement is back: one
round trip and one segment later. Once a window takes longer than that to send, the stream is
continuous. After a pause the window is halved for each retransmission timeout, as in Linux.

Towards a client, under TLS or with loss, a queue or pauses, `rounds` says how long each piece would
take alone. The piece takes longer if others leave it too little of the path.
"""

from typing import Any

import numpy as np

from placement.jit import inlined, inner, record, wide
from placement.kinds import LinkKind
from services.compiled.structs import Struct
from services.compiled.tables import NONE, Records, Table, extended, spare_rows
from services.paths.detours import (
    DetourScratch,
    choose_detour,
    is_ground_link,
    offered_bps,
    wanted_bps,
)
from services.paths.model import Transport
from services.paths.path import EPSILON_S, PATH, follow, set_detour
from services.paths.resources import RESOURCE, list_resources, most_resources
from services.paths.tables import NO_ROUTE, QUESTION, UNKNOWN, Paths
from services.paths.traffic import TrafficCounter, count_bytes
from services.transport.bundles import Sharing, rate_of, rate_so_far, send_more
from services.transport.metering import meter_flow, watch_window
from services.transport.rounds import TCP_STATE, plan_piece
from services.transport.segments import (
    INITIAL_WINDOW,
    MAX_WINDOW,
    MIN_TIMEOUT_S,
    PACKET_BYTES,
    SEGMENT_BYTES,
    STALL_LIMIT_S,
)
from services.transport.sharing import attach, detach, rate_alone, settle, start_flow, stop_flow
from services.transport.timers import ROUTES, STREAM, Timers, cancel_timer, fire_by, set_timer

# What playing an event can come to.
NOTHING = 0
SENT = 1  # A stream's `sent_bytes` have left, and will have arrived at its `arrival_s`.
BROKEN = 2  # A stream's path has gone, or has carried nothing for STALL_LIMIT_S.
CALLER_TIMER = 3  # The timer that the caller set for a connection has fired.
NEEDS_ROUTE = 4  # The event is left to be played again, once `question` is answered
NEEDS_ROWS = 5  # or `NetState.reserve` has been called.

_IDEAL_WINDOW_BYTES = 2**60  # The `ideal` transport has no window.
_MAX_PIECE_BYTES = 2**19  # Of a stream that is sent in short pieces.
_LEAST_PIECE_S = 1e-3
_KINDS = len(LinkKind)
_STREAM = record(
    queued_bytes="i8",  # With the piece that is being sent.
    **dict.fromkeys(("piece_bytes", "sent_bytes", "window_bytes", "round_left_bytes"), "i8"),
    route="i8",  # The one that its flow is attached to.
    **dict.fromkeys(("written_s", "piece_from_s", "idle_from_s", "next_round_s"), "f8"),
    **dict.fromkeys(("first_byte_s", "arrival_s", "give_up_s", "rtt_s", "last_rate"), "f8"),
    route_until_s="f8",
    is_multiplexed="?",  # Whether responses end within it, so that every piece must be reported.
)


class NetState(Struct):
    """All that the kernels know of one network. Connection n has streams 2n, down, and 2n + 1."""

    paths: Paths
    timers: Timers
    sharing: Sharing
    traffic: TrafficCounter
    connections: Table
    streams: Records
    tcp: Records  # Each connection's TCP_STATE, if the paths model congestion.
    next_rerouted: int = 0  # The stream that the ROUTES timer has come to.
    question: Records  # Just one.
    listed: Records  # Scratch, for a route's resources.
    detour_scratch: DetourScratch
    is_tcp: bool  # Or else the `ideal` transport.
    longest_piece_s: float = np.inf  # Of sending time.
    reports_pieces: bool = False  # Or else SENT comes only after a stream's last queued byte.
    resources_wanted: int = 8  # By the longest route so far.

    @staticmethod
    def empty(paths: Paths, transport: Transport, traffic: TrafficCounter) -> "NetState":
        """Make the state of a network that has no connections yet."""
        timers = Timers.empty()
        state = NetState(
            paths=paths,
            timers=timers,
            sharing=Sharing.empty(paths, timers),
            traffic=traffic,
            connections=Table.of(path=PATH, is_warm="?", serial="i8"),
            streams=np.zeros(0, _STREAM),
            tcp=np.zeros(0, TCP_STATE),
            question=np.zeros(1, QUESTION),
            listed=np.zeros(0, RESOURCE),
            detour_scratch=DetourScratch.empty(),
            is_tcp={"tcp": True, "ideal": False}[transport],
        )
        state.reserve()
        return state

    def reserve(self) -> None:
        """Make room for two more connections, and for one more flow on the longest route."""
        self.connections.reserve(2)
        self.streams = extended(self.streams, 2 * len(self.connections.rows))
        if self.paths.models_congestion:
            self.tcp = extended(self.tcp, len(self.connections.rows))
        self.listed = extended(self.listed, self.resources_wanted)
        self.sharing.reserve(len(self.streams), self.resources_wanted)


@inlined
def _connection_of(net: NetState, number: int) -> Any:
    """The record of the connection that a stream belongs to."""
    return net.connections.rows[number >> 1]


@inlined
def _is_down(number: int) -> bool:
    """Whether a stream runs towards the client."""
    return number & 1 == 0


@inlined
def _has_congestion_control(net: NetState, number: int) -> bool:
    """Whether `rounds` plans a stream's pieces. It does so only for what goes to a client."""
    return net.paths.models_congestion and _is_down(number)


@inlined
def _largest_window_bytes(net: NetState) -> int:
    """The most that a stream without loss may send in one round."""
    return MAX_WINDOW * SEGMENT_BYTES if net.is_tcp else _IDEAL_WINDOW_BYTES


@inlined
def reset_stream(stream: Any) -> None:
    """Make a stream as it is on a new connection."""
    stream.rtt_s = stream.last_rate = 0.0
    stream.is_multiplexed = False
    stream.arrival_s = stream.next_round_s = stream.idle_from_s = -np.inf


@inner
def write(net: NetState, number: int, size_bytes: int) -> None:
    """Queue bytes on a stream. If it was idle, its timer is set to start it at once."""
    stream, now_s = net.streams[number], net.timers.now_s
    if not stream.queued_bytes:
        stream.written_s, stream.first_byte_s, stream.give_up_s = now_s, np.inf, np.inf
        timeouts = (now_s - stream.idle_from_s) / (stream.rtt_s + MIN_TIMEOUT_S)
        if timeouts > 1:
            starts_slowly = net.is_tcp and not _connection_of(net, number).is_warm
            halved_bytes = stream.window_bytes >> wide(min(timeouts, 62.0))
            first_bytes = max(halved_bytes, INITIAL_WINDOW * SEGMENT_BYTES)
            stream.window_bytes = first_bytes if starts_slowly else _largest_window_bytes(net)
            stream.round_left_bytes = stream.window_bytes
        set_timer(net.timers, STREAM, number, -np.inf)
    stream.queued_bytes += size_bytes


@inner
def abort(net: NetState, number: int) -> None:
    """Drop what a stream has queued, and free its resources."""
    net.streams[number].queued_bytes = 0
    cancel_timer(net.timers, STREAM, number)
    if net.sharing.flows[number].is_sending:
        stop_flow(net.sharing, number)
    _leave_route(net, number)


@inlined
def _leave_route(net: NetState, number: int) -> None:
    """Detach a stream's flow, which is not sending, from its resources if it has any."""
    if net.sharing.flows[number].is_attached:
        meter_flow(net.sharing, net.traffic, number)
        detach(net.sharing, number)


@inner
def play_stream(net: NetState, number: int, is_piece_sent: bool) -> int:
    """Play a stream's event: its piece has left, or else its timer has fired.

    Returns what came of it, such as SENT or NOTHING.
    """
    stream, path = net.streams[number], _connection_of(net, number).path
    now_s, is_sending = net.timers.now_s, net.sharing.flows[number].is_sending
    route = follow(net.paths, path, now_s, net.question[0])
    if route == UNKNOWN:
        return NEEDS_ROUTE
    if route != NO_ROUTE:
        stream.rtt_s = 2 * path.delay_s
    if is_piece_sent:  # If the path has just gone, the ROUTES timer will find that.
        return _end_piece(net, number)
    is_round_over = now_s + EPSILON_S >= stream.next_round_s
    is_controlled = _has_congestion_control(net, number)
    if not (is_sending or is_controlled or is_round_over or stream.round_left_bytes):
        set_timer(net.timers, STREAM, number, stream.next_round_s)
        return NOTHING
    if route == NO_ROUTE or stream.arrival_s == np.inf:
        return _break(net, number)
    if not _follow_route(net, number):
        return NEEDS_ROWS
    if is_sending:
        return _watch_flow(net, number, rate_alone(net.sharing, number))
    if net.paths.has_detours and _is_down(number) and (path.detour or _is_crowded(net, number)):
        in_use, question = net.sharing.resources, net.question[0]
        detour = choose_detour(net.paths, path, now_s, question, in_use, net.detour_scratch)
        if detour == UNKNOWN:
            return NEEDS_ROUTE
        if detour != path.detour:  # Its timer is still due, so it is played again on that route.
            set_detour(path, detour)
            return NOTHING
    watch_window(net.traffic, net.timers)
    if is_controlled:
        return _start_controlled_piece(net, number)
    rate = start_flow(net.sharing, number, _choose_piece(net, number, is_round_over))
    if is_round_over:
        settle(net.sharing)
        _time_next_round(net, number, rate_of(net.sharing, number))
    return _watch_flow(net, number, rate)


@inlined
def _is_crowded(net: NetState, number: int) -> bool:
    """Whether a feeder link or a gateway would give a stream less than a terminal's rate."""
    sharing, flow = net.sharing, net.sharing.flows[number]
    tie = flow.first_crossing
    while tie != NONE:
        crossing = sharing.crossings.rows[tie]
        resource = sharing.resources.rows[crossing.resource]
        share_bps = offered_bps(net.paths, resource.distribution, resource.weight + flow.weight)
        if is_ground_link(resource.kind) and share_bps < wanted_bps(net.paths):
            return True
        tie = wide(crossing.next_of_owner)
    return False


@inlined
def _break(net: NetState, number: int) -> int:
    """Abort a stream that cannot go on, and return BROKEN."""
    abort(net, number)
    return BROKEN


@inner
def _follow_route(net: NetState, number: int) -> bool:
    """Attach a stream's flow to its path's present route. False if there is no room for that."""
    stream, path, sharing = net.streams[number], _connection_of(net, number).path, net.sharing
    flow, route = sharing.flows[number], net.paths.routes.rows[path.route]
    if flow.is_attached and stream.route == path.route:
        stream.route_until_s = path.route_until_s
        return True
    wanted = most_resources(route.hops_by_kind)
    if wanted > min(len(net.listed), spare_rows(sharing.resources), spare_rows(sharing.crossings)):
        net.resources_wanted = max(net.resources_wanted, wanted)
        return False
    was_sending = flow.is_sending
    left_bytes = stop_flow(sharing, number) if was_sending else 0.0
    _leave_route(net, number)
    count = list_resources(net.paths, path, _is_down(number), net.listed)
    attach(sharing, number, net.listed[:count], path.weight)
    stream.route, stream.route_until_s = path.route, path.route_until_s
    if was_sending:
        start_flow(sharing, number, left_bytes)
    return True


@inner
def _watch_flow(net: NetState, number: int, rate_if_alone: float) -> int:
    """See that a sending stream is played again when its route ends, or a stall is to break it."""
    stream, now_s = net.streams[number], net.timers.now_s
    stream.give_up_s = np.inf if rate_if_alone else min(stream.give_up_s, now_s + STALL_LIMIT_S)
    if now_s + EPSILON_S >= stream.give_up_s:
        return _break(net, number)
    set_timer(net.timers, STREAM, number, stream.give_up_s)
    fire_by(net.timers, ROUTES, stream.route_until_s)
    return NOTHING


@inlined
def _limit_piece(net: NetState, allowed_bytes: int, rate: float) -> int:
    """How many of the allowed bytes make a stream's next piece, at that rate."""
    if net.longest_piece_s == np.inf:
        return allowed_bytes
    timely_bytes = min(max(rate * net.longest_piece_s, SEGMENT_BYTES), _MAX_PIECE_BYTES)
    return min(allowed_bytes, wide(timely_bytes))


@inner
def _choose_piece(net: NetState, number: int, is_new_round: bool) -> float:
    """Take the next piece of a stream without loss. Returns its bytes on the wire."""
    stream = net.streams[number]
    if is_new_round:
        if not stream.round_left_bytes:
            stream.window_bytes = min(2 * stream.window_bytes, _largest_window_bytes(net))
        stream.round_left_bytes = stream.window_bytes
    allowed_bytes = min(stream.queued_bytes, stream.round_left_bytes)
    stream.piece_bytes = _limit_piece(net, allowed_bytes, stream.last_rate)
    stream.piece_from_s = net.timers.now_s
    return float(stream.piece_bytes * (PACKET_BYTES / SEGMENT_BYTES if net.is_tcp else 1.0))


@inlined
def _time_next_round(net: NetState, number: int, rate: float) -> None:
    """Note when the first acknowledgement of the round that begins now will be back."""
    stream, segment_s = net.streams[number], PACKET_BYTES / rate if rate else 0.0
    stream.next_round_s = net.timers.now_s + stream.rtt_s + segment_s


@inlined
def copy_hops(paths: Paths, path: Any, tcp: Any) -> None:
    """Tell a connection's losses how many links of each kind its path has now."""
    for kind in range(_KINDS):
        tcp.losses.hops[kind] = paths.routes.rows[path.route].hops_by_kind[kind]


@inner
def _start_controlled_piece(net: NetState, number: int) -> int:
    """Plan and start the next piece of a stream under congestion control."""
    stream, connection, now_s = net.streams[number], _connection_of(net, number), net.timers.now_s
    rate, tcp = rate_alone(net.sharing, number), net.tcp[number >> 1]
    stream.piece_bytes, stream.piece_from_s = 0, now_s
    wire_bytes = 1.0  # With no rate, an empty piece waits for one.
    if rate:
        queued = stream.queued_bytes
        most = _limit_piece(net, queued, rate)
        if stream.is_multiplexed:  # A piece must have left before its first byte arrives.
            timely_bytes = min(rate, stream.last_rate or rate) * max(
                stream.rtt_s / 2, _LEAST_PIECE_S
            )
            most = min(most, wide(max(timely_bytes, SEGMENT_BYTES)))
        is_unhurried = net.paths.is_steady and most == queued and not stream.is_multiplexed
        until_s = connection.path.route_until_s if is_unhurried else now_s
        copy_hops(net.paths, connection.path, tcp)
        plan_piece(net.paths, tcp, now_s, until_s, stream.rtt_s, rate, queued, most)
        stream.piece_bytes, stream.next_round_s = tcp.piece_bytes, tcp.ready_s
        stream.arrival_s, wire_bytes = max(stream.arrival_s, tcp.arrival_s), tcp.wire_bytes
        if stream.arrival_s == np.inf:  # It never gets through, and breaks at its timer.
            set_timer(net.timers, STREAM, number, now_s + STALL_LIMIT_S)
            return NOTHING
    return _watch_flow(net, number, start_flow(net.sharing, number, wire_bytes))


@inner
def _end_piece(net: NetState, number: int) -> int:
    """Handle the leaving of a piece's last byte: find when it arrives, and go on to the next."""
    stream, now_s = net.streams[number], net.timers.now_s
    size_bytes, is_controlled = stream.piece_bytes, _has_congestion_control(net, number)
    _count_piece(net, number)
    stream.queued_bytes -= size_bytes
    stream.round_left_bytes -= size_bytes
    stream.arrival_s = max(stream.arrival_s, now_s + stream.rtt_s / 2)  # Jitter never reorders.
    if size_bytes and stream.first_byte_s == np.inf:
        stream.first_byte_s = stream.arrival_s
        if not is_controlled:
            later_share = max(1 - SEGMENT_BYTES / size_bytes, 0.0)
            stream.first_byte_s -= (now_s - stream.written_s) * later_share
        elif size_bytes > SEGMENT_BYTES:
            stream.first_byte_s = min(net.tcp[number >> 1].first_s, stream.arrival_s)
    may_send = stream.round_left_bytes > 0 or now_s >= stream.next_round_s
    if stream.queued_bytes and may_send and not is_controlled:
        is_new_round = not stream.round_left_bytes
        if is_new_round:
            _time_next_round(net, number, rate_so_far(net.sharing, number) or stream.last_rate)
        send_more(net.sharing, number, _choose_piece(net, number, is_new_round))
    else:
        stop_flow(net.sharing, number)
        stream.idle_from_s = now_s
        set_timer(
            net.timers, STREAM, number, stream.next_round_s if stream.queued_bytes else np.inf
        )
    stream.sent_bytes = size_bytes
    is_reported = net.reports_pieces or stream.is_multiplexed or not stream.queued_bytes
    return SENT if size_bytes and is_reported else NOTHING


@inlined
def _count_piece(net: NetState, number: int) -> None:
    """Add a piece that has left to the traffic, with the time for which others held it back."""
    stream, path, now_s = net.streams[number], _connection_of(net, number).path, net.timers.now_s
    stream.last_rate = rate_of(net.sharing, number)
    if now_s < net.traffic.from_s:
        return
    count_bytes(net.traffic, net.paths, path, stream.route, stream.piece_bytes, _is_down(number))
    rate_if_alone = rate_alone(net.sharing, number)
    if path.site >= 0 and stream.last_rate < rate_if_alone:
        alone_s = stream.piece_bytes / rate_if_alone
        net.traffic.held_s += max(now_s - stream.piece_from_s - alone_s, 0.0)
