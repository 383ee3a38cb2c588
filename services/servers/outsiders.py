"""What a server does for unmodified clients that reach it directly, in a private network."""

import asyncio
from collections.abc import Sequence

from aiohttp import web

from services.cdn.strategy import DnsConfig, Strategy, forecast
from services.dns.messages import ZONE
from services.dns.zone import content_and_strategy
from services.wire.addresses import host_labels
from services.wire.header import ProxyHeader

_LAST_RESPONSE_S = 3600.0  # For one that is under way as its connection is to end.


class Outsiders:
    def __init__(self, strategies: Sequence[Strategy], config: DnsConfig, node_count: int) -> None:
        self._strategies, self._config, self._node_count = strategies, config, node_count
        self._labels = host_labels(strategy.name for strategy in strategies)
        self._ending: dict[web.RequestHandler, asyncio.Task[None]] = {}

    def receive(self, header: ProxyHeader, request: web.BaseRequest, content: int) -> ProxyHeader:
        """Take the method from the host's name, and hang up once DNS's present answer expires.

        Or a browser would stay with its first satellite for good.
        """
        if (user := header.source - self._node_count) < 0:
            return header
        host = request.headers.get("Host", "").partition(":")[0].lower().removesuffix(".")
        time_slice, labels = header.time_slice, host.removesuffix(f".{ZONE}").split(".")
        if named := content_and_strategy(labels, self._labels, time_slice.strategy):
            time_slice = time_slice._replace(strategy=named[1])
        if request.protocol not in self._ending:
            at_s, strategy = time_slice.scenario_s(), self._strategies[time_slice.strategy]
            until_s = forecast(strategy, self._config, content, user, at_s)[0].until_s
            ending = self._hang_up(request.protocol, (until_s - at_s) / time_slice.speed)
            self._ending[request.protocol] = asyncio.create_task(ending)
        return header._replace(time_slice=time_slice)

    async def _hang_up(self, connection: web.RequestHandler, after_s: float) -> None:
        await asyncio.sleep(after_s)
        connection.close()
        await connection.shutdown(_LAST_RESPONSE_S)
        del self._ending[connection]
