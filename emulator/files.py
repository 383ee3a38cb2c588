"""Writes outputs safely: into folders without earlier results, and each file whole or absent."""

import contextlib
import itertools
import json
import os
import re
import secrets
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO

from traces import InputError

# What a run, a sweep or a frontier writes. A folder that has any of these is never written into.
_RESULT_NAMES = (
    *("scenario.yaml", "summary.json", "report.html", "sky.json", "twin"),
    *("requests.csv", "copies.csv", "chunks.csv"),
    *("requests.parquet", "copies.parquet", "chunks.parquet"),
    *("sweep.json", "frontier.json", "chosen.yaml", "ping.json", "advice.json"),
)

_SYNC_INTERVAL_S = 0.3


def safe_name(name: str) -> str:
    """Turns a user's text into a short, plain name for a file or folder."""
    return re.sub(r"[^\w.@+-]+", "_", name).strip(".-")[:60] or "run"


def numbered_folders(wanted: Path) -> Iterator[Path]:
    """Yields `wanted`, then the same path with `-2`, `-3` and so on."""
    yield wanted
    named = wanted.resolve() if wanted.name in ("", "..") else wanted
    for number in itertools.count(2):
        yield Path(f"{named}-{number}")


def claim_folder(wanted: Path, subfolder: str = "plans", files: Sequence[str] = ()) -> Path:
    """Creates and returns the first of `numbered_folders(wanted)` with no results and no `files`.

    Creating `subfolder` in it is the claim. That is atomic, so two runs never get the same folder.
    """
    for folder in numbered_folders(wanted):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(
                f"{folder} cannot be a folder: a file is in the way; use another --out"
            ) from None
        if not any((folder / name).exists() for name in (*_RESULT_NAMES, *files)):
            with contextlib.suppress(FileExistsError):
                (folder / subfolder).mkdir()
                return folder
    raise AssertionError


@contextlib.contextmanager
def claimed_folder(wanted: Path, *, has_plans: bool = True) -> Iterator[Path]:
    """Claims a run's folder. If the run fails before it writes, removes the folders it made.

    Unless the run `has_plans`, the subfolder for them only holds the claim, and goes at the end.
    """
    absent_parents = [parent for parent in wanted.parents if not parent.exists()]
    existing = list(itertools.takewhile(Path.exists, numbered_folders(wanted)))
    folder = claim_folder(wanted)
    try:
        yield folder
    except BaseException:
        with contextlib.suppress(OSError):  # A folder that holds anything cannot be removed.
            for made in (folder / "plans", folder, *absent_parents):
                if made not in existing:
                    made.rmdir()
        raise
    if not has_plans:
        (folder / "plans").rmdir()


@contextlib.contextmanager
def staged_file(path: Path) -> Iterator[tuple[IO[bytes], Callable[[], None]]]:
    """Yields a new temporary file, and a function that closes it and moves it to `path`.

    Whatever is at `path` stays as it was unless that function is called.
    """
    staged = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    unnamed = _unnamed_file(path.parent)

    def put_in_place() -> None:
        """Syncs and closes the temporary file, and renames it to `path`."""
        file.flush()
        os.fsync(file.fileno())
        if unnamed:
            # Naming a directory makes Python call linkat, which can follow this link.
            os.link(f"/proc/self/fd/{file.fileno()}", staged, src_dir_fd=file.fileno())
        file.close()  # Windows cannot rename an open file.
        staged.replace(path)

    try:
        with unnamed or staged.open("xb") as file:
            yield file, put_in_place
    finally:
        with contextlib.suppress(OSError):
            staged.unlink()


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """Yields a file that appears at `path`, or replaces the old one, only if the block succeeds."""
    try:
        with staged_file(path) as (file, put_in_place):
            yield file
            put_in_place()
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextlib.contextmanager
def syncing(file: IO[bytes]) -> Iterator[None]:
    """Keeps sending a file's bytes to the disk while the block writes more. Raises OSError.

    Otherwise the disk would get all of a large file at its end, while the processor waits.
    """
    has_ended = threading.Event()

    def sync() -> None:
        while not has_ended.wait(_SYNC_INTERVAL_S):
            os.fsync(file.fileno())

    with ThreadPoolExecutor(1) as pool:
        synced = pool.submit(sync)
        try:
            yield
        finally:
            has_ended.set()
    synced.result()  # The system reports a failed write only once, so it must not be lost here.


def _unnamed_file(folder: Path) -> IO[bytes] | None:
    """Opens a file with no name in `folder`, or returns None if the system has no such files.

    Even a killed process leaves nothing of an unnamed file behind.
    """
    with contextlib.suppress(AttributeError, OSError):
        if Path("/proc/self/fd").is_dir():
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return None


def write_text(path: Path, parts: Iterable[str]) -> None:
    """Writes the parts one after another as UTF-8. The file appears only when it is whole."""
    with whole_file(path) as file:
        file.writelines(part.encode() for part in parts)


def write_json(path: Path, value: object, indent: int | None = None) -> None:
    """Writes `value` as JSON, with no spaces unless `indent` is given."""
    separators = None if indent else (",", ":")
    text = json.dumps(value, indent=indent, separators=separators, allow_nan=False)
    write_text(path, (text, "\n"))


def free_name(path: Path) -> Path:
    """Returns `path` if nothing is there, or else the first free `name-2.ext`, `name-3.ext`, …"""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not os.path.lexists(name))
