"""One node's cache, and the order in which it gives objects up."""

from collections.abc import Iterator
from typing import Literal

Eviction = Literal["lru", "sieve"]


class _Entry:
    __slots__ = ("newer", "older", "path", "size_bytes", "visited")

    def __init__(self, path: str, size_bytes: int) -> None:
        self.path, self.size_bytes, self.visited = path, size_bytes, False
        self.older = self.newer = self


class Cache:
    """A queue from the oldest entry to the newest, closed into a ring by a blank one.

    LRU moves a hit to the new end, and evicts the oldest. SIEVE (Zhang et al., NSDI 2024) only
    marks a hit. Its hand goes round from old to new, clears marks, and evicts the first unmarked.
    """

    def __init__(self, eviction: Eviction) -> None:
        self._is_sieve, self._entries = eviction == "sieve", dict[str, _Entry]()
        self._end = self._hand = _Entry("", 0)
        self.size_bytes = 0

    def __contains__(self, path: str) -> bool:
        return path in self._entries

    def use(self, path: str) -> bool:
        """Note a request, and say whether the object is here."""
        if (entry := self._entries.get(path)) is None:
            return False
        if self._is_sieve:
            entry.visited = True
        else:
            self._unlink(entry)
            self._append(entry)
        return True

    def add(self, path: str, size_bytes: int, visited: bool = False, at_hand: bool = False) -> None:
        self._entries[path] = entry = _Entry(path, size_bytes)
        entry.visited, self._hand = visited, entry if at_hand else self._hand
        self._append(entry)
        self.size_bytes += size_bytes

    def discard(self, path: str) -> None:
        if entry := self._entries.pop(path, None):
            self._unlink(entry)
            self.size_bytes -= entry.size_bytes

    def evict(self) -> str:
        """Give up one object, and name it. There must be one."""
        entry = self._hand
        while entry is self._end or entry.visited:
            entry.visited, entry = False, entry.newer
        if self._is_sieve:
            self._hand = entry
        self.discard(entry.path)
        return entry.path

    def entries(self) -> Iterator[tuple[str, bool, bool]]:
        """From the oldest: each path, its mark, and whether the hand is there."""
        entry = self._end.newer
        while entry is not self._end:
            yield entry.path, entry.visited, entry is self._hand
            entry = entry.newer

    def _append(self, entry: _Entry) -> None:
        entry.older, entry.newer = self._end.older, self._end
        entry.older.newer = self._end.older = entry

    def _unlink(self, entry: _Entry) -> None:
        if entry is self._hand:
            self._hand = entry.newer
        entry.older.newer, entry.newer.older = entry.newer, entry.older
