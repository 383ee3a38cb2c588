"""The network as Python drives it, on SimPy's clock or on the wall's."""

from collections.abc import Callable
from math import inf, nan
from typing import Any, NamedTuple, Protocol, TypeVar

from placement.jit import inlined, kernel
from services.compiled.tables import allocate, spare_rows
from services.paths.model import Endpoints, LinkClass, Transport
from services.paths.path import EPSILON_S, set_endpoints
from services.paths.single_link import ENDPOINTS, UNLIMITED, OneBounce, single_link_model
from services.paths.tables import NO_ROUTE, UNKNOWN, Paths
from services.paths.traffic import TrafficCounter
from services.status import RequestFailed, Status
from services.transport.connections import advance, close, connect, one_way_s, query
from services.transport.segments import SEGMENT_BYTES
from services.transport.streams import (
    BROKEN,
    NEEDS_ROUTE,
    NEEDS_ROWS,
    NOTHING,
    SENT,
    NetState,
    abort,
    write,
)
from services.transport.timers import first_timer

Found = TypeVar("Found", bound=tuple[Any, ...])
Ends = tuple[int, int, int, int, float, float]  # As `Endpoints.as_numbers` gives them.
_NO_ROW = min(NO_ROUTE, UNKNOWN) - 1  # In place of a route: the table of connections is full.


class Clock(Protocol):
    """What wakes a network up when its next event is due."""

    @property
    def now(self) -> float:
        """The present time in the scenario, in seconds."""

    @property
    def quiet_until_s(self) -> float:
        """The time up to which nothing else will happen, so that the network may run ahead."""

    def call_at(self, at_s: float, callback: Callable[[object], None]) -> None:
        """Call back at that time, with one argument of no meaning."""


class Piece(NamedTuple):
    """Bytes that have just left their sender."""

    size_bytes: int
    first_byte_s: float  # When the first segment arrives, of all sent since the stream was idle.
    arrival_s: float  # When the piece has all arrived.
    rate: float  # In bytes a second.
    flight_bytes: int  # Under loss, what TCP sends in a round; or else 0.
    # The rest is known only on a multiplexed connection.
    clear_from_s: float = 0.0  # When it would begin to arrive, had no packet been lost,
    clear_until_s: float = 0.0  # and when it would have all arrived.
    lost_packets: int = 0
    share_before_loss: float = 1.0  # Of its bytes, those before the first lost packet.
    mended_s: float = 0.0  # When the lost packets' replacements have arrived.


class Receiver(Protocol):
    """What is told of the bytes that are sent on a connection. Their times lie ahead."""

    def arrives(self, piece: Piece) -> None:
        """A piece has left. It is the last of those queued, unless the Net reports all."""

    def breaks(self, at_s: float) -> None:
        """The path has gone, or has carried nothing for STALL_LIMIT_S."""


