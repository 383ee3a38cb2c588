"""A strategy that follows no schedule. The live services import it from here."""

from dataclasses import dataclass
from math import inf

from services.cdn.strategy import Answer, Miss


@dataclass(frozen=True)
class Chain:
    """Users ask `edge`, which fetches from `parent` and keeps nothing. `parent` keeps all."""

    edge: int
    parent: int
    origin: int
    name: str = "chain"
    copy_orders: tuple = ()

    def redirect(self, content, user, at_s, asked_s, terminal):
        return Answer(inf, (self.edge,), (1,))

    def on_miss(self, node, item, at_s):
        return Miss((self.parent,), False) if node == self.edge else Miss((self.origin,), True)


def one_big_cache(builder):
    return builder.caches([[0]])


def chain(builder):
    return Chain(0, 1, builder.origins[0], builder.name)
