"""What `serve` offers as its first content: a folder of the user's, or a page to start from."""

import os
from collections.abc import Iterator
from pathlib import Path

from emulator.scenario import limits
from services.cdn.catalog import Catalog, Item
from traces import InputError

_PAGE = """<!doctype html>
<meta charset="utf-8"><link rel="icon" href="data:,"><title>orbitcdn</title>
<h1>This page came through the emulated CDN</h1>
<p>Its X-Served-By and X-Cache headers say from where. Use --folder to serve a site of your own.
"""


def served_catalog(catalog: Catalog, folder: Path | None) -> tuple[Catalog, list[str]]:
    """The catalog to serve, and a warning for each of the folder's files that is left out."""
    warnings: list[str] = []
    if folder is None:
        page = Item("/index.html", len(_PAGE), text=_PAGE)
        return catalog.with_items({0: (*catalog.items(0), page)}), warnings
    if not folder.is_dir():
        raise InputError(f"--folder {folder}: there is no such folder")
    items = list(_folder_items(folder.resolve(), warnings))
    if not items:
        raise InputError(f"--folder {folder}: it holds no file to serve")
    if len(items) > limits.CATALOG_ITEMS or sum(i.size_bytes for i in items) > limits.LIVE_BYTES:
        limit = f"{limits.CATALOG_ITEMS:,} files and {limits.LIVE_BYTES / 2**30:g} GiB"
        raise InputError(f"--folder {folder}: the limits are {limit}")
    return catalog.with_items({0: items}), warnings


def _folder_items(root: Path, warnings: list[str]) -> Iterator[Item]:
    def left_out(path: Path, why: str) -> None:
        warnings.append(f"{path.relative_to(root)} is not served: {why}.")

    def unreadable(error: OSError) -> None:
        left_out(Path(error.filename), "it cannot be read")

    for parent, folders, files in os.walk(root, onerror=unreadable):
        for name in sorted([*folders, *files]):
            path = Path(parent, name)
            real = Path(os.path.realpath(path))
            if name.startswith("."):
                left_out(path, "it is hidden")
            elif not real.is_relative_to(root):
                left_out(path, "it links to outside the folder")
            elif name in folders and real == path:
                continue
            elif not (real.is_file() and os.access(real, os.R_OK) and name.isprintable()):
                left_out(path, "it is not a plain, readable file")
            else:
                yield Item(
                    f"/{path.relative_to(root).as_posix()}", real.stat().st_size, file=str(real)
                )
        folders[:] = sorted(name for name in folders if not name.startswith("."))
