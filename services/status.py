"""How a request can end."""

from enum import IntEnum


class Status(IntEnum):
    OK = 0
    UNREACHABLE = 1  # No path to DNS or to any holder.
    BROKEN = 2  # The path vanished or stalled in mid-download, or the server gave an error.
    CORRUPT = 3  # The body's hash was wrong.
    UNPLAYED = 4  # A chunk that was never asked for, since its viewer had given up.

    @property
    def label(self) -> str:
        return self.name.lower()


class RequestFailed(Exception):
    def __init__(self, status: Status) -> None:
        super().__init__(status.label)
        self.status = status