class Net:
    """Delay, TCP and fair sharing. Flows compete if and only if they use the same Net."""

    def __init__(
        self, paths: Paths, transport: Transport, clock: Clock, traffic: TrafficCounter
    ) -> None:
        self.clock, self.state = clock, NetState.empty(paths, transport, traffic)
        self.receivers: dict[int, Receiver] = {}  # By stream.
        self._wake_s, self._is_playing = inf, False

    @property
    def is_idle(self) -> bool:
        """Whether every connection has been closed."""
        return self.state.connections.count == 0

    def restart(self, clock: Clock, traffic: TrafficCounter) -> None:
        """Make an idle network as good as a new one, with another clock and traffic counter."""
        self.clock, self.state.traffic, self._wake_s = clock, traffic, inf
        self.state.timers.clear()

    def report_pieces(self, longest_piece_s: float) -> None:
        """Send streams in pieces that take at most that long, and tell receivers of each piece."""
        self.state.reports_pieces, self.state.longest_piece_s = True, longest_piece_s

    def open(
        self, endpoints: Endpoints, at_s: float, warm: bool = False, serial: int = 0
    ) -> "Connection":
        """Open a connection at that time. Raises RequestFailed if there is no route.

        A `warm` one needs no handshake and no slow start. Those that a node opens in one instant
        need different `serial` numbers, or they would lose the same packets.
        """
        ends = endpoints.as_numbers()
        _, number, connect_s = self.with_route(_open, ends, serial, float(at_s), warm)
        return Connection(self, number, connect_s)

    def query_s(self, endpoints: Endpoints, at_s: float, serial: int = 0) -> tuple[float, float]:
        """When a server hears a datagram sent at that time, and when its answer is back.

        Both are inf if no answer comes. Raises RequestFailed if there is no route.
        """
        _, heard_s, answered_s = self.with_route(_ask, endpoints.as_numbers(), serial, float(at_s))
        return heard_s, answered_s

    def with_route(self, step: Callable[..., Found], *arguments: Any) -> Found:
        """Take a kernel's step, with any route or row that it lacks, and return what it gives.

        That begins with a route. Raises RequestFailed if there is none.
        """
        while (found := step(self.state, *arguments))[0] < 0:
            if found[0] == NO_ROUTE:
                raise RequestFailed(Status.UNREACHABLE)
            if found[0] == _NO_ROW:
                self.state.reserve()
            else:
                self.state.paths.learn(self.state.question)
        return found

    def advance(self, may_run_ahead: bool = False) -> None:
        """Play the events that are due, tell their receivers, and have the clock wake it again."""
        if self._is_playing:  # A receiver has acted, and the loop below will see to that.
            return
        clock, state, self._is_playing = self.clock, self.state, True
        # A clock may wake it a rounding error early.
        due_s = max(clock.now, self._wake_s) if may_run_ahead else clock.now
        try:
            while True:
                until_s = max(due_s, clock.quiet_until_s) if may_run_ahead else due_s
                outcome, stream, at_s, piece = _advance(state, float(until_s))
                if outcome == NOTHING:
                    break
                if outcome == SENT:
                    self.receivers[stream].arrives(Piece(*piece))
                elif outcome == BROKEN:
                    self.receivers[stream].breaks(at_s)
                elif outcome == NEEDS_ROUTE:
                    state.paths.learn(state.question)
                elif outcome == NEEDS_ROWS:
                    state.reserve()
        finally:
            self._is_playing = False
        if at_s < self._wake_s or may_run_ahead:
            self._wake_s = at_s
            if at_s < inf:
                clock.call_at(at_s, self._wake)

    def _wake(self, _: object) -> None:
        """Handle the clock's call. Calls are never cancelled, so it may be one that is outdated."""
        if self.clock.now + EPSILON_S >= self._wake_s:
            self.advance(may_run_ahead=True)


class Connection:
    """A connection across a Net. It keeps its windows from one request to the next.

    `connect_s` is how long it took to open, or inf if its handshake was never answered.
    """

    def __init__(self, net: Net, number: int, connect_s: float) -> None:
        self._net, self._number, self.connect_s = net, number, connect_s
        self._asked_s = self._delay_s = nan  # A page's requests ask about one moment by the dozen.

    def one_way_s(self, at_s: float) -> float:
        """The path's delay at that moment. Raises RequestFailed while there is no route."""
        if at_s != self._asked_s:
            self._delay_s = self._net.with_route(_one_way_s, self._number, float(at_s))[1]
            self._asked_s = at_s
        return self._delay_s

    def send(
        self,
        size_bytes: int,
        receiver: Receiver,
        is_down: bool = True,
        is_multiplexed: bool = False,
    ) -> None:
        """Send bytes towards the client, or else to the server.

        With `is_multiplexed`, the receiver is told of every piece before that begins to arrive.
        """
        net, stream = self._net, self._stream(is_down)
        net.receivers[stream] = receiver
        _write(net.state, stream, size_bytes, float(net.clock.now), is_multiplexed)
        net.advance()

    def abort(self, is_down: bool) -> None:
        """Drop what has yet to be sent in one direction."""
        _abort(self._net.state, self._stream(is_down), float(self._net.clock.now))
        self._net.advance()

    def close(self) -> None:
        """Drop what has yet to be sent, and free the connection. It must not be used again."""
        net = self._net
        for is_down in (True, False):
            net.receivers.pop(self._stream(is_down), None)
        if _close(net.state, self._number, float(net.clock.now)):
            net.advance()

    def _stream(self, is_down: bool) -> int:
        """The number of the stream in one direction."""
        return 2 * self._number if is_down else 2 * self._number + 1


class _StoppedClock:
    """A clock that never calls back, for `warm_up`."""

    now = quiet_until_s = 0.0

    def call_at(self, at_s: float, callback: Callable[[object], None]) -> None:
        """Ignore the callback, since this clock never advances."""
        pass


