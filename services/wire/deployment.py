"""Who and where everybody is: what each live service is told before traffic starts."""

from dataclasses import dataclass
from typing import NamedTuple


class Endpoint(NamedTuple):
    host: str
    tcp_port: int
    udp_port: int = 0


@dataclass(frozen=True)
class Deployment:
    names: tuple[str, ...]  # Of every node: servers first, then users.
    node_count: int
    origins: tuple[int, ...]
    strategies: tuple[str, ...]
    shaper: Endpoint
    dns: Endpoint
    origin: Endpoint
    replicas: tuple[Endpoint, ...]

    @property
    def user_count(self) -> int:
        return len(self.names) - self.node_count

    def replica_process(self, node: int) -> int:
        return node % len(self.replicas)

    def server(self, node: int) -> Endpoint:
        return self.origin if node in self.origins else self.replicas[self.replica_process(node)]
