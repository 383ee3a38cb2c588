"""Tells a listener how far the reading of a large file has come."""

import io
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

# Called with a label and a number of bytes. Its value is then called with each number read.
Listener = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]
_LISTENER: ContextVar[Listener | None] = ContextVar("reading", default=None)
_LARGE_BYTES = 2**20


@contextmanager
def watching_reads(listener: Listener) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


class _CountedFile(io.FileIO):
    advance: Callable[[int], None]
    farthest = 0

    def readinto(self, buffer: Any) -> int:
        size = super().readinto(buffer) or 0
        if (place := self.tell()) > self.farthest:
            self.advance(place - self.farthest)
            self.farthest = place
        return size


@contextmanager
def opened(path: Path) -> Iterator[io.BufferedReader]:
    """As `path.open("rb")`."""
    if (listener := _LISTENER.get()) is None or (size := path.stat().st_size) < _LARGE_BYTES:
        with path.open("rb") as file:
            yield file
        return
    with _CountedFile(path) as raw, listener(f"reading {path.name}, in bytes", size) as raw.advance:
        yield io.BufferedReader(raw)
