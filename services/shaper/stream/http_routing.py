"""Which city and method an outside client's HTTP request is for. Anything else is refused."""

import base64
import contextlib
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

import h11

from services.cdn.catalog import Catalog
from services.dns.messages import ZONE
from services.dns.zone import content_and_strategy
from services.wire.addresses import host_labels, server_at
from services.wire.deployment import Deployment
from services.wire.listener import Refused


class Destination(NamedTuple):
    user: int
    strategy: int
    content: int
    address: str  # The server that it asked for; empty if DNS is to say.


def http_error(status: str, reason: str) -> bytes:
    body = reason.encode() + b"\n"
    head = f"HTTP/1.1 {status}\r\nContent-Type: text/plain; charset=utf-8\r\nConnection: close\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


class HttpRouter:
    """`[METHOD.]CITY.localhost` as the host, or `[METHOD.]CITY` as the proxy's user name."""

    def __init__(self, deployment: Deployment, catalog: Catalog, default_strategy: int) -> None:
        self._node_count, self._catalog, self._default = (
            deployment.node_count,
            catalog,
            default_strategy,
        )
        self._users = host_labels(deployment.names[deployment.node_count :])
        self._strategies = host_labels(deployment.strategies)

    def destination_of(self, received: bytes) -> Destination | None:
        """None until the request's head is whole. Raises Refused."""
        parser = h11.Connection(h11.SERVER)
        parser.receive_data(received)
        try:
            request = parser.next_event()
            if not isinstance(request, h11.Request):
                return None
            headers, target = dict(request.headers), request.target.decode("ascii")
            if target.startswith("/"):
                target = f"http://{headers.get(b'host', b'localhost').decode('ascii')}{target}"
            url = urlsplit(target)
        except (h11.RemoteProtocolError, ValueError):
            raise Refused(http_error("400 Bad Request", "This is not valid HTTP.")) from None
        host = (url.hostname or "").removesuffix(".") if url.scheme == "http" else ""
        item = self._catalog.find(unquote(url.path))
        content = 0 if item is None else item.content
        if host.endswith(".localhost"):
            return Destination(*self._who(host.removesuffix(".localhost")), content, "")
        user, strategy = self._who(_proxy_user(headers.get(b"proxy-authorization", b"")))
        if host in ("localhost", "127.0.0.1"):
            return Destination(user, strategy, content, "")
        if server_at(host, self._node_count) is not None:
            return Destination(user, strategy, content, host)
        if host.endswith(f".{ZONE}"):
            named = content_and_strategy(
                host.removesuffix(f".{ZONE}").split("."), self._strategies, strategy
            )
            if named is not None:
                return Destination(user, named[1], content, "")
        raise Refused(http_error("403 Forbidden", "This server only leads to the emulated CDN."))

    def _who(self, name: str) -> tuple[int, int]:
        if not name:
            return 0, self._default
        method, _, city = name.rpartition(".")
        if city not in self._users or (method and method not in self._strategies):
            choices = f"Cities: {', '.join(self._users)}.\nMethods: {', '.join(self._strategies)}."
            raise Refused(http_error("404 Not Found", f"No such city or method.\n{choices}"))
        return self._users.index(city), self._strategies.index(method) if method else self._default


def _proxy_user(authorization: bytes) -> str:
    with contextlib.suppress(ValueError):
        return base64.b64decode(authorization.partition(b" ")[2]).decode().split(":")[0].lower()
    return ""
