"""The redirect policy: the servers that a user is sent to, now and in the coming slots."""

from bisect import bisect_right
from dataclasses import dataclass
from math import inf
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator

Policy = Literal["closest", "round-robin", "weighted-round-robin"]
WEIGHTS: dict[Policy, tuple[int, ...]] = {
    "closest": (1,),
    "round-robin": (1, 1, 1),
    "weighted-round-robin": (4, 2, 1),
}
RANKED = max(len(weights) for weights in WEIGHTS.values())
_MAX_ANSWERS = 64  # Keeps a forecast in one datagram; a client that runs out asks again.

# [method, content, view, user, rank]: holders, the closest first, padded with -1.
Ranks = Annotated[NDArray[np.int32], PlainValidator(lambda rows: np.asarray(rows, dtype=np.int32))]


class Arm(NamedTuple):
    """One thing under comparison: a method's plan with a redirect policy."""

    name: str
    method: int
    policy: Policy


class Answer(NamedTuple):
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


@dataclass(frozen=True)
class Directory:
    """Time is cut into epochs at each slot's start and wherever a fault begins or ends."""

    arms: tuple[Arm, ...]
    epoch_starts_s: tuple[float, ...]
    duration_s: float
    ranks: Ranks  # View n is epoch n as it is.
    # For each epoch: when each of its surprises begins, and the view that is held until then.
    surprises: tuple[tuple[tuple[float, int], ...], ...]
    refresh_s: float
    loops: bool = False  # Otherwise the last epoch lasts for ever.

    def answer(self, arm: int, content: int, user: int, at_s: float, asked_s: float) -> Answer:
        """Where to go at `at_s`, by what was known at `asked_s`."""
        lap_s = at_s // self.duration_s * self.duration_s if self.loops else 0.0
        epoch = max(bisect_right(self.epoch_starts_s, at_s - lap_s + 1e-9) - 1, 0)
        until_s = self.epoch_starts_s[epoch + 1] if epoch + 1 < len(self.epoch_starts_s) else inf
        if self.loops:
            until_s = lap_s + min(until_s, self.duration_s)
        view = next((v for start_s, v in self.surprises[epoch] if asked_s < lap_s + start_s), epoch)
        _, method, policy = self.arms[arm]
        weights = WEIGHTS[policy]
        ranked = self.ranks[method, content, view, user].tolist()
        servers = tuple(node for node in ranked[: len(weights)] if node >= 0)
        return Answer(until_s, servers, weights[: len(servers)])

    def forecast(self, arm: int, content: int, user: int, asked_s: float) -> list[Answer]:
        """The answers from now until the client's next routine query."""
        answers = [self.answer(arm, content, user, asked_s, asked_s)]
        while answers[-1].until_s < asked_s + self.refresh_s and len(answers) < _MAX_ANSWERS:
            answers.append(self.answer(arm, content, user, answers[-1].until_s, asked_s))
        return answers
