"""What every compared method is, once it is ready to play. Both modes ask it the same way."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from services.cdn.catalog import Item

MAX_ANSWERS = 64  # Keeps a forecast in one datagram; a client that runs out asks again.


class Answer(NamedTuple):
    """Where a user's requests go until some time."""

    until_s: float
    servers: tuple[int, ...]  # Empty when the user can reach no holder.
    weights: tuple[int, ...]

    def pick(self, turn: int) -> int:
        """Successive turns go to the servers in proportion to their weights."""
        if len(self.servers) > 1:
            turn %= sum(self.weights)
            for server, weight in zip(self.servers, self.weights, strict=True):
                turn -= weight
                if turn < 0:
                    return server
        return self.servers[0]


class Miss(NamedTuple):
    """What a node does with a request that it cannot answer."""

    sources: tuple[int, ...]  # It fetches from the first of these that delivers.
    keep: bool


class CopyOrder(NamedTuple):
    """Tells a replica to pull a content ahead of demand, and how long to keep it."""

    content: int
    node: int
    source: int
    start_s: float
    needed_s: float
    drop_s: float
    repair: bool = False  # Only to be carried out if the last attempt failed.


class Strategy(Protocol):
    """To be played live it must be a dataclass, which is sent to the services field by field."""

    @property
    def name(self) -> str: ...

    @property
    def copy_orders(self) -> Sequence[CopyOrder]:
        """In order of their start."""

    def redirect(
        self, content: int, user: int, at_s: float, asked_s: float, terminal: int
    ) -> Answer:
        """Where a request goes at `at_s`, by what was known at `asked_s`."""

    def on_miss(self, node: int, item: Item, at_s: float) -> Miss:
        """From whom the node fetches an item that it lacks, and whether it keeps it."""


class DnsConfig(NamedTuple):
    content_count: int
    duration_s: float
    refresh_s: float
    loops: bool = False  # Whether the scenario repeats. Otherwise its last answer lasts for ever.


def forecast(
    strategy: Strategy,
    config: DnsConfig,
    content: int,
    user: int,
    asked_s: float,
    terminal: int = 0,
) -> list[Answer]:
    """A strategy's redirects from now until the client's next routine query."""

    def answer(at_s: float) -> Answer:
        if not config.loops:
            return strategy.redirect(content, user, at_s, asked_s, terminal)
        lap_s = at_s // config.duration_s * config.duration_s
        found = strategy.redirect(content, user, at_s - lap_s, asked_s - lap_s, terminal)
        return found._replace(until_s=lap_s + min(found.until_s, config.duration_s))

    answers = [answer(asked_s)]
    while answers[-1].until_s < asked_s + config.refresh_s and len(answers) < MAX_ANSWERS:
        answers.append(answer(answers[-1].until_s))
    return answers
