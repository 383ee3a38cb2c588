"""What the CDN serves: contents, each a list of items that are replicated together."""

import hashlib
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

_BLOCK_BYTES = 262_139  # A prime, so that items of round sizes differ from one another.


@dataclass(frozen=True, slots=True)
class Item:
    """One URL. Its bytes are `text`, those of `file`, or else seeded noise."""

    path: str
    size_bytes: int
    content: int = 0
    offset: int = 0  # Where it starts in its content's bundle.
    sha256: str = ""
    text: str | None = None
    file: str | None = None


@dataclass(frozen=True)
class Content:
    items: tuple[Item, ...]
    bundle: Item  # All the items end to end: what a replica pulls.


@dataclass(frozen=True)
class Catalog:
    contents: tuple[Content, ...]

    @classmethod
    def of(cls, contents: Iterable[Iterable[Item]]) -> "Catalog":
        laid_out = []
        for content, items in enumerate(contents):
            placed, offset = [], 0
            for item in items:
                placed.append(replace(item, content=content, offset=offset))
                offset += item.size_bytes
            laid_out.append(Content(tuple(placed), Item(f"/.bundle/{content}", offset, content)))
        return cls(tuple(laid_out))

    @cached_property
    def _by_path(self) -> dict[str, Item]:
        return {i.path: i for content in self.contents for i in (*content.items, content.bundle)}

    def find(self, path: str) -> Item | None:
        return self._by_path.get(path + "index.html" if path.endswith("/") else path)

    def hashed(self) -> "Catalog":
        """The same catalog with the hashes that clients check. Reads every byte once."""
        contents = []
        for content in self.contents:
            whole, items = hashlib.sha256(), []
            for item in content.items:
                digest = hashlib.sha256()
                for piece in original_bytes(item, 0, item.size_bytes):
                    digest.update(piece)
                    whole.update(piece)
                items.append(replace(item, sha256=digest.hexdigest()))
            bundle = replace(content.bundle, sha256=whole.hexdigest())
            contents.append(Content(tuple(items), bundle))
        return Catalog(tuple(contents))


def original_bytes(item: Item, start: int, stop: int) -> Iterator[bytes]:
    """A range of an item as the origin has it, in pieces of bounded size."""
    if item.text is not None:
        yield item.text.encode()[start:stop]
    elif item.file is not None:
        yield from _file_bytes(Path(item.file), start, stop)
    else:
        noise = _noise(item.content)
        while start < stop:
            at = (item.offset + start) % _BLOCK_BYTES
            piece = noise[at : at + stop - start]
            start += len(piece)
            yield piece


def _file_bytes(path: Path, start: int, stop: int) -> Iterator[bytes]:
    # Catalogs hold resolved paths, so this only fails if a link has since taken the file's place.
    if path.resolve() != path:
        raise OSError(f"{path} has become a link")
    with path.open("rb") as file:
        file.seek(start)
        while start < stop:
            piece = file.read(min(_BLOCK_BYTES, stop - start))
            if not piece:
                raise OSError(f"{path} has become shorter")
            start += len(piece)
            yield piece


@lru_cache(maxsize=256)
def _noise(content: int) -> bytes:
    return random.Random(content).randbytes(_BLOCK_BYTES)
