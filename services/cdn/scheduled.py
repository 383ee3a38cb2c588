"""The strategy of a planned method: follow the schedule, and keep nothing else."""

from bisect import bisect_right
from dataclasses import dataclass
from math import inf
from typing import Literal

from services.cdn.arrays import Numbers
from services.cdn.catalog import Item
from services.cdn.strategy import Answer, CopyOrder, Miss
from services.paths.draws import Draws
from services.paths.model import drawn_satellite

Policy = Literal["closest", "round-robin", "weighted-round-robin", "quickest"]
WEIGHTS: dict[Policy, tuple[int, ...]] = {
    "closest": (1,),
    "round-robin": (1, 1, 1),
    "weighted-round-robin": (4, 2, 1),
    "quickest": (1,),
}

Ranks = Numbers  # [group, view, user, rank]: holders, the closest first, padded with -1.


@dataclass(frozen=True)
class Epochs:
    """Time, cut at each slot's or step's start and wherever a known fault begins or ends.

    A view is what DNS believes of an epoch. It believes that the surprises which it sees will
    last, and that no others will come. So its belief changes whenever one begins or ends.
    """

    starts_s: tuple[float, ...]
    surprise_edges_s: tuple[float, ...]
    views: tuple[tuple[int, ...], ...]  # [edges that have passed][epoch]

    def view(self, at_s: float, asked_s: float) -> tuple[int, float]:
        """What is believed of `at_s` at `asked_s`, and until when it holds."""
        epoch = max(bisect_right(self.starts_s, at_s + 1e-9) - 1, 0)
        until_s = self.starts_s[epoch + 1] if epoch + 1 < len(self.starts_s) else inf
        return self.views[bisect_right(self.surprise_edges_s, asked_s)][epoch], until_s


@dataclass(frozen=True)
class InSight:
    """Where each terminal draws its satellite, the ranks are by these and not by closeness."""

    satellites: Ranks  # [view, user, place], padded with -1.
    steps: tuple[int, ...]  # [view]
    first_site: int
    seed: int

    def place(self, view: int, user: int, terminal: int) -> int:
        seen = [node for node in self.satellites[view, user].tolist() if node >= 0]
        who = self.first_site + user, terminal, self.steps[view]
        return seen.index(drawn_satellite(Draws(self.seed), seen, who)) if seen else 0


@dataclass(frozen=True)
class ScheduledStrategy:
    """A method's plan under one redirect policy."""

    name: str
    method: str
    policy: Policy
    epochs: Epochs
    ranks: Ranks
    origins: tuple[int, ...]
    copy_orders: tuple[CopyOrder, ...] = ()
    shares: Ranks | None = None  # Beside each rank, in place of the policy's weights.
    in_sight: InSight | None = None
    groups: Numbers | None = None  # By content, unless each is a group of its own.

    def redirect(
        self, content: int, user: int, at_s: float, asked_s: float, terminal: int = 0
    ) -> Answer:
        view, until_s = self.epochs.view(at_s, asked_s)
        if self.groups is not None:
            content = self.groups.item(content)
        weights, ranked = WEIGHTS[self.policy], self.ranks[content, view, user].tolist()
        if self.shares is not None:
            weights = tuple(self.shares[content, view, user].tolist())
        if self.in_sight is not None:
            ranked = [ranked[self.in_sight.place(view, user, terminal)]]
        servers = tuple(node for node in ranked[: len(weights)] if node >= 0)
        return Answer(until_s, servers, weights[: len(servers)])

    def on_miss(self, node: int, item: Item, at_s: float) -> Miss:
        return Miss(self.origins, keep=False)
