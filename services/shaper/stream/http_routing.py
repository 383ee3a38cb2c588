"""Which city and method an outside client's HTTP request is for. Anything else is refused."""

import base64
import contextlib
import socket
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

import h11

from services.cdn.catalog import Catalog
from services.dns.messages import ZONE
from services.dns.zone import content_and_strategy
from services.wire.addresses import host_labels, server_at
from services.wire.deployment import Deployment

# These send a proxy's user name unasked, so from them no name means no choice of city.
_FORTHCOMING = b"curl/", b"python", b"wget/", b"go-http-client/"


class Destination(NamedTuple):
    user: int
    strategy: int
    content: int
    address: str  # The server that it asked for; empty if DNS is to say.


class HttpRefusal(Exception):
    def __init__(self, status: int, reason: str, *headers: tuple[str, str]) -> None:
        super().__init__(reason)
        self.status, self.headers = status, headers


class HttpRouter:
    """`[METHOD.]CITY.localhost` as the host, or `[METHOD.]CITY` as the proxy's user name."""

    def __init__(self, deployment: Deployment, catalog: Catalog, default: int, host: str) -> None:
        """`default` is the strategy for those who name none, and `host` where they connect."""
        self._node_count, self._catalog, self._default = deployment.node_count, catalog, default
        self._users = host_labels(deployment.names[deployment.node_count :])
        self._strategies = host_labels(deployment.strategies)
        self._own_names = {"localhost", "127.0.0.1", host.lower(), socket.gethostname().lower()}

    def route(self, request: h11.Request, own_address: str) -> tuple[Destination, str]:
        """Where it goes, and its path with the query. Raises HttpRefusal."""
        headers, is_proxied = dict(request.headers), not request.target.startswith(b"/")
        try:
            site = b"" if is_proxied else b"http://" + headers.get(b"host", b"localhost")
            url = urlsplit((site + request.target).decode("ascii"))
        except ValueError:
            raise HttpRefusal(400, "This is not a valid address.") from None
        host = (url.hostname or "").removesuffix(".") if url.scheme == "http" else ""
        item, target = self._catalog.find(unquote(url.path)), url.path or "/"
        content, target = item.content if item else 0, target + f"?{url.query}" * bool(url.query)
        if host.endswith(".localhost"):
            return Destination(*self._who(host.removesuffix(".localhost")), content, ""), target
        user, strategy = self._who(_proxy_user(headers.get(b"proxy-authorization", b"")))
        labels, address = host.removesuffix(f".{ZONE}").split("."), ""
        named = content_and_strategy(labels, self._strategies, strategy)
        if server_at(host, self._node_count) is not None and host != own_address:
            address = host
        elif named and host.endswith(f".{ZONE}"):
            strategy = named[1]
        elif host not in (*self._own_names, own_address):
            raise HttpRefusal(403, "This server only leads to the emulated CDN.")
        if is_proxied and len(self._users) > 1 and _waits_to_be_asked(headers):
            reason = "Give a city as the proxy's user name, with any password."
            challenge = "Proxy-Authenticate", 'Basic realm="orbitcdn: a city, and any password"'
            raise HttpRefusal(407, f"{reason}\nCities: {', '.join(self._users)}.", challenge)
        return Destination(user, strategy, content, address), target

    def _who(self, name: str) -> tuple[int, int]:
        if not name:
            return 0, self._default
        method, _, city = name.rpartition(".")
        if city not in self._users or (method and method not in self._strategies):
            choices = f"Cities: {', '.join(self._users)}.\nMethods: {', '.join(self._strategies)}."
            raise HttpRefusal(404, f"No such city or method.\n{choices}")
        return self._users.index(city), self._strategies.index(method) if method else self._default


def _waits_to_be_asked(headers: dict[bytes, bytes]) -> bool:
    """As ffmpeg and browsers do, before they send the user name that they were given."""
    agent = headers.get(b"user-agent", b"").lower()
    return (
        bool(agent) and b"proxy-authorization" not in headers and not agent.startswith(_FORTHCOMING)
    )


def _proxy_user(authorization: bytes) -> str:
    with contextlib.suppress(ValueError):
        return base64.b64decode(authorization.partition(b" ")[2]).decode().split(":")[0].lower()
    return ""
