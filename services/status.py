"""How a request can end, and where its bytes can come from."""

from enum import IntEnum


class Status(IntEnum):
    OK = 0
    UNREACHABLE = 1  # No path to DNS or to any holder.
    BROKEN = 2  # The path vanished or stalled in mid-download, or the server gave an error.
    CORRUPT = 3  # The body's hash was wrong.
    UNPLAYED = 4  # A chunk that was never asked for, since its viewer had given up.
    FULL = 5  # A copy that its node had no room for.

    @property
    def label(self) -> str:
        return self.name.lower()


class Outcome(IntEnum):
    HIT = 0  # The server held it.
    PEER_HIT = 1  # Another cache did, and passed it to the server.
    AWAITED = 2  # It was on its way for an earlier request.
    MISS = 3  # The server fetched it from an origin.
    ORIGIN = 4  # The server is an origin.

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")

    @property
    def is_miss(self) -> bool:
        return self in (Outcome.AWAITED, Outcome.MISS)

    @property
    def passed_on(self) -> "Outcome":
        """What it is to the client of the node that fetched it."""
        if self <= Outcome.PEER_HIT:
            return Outcome.PEER_HIT
        return min(self, Outcome.MISS)


class RequestFailed(Exception):
    def __init__(self, status: Status) -> None:
        super().__init__(status.label)
        self.status = status


class NotCached(RequestFailed):
    """A node was asked only if it holds the item, and does not."""

    def __init__(self) -> None:
        super().__init__(Status.BROKEN)