def warm_up() -> None:
    """Compile or load every kernel that a Net calls, so that its first connection is not late."""
    paths = Paths.of(single_link_model(LinkClass(None, UNLIMITED)), OneBounce())
    net = Net(paths, "tcp", _StoppedClock(), TrafficCounter.starting_at())
    net.query_s(ENDPOINTS, 0.0)
    net.open(ENDPOINTS, 0.0).abort(is_down=True)
    _write(net.state, 0, 1, 0.0, False)
    connections = net.state.connections
    connections.reserve(len(connections.rows))  # Growing a table takes a kernel too.


# Python can call only a `kernel`, so each of these does little more than pass its arguments on.


@inlined
def _add_connection(net: NetState, ends: Ends, serial: int) -> int:
    """Take a row for a connection between two nodes. Returns its number, or −1 if none is free."""
    if not spare_rows(net.connections):
        return -1
    number = allocate(net.connections)
    source, site, terminal, target, sky_from_s, weight = ends
    connection = net.connections.rows[number]
    set_endpoints(connection.path, source, site, terminal, target, sky_from_s)
    connection.path.weight, connection.serial = weight, serial
    return number


@kernel
def _open(
    net: NetState, ends: Ends, serial: int, at_s: float, is_warm: bool
) -> tuple[int, int, float]:
    """Add a connection and open it. Returns its route, its number and the handshake's time."""
    number = _add_connection(net, ends, serial)
    if number < 0:
        return _NO_ROW, number, 0.0
    route, connect_s = connect(net, number, at_s, is_warm)
    if route < 0:
        close(net, number)
    return route, number, connect_s


@kernel
def _ask(net: NetState, ends: Ends, serial: int, at_s: float) -> tuple[int, float, float]:
    """Send a query. Returns a route, when the server hears it, and when the answer is back."""
    number = _add_connection(net, ends, serial)
    if number < 0:
        return _NO_ROW, 0.0, 0.0
    route, there_s = query(net, number, at_s)
    heard_s, back_s = at_s + there_s, 0.0
    if route >= 0 and heard_s < inf:
        route, back_s = one_way_s(net, number, heard_s)
    close(net, number)
    return route, heard_s, heard_s + back_s


@kernel
def _one_way_s(net: NetState, number: int, at_s: float) -> tuple[int, float]:
    """Call the kernel `one_way_s` from Python. Returns a status and the path's delay."""
    return one_way_s(net, number, at_s)


@kernel
def _write(net: NetState, stream: int, size_bytes: int, now_s: float, is_multiplexed: bool) -> None:
    """Advance the network's time to `now_s`, and queue that many bytes on a stream."""
    net.timers.now_s = max(net.timers.now_s, now_s)
    net.streams[stream].is_multiplexed = is_multiplexed
    write(net, stream, size_bytes)


@kernel
def _abort(net: NetState, stream: int, now_s: float) -> None:
    """Advance the network's time to `now_s`, and drop what a stream has yet to send."""
    net.timers.now_s = max(net.timers.now_s, now_s)
    abort(net, stream)


@kernel
def _close(net: NetState, number: int, now_s: float) -> bool:
    """Returns whether rates must be settled."""
    net.timers.now_s = max(net.timers.now_s, now_s)
    close(net, number)
    return net.sharing.changed_count > 0


@kernel
def _advance(net: NetState, until_s: float) -> tuple[int, int, float, tuple[Any, ...]]:
    """Returns the outcome, its stream, its time or for NOTHING the next event's, and a Piece."""
    outcome, number = advance(net, until_s)
    at_s = first_timer(net.timers)[0] if outcome == NOTHING else net.timers.now_s
    stream = net.streams[max(number, 0)]
    piece = stream.sent_bytes, stream.first_byte_s, stream.arrival_s, stream.last_rate
    if not (net.paths.models_congestion and outcome == SENT):
        return outcome, number, at_s, (*piece, 0, 0.0, 0.0, 0, 1.0, 0.0)
    tcp = net.tcp[number >> 1]
    clear_s = tcp.clear_from_s, max(tcp.clear_until_s, at_s + stream.rtt_s / 2)
    loss = tcp.lost_packets, tcp.share_before_loss, tcp.mended_s
    return outcome, number, at_s, (*piece, tcp.flight * SEGMENT_BYTES, *clear_s, *loss)
