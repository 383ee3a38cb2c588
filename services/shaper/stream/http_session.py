"""One outside client's HTTP connection. Each of its requests is routed by itself."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Hashable
from http import HTTPStatus
from typing import NamedTuple

import h11

from services.shaper.stream.http_routing import HttpRefusal
from services.status import RequestFailed
from services.wire.wiring import READ_BYTES, Streams

_IDLE_S = 300.0
_MOST_SERVERS = 8  # That one client's connection keeps its own open to.
_HOP_BY_HOP = {
    *(b"connection", b"keep-alive", b"proxy-authorization", b"proxy-connection", b"upgrade"),
    *(b"te", b"transfer-encoding", b"expect"),
}


class Routed(NamedTuple):
    way: Hashable  # Equal for requests that can share a connection to their server.
    connect: Callable[[], Awaitable[Streams]]
    target: str


class _Peer:
    def __init__(self, streams: Streams, role: type[h11.CLIENT | h11.SERVER]) -> None:
        (self.reader, self.writer), self.http = streams, h11.Connection(role)

    async def receive(self) -> object:
        while (event := self.http.next_event()) is h11.NEED_DATA:
            self.http.receive_data(await self.reader.read(READ_BYTES))
        return event

    async def send(self, *events: h11.Event) -> None:
        self.writer.write(b"".join(self.http.send(event) or b"" for event in events))
        await self.writer.drain()

    def begin_again(self) -> bool:
        """False if the connection is to end."""
        if is_kept := self.http.states == {h11.CLIENT: h11.DONE, h11.SERVER: h11.DONE}:
            self.http.start_next_cycle()
        return is_kept


class HttpSession:
    def __init__(self, streams: Streams, route: Callable[[h11.Request], Awaitable[Routed]]) -> None:
        self._client, self._route = _Peer(streams, h11.SERVER), route
        self._servers: dict[Hashable, _Peer] = {}
        self._is_head = False

    async def run(self) -> None:
        try:
            while await self._answer_one() and self._client.begin_again():
                pass
        except (OSError, RuntimeError, h11.ProtocolError):
            self._client.writer.transport.abort()  # A body that was cut off must not look whole.
        finally:
            for peer in (self._client, *self._servers.values()):
                peer.writer.close()

    async def _answer_one(self) -> bool:
        """False once the client has no more to ask."""
        client, self._is_head = self._client, False
        try:
            async with asyncio.timeout(_IDLE_S):
                if not isinstance(request := await client.receive(), h11.Request):
                    return False
                self._is_head = request.method == b"HEAD"
                # No server here reads a body.
                while (
                    client.http.their_state is h11.SEND_BODY
                    and not client.http.they_are_waiting_for_100_continue
                ):
                    await client.receive()
        except h11.RemoteProtocolError:
            await self._refuse(HttpRefusal(400, "This is not valid HTTP.", ("Connection", "close")))
            return False
        try:
            await self._forward(request, await self._route(request))
        except HttpRefusal as refusal:
            await self._refuse(refusal)
        except RequestFailed:
            await self._refuse(HttpRefusal(503, "This city can reach no server at the moment."))
        return True

    async def _forward(self, request: h11.Request, routed: Routed) -> None:
        if (server := self._servers.pop(routed.way, None)) is None or server.reader.at_eof():
            if server:
                server.writer.close()
            server = _Peer(await routed.connect(), h11.CLIENT)
        self._servers[routed.way] = server
        if len(self._servers) > _MOST_SERVERS:
            self._servers.pop(next(iter(self._servers))).writer.close()
        headers = [
            pair for pair in request.headers if pair[0] not in {*_HOP_BY_HOP, b"content-length"}
        ]
        headers += [(b"host", b"localhost")] * (b"host" not in dict(headers))
        try:
            await server.send(
                h11.Request(method=request.method, target=routed.target, headers=headers),
                h11.EndOfMessage(),
            )
            response = await server.receive()
        except (OSError, h11.ProtocolError):
            response = None
        if isinstance(response, h11.Response):
            await self._pass_on(response, server)
        if not server.begin_again():
            self._servers.pop(routed.way).writer.close()
        if not isinstance(response, h11.Response):
            raise HttpRefusal(502, "The path to the server broke.")

    async def _pass_on(self, response: h11.Response, server: _Peer) -> None:
        headers = [
            pair for pair in response.headers.raw_items() if pair[0].lower() not in _HOP_BY_HOP
        ]
        await self._client.send(
            h11.Response(status_code=response.status_code, headers=headers, reason=response.reason)
        )
        while isinstance(event := await server.receive(), h11.Data):
            await self._client.send(event)
        await self._client.send(h11.EndOfMessage())

    async def _refuse(self, refusal: HttpRefusal) -> None:
        body = f"{refusal}\n".encode()
        headers = [
            ("Content-Type", "text/plain; charset=utf-8"),
            ("Content-Length", str(len(body))),
        ]
        headers += [("Access-Control-Allow-Origin", "*"), *refusal.headers]
        reason = HTTPStatus(refusal.status).phrase
        response = h11.Response(status_code=refusal.status, headers=headers, reason=reason)
        with contextlib.suppress(h11.LocalProtocolError):
            await self._client.send(
                response, *[h11.Data(body)] * (not self._is_head), h11.EndOfMessage()
            )
